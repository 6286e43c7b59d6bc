import random
import string

import polars as pl
import pytest
from pycomorb import comorbidity

from hemocast.parsing.comorbidity import (
    CONDITIONS,
    charlson_score,
    check_code,
    code_system_of,
    find_conditions,
)

ICD9 = [f"{n:03}{tail}" for n in range(1, 1000) for tail in ("", *"0123456789")]
ICD9 += [f"{stem}{n:02}" for stem in ("070", "362", "398", "402", "403", "404") for n in range(100)]
ICD9 += [f"V{n:03}" for n in range(10, 920)]
ICD10 = [f"{letter}{n:03}" for letter in string.ascii_uppercase for n in range(1000)]
CODES = [("icd-9", code) for code in ICD9] + [("icd-10", code) for code in ICD10]
# Quan's tables, and so the oracle, lack these. They have a test of their own.
LATER = ("209", "249", "C86", "E08", "E09", "I851", "Z493")
CODES = [pair for pair in CODES if not pair[1].startswith(LATER) and pair[1] != "250"]


def oracle(patients):
    rows = [
        (number, code, system.upper(), 40)
        for number, diagnoses in enumerate(patients)
        for system, code in diagnoses
    ]
    frame = pl.DataFrame(rows, schema=["id", "code", "system", "age"], orient="row")
    scored = comorbidity(
        score="charlson",
        df=frame,
        icd_version="icd9_10",
        icd_version_col="system",
        return_categories=True,
    )
    return scored.sort("id")


def test_every_code_scores_and_flags_as_in_pycomorb():
    expected = oracle([[code] for code in CODES])
    found = [find_conditions([code]) for code in CODES]
    scores = zip(CODES, found, expected["Charlson Comorbidity Index"], strict=True)
    assert [code for code, ours, theirs in scores if charlson_score(ours) != theirs] == []
    for flag, start in (
        ("renal_disease", "Renal"),
        ("metastatic_tumor", "Metastatic"),
        ("other_cancer", "Any malignancy"),
    ):
        [column] = (name for name in expected.columns if name.startswith(start))
        assert [flag in ours for ours in found] == [bool(value) for value in expected[column]]
    assert set().union(*found) == {condition.name for condition in CONDITIONS}


def test_patients_with_many_codes_score_as_in_pycomorb():
    generator = random.Random(1)
    by_condition = {}
    for code in CODES:
        for name in sorted(find_conditions([code])):
            by_condition.setdefault(name, []).append(code)
    patients = [
        [generator.choice(codes) for codes in generator.choices(list(by_condition.values()), k=8)]
        for _ in range(500)
    ]
    scores = [charlson_score(find_conditions(diagnoses)) for diagnoses in patients]
    assert scores == oracle(patients)["Charlson Comorbidity Index"].to_list()


@pytest.mark.parametrize("code", ["N18.3", "n183", " N18.30 "])
def test_dots_case_and_padding_do_not_matter(code):
    assert find_conditions([("icd-10", code)]) == {"renal_disease"}


def test_a_code_counts_only_in_its_own_system():
    assert find_conditions([("icd-9", "V42.0")]) == {"renal_disease"}
    assert find_conditions([("icd-10", "V42.0")]) == set()


@pytest.mark.parametrize(
    ("system", "code", "score"),
    [
        *(("icd-10", code, 6) for code in ("C7B.02", "C78.7*", "C78.7†", "C78.7! G", "C78.-")),
        *(("icd-10", code, 2) for code in ("C7A.010", "C4A.9", "C86.0", "E08.22", "Z49.31")),
        *(("icd-10", code, 3) for code in ("I85.11", "K76.82", "I50.9+ N18.4*")),
        *(("icd-10", code, 1) for code in ("E09.9", "E11", "E11.A", "I09.81")),
        *(("icd-9", "209.72", 6), ("icd-9", "209.11", 2), ("icd-9", "249.40", 2)),
        *(("icd-9", "250", 1), ("icd-9", "209.40", 0), ("icd-10", "D3A.00", 0)),
    ],
)
def test_newer_and_marked_codes_score(system, code, score):
    check_code(system, code)
    assert charlson_score(find_conditions([(system, code)])) == score


@pytest.mark.parametrize("code", ["C78.7 V", "C78.7 A", "*", "G"])
def test_a_suspected_or_excluded_diagnosis_is_no_code(code):
    with pytest.raises(ValueError, match="is not an ICD-10 code"):
        check_code("icd-10", code)


@pytest.mark.parametrize(
    ("system", "names"),
    [
        ("icd-10", "ICD10CM ICD10GM CIM10 http://fhir.de/CodeSystem/dimdi/icd-10-gm"),
        ("icd-10", "http://hl7.org/fhir/sid/icd-10-am urn:oid:2.16.840.1.113883.6.3"),
        ("icd-9", "ICD9CM http://hl7.org/fhir/sid/icd-9-cm"),
        (
            None,
            "ICD10PCS ICD9Proc ICD11 ICDO3 Read SNOMED http://www.cms.gov/Medicare/Coding/ICD10",
        ),
    ],
)
def test_a_system_is_known_by_its_name_or_is_not_understood(system, names):
    assert {code_system_of(name) for name in names.split()} == {system}
