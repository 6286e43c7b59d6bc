import random
import string

import polars as pl
import pytest
from pycomorb import comorbidity

from hemocast.parsing.comorbidity import CONDITIONS, charlson_score, find_conditions

ICD9 = [f"{n:03}{tail}" for n in range(1, 1000) for tail in ("", *"0123456789")]
ICD9 += [f"{stem}{n:02}" for stem in ("070", "362", "398", "402", "403", "404") for n in range(100)]
ICD9 += [f"V{n:03}" for n in range(10, 920)]
ICD10 = [f"{letter}{n:03}" for letter in string.ascii_uppercase for n in range(1000)]
CODES = [("icd-9", code) for code in ICD9] + [("icd-10", code) for code in ICD10]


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
