import pytest

from hemocast.fhir.labs.observations import is_of_interest
from hemocast.fhir.labs.recognition import LOOK_ALIKES
from hemocast.fhir.systems import LOINC, is_loinc
from hemocast.mapping import load_mapping
from tests.hemocast.fhir import builders as fhir
from tests.hemocast.fhir.builders import UCUM, at, concept, lab, lost, read_stay, to, values

NAMES = (
    *("Hemoglobin", "Haemoglobin", "Hämoglobin", "Hémoglobine", "Emoglobina", "B-Hb", "tHb"),
    *(
        "HGB_POC",
        "Hemoglobiini",
        "Гемоглобин",
        "Αιμοσφαιρίνη",
        "血红蛋白",
        "ヘモグロビン",
        "혈색소",
    ),
)
VALUES = (
    {"valueString": "7.0 g/dL"},
    {"valueDecimal": 7.0},
    {"valueInteger": 70},
    {"valueCodeableConcept": {"text": "low"}},
    {"valueRatio": {"numerator": {"value": 7}}},
)


def local(name, *arguments, **changes):
    return lab(*arguments, code=concept("urn:lab", "123", display=name), **changes)


@pytest.mark.parametrize(
    "result",
    [
        *(local(name, valueQuantity=None, valueString="see note") for name in NAMES),
        *(local("Hemoglobin", valueQuantity=None, **value) for value in VALUES),
        lab(4.3, code=concept("urn:lab", "HGB"), unit="mmol/L"),
        lab(4.3, code=concept("urn:npu", "NPU02319"), unit="mmol/L"),
        lab(code=concept(LOINC, "54823", display="Hemoglobin [Mass/volume] in Blood")),
        lab(code=concept(LOINC, "718-8")),
        lab(code=concept(LOINC, "42243-6", display="Hemoglobin in Blood, before phlebotomy")),
        lab(code={"coding": [{"system": LOINC, "code": code} for code in ("718-7", "4544-3")]}),
        local("a name in a language that we lack", 70, unit="g/L"),
        lab(code="58410-2", valueQuantity=None, component=[local("Hb")]),
    ],
)
def test_whatever_looks_like_hemoglobin_is_reported(result):
    reading = read_stay(result)
    assert (values(reading), lost(reading)) == ([], ["unmapped_lab"])
    assert is_of_interest(result, load_mapping().fhir)


@pytest.mark.parametrize(
    "result",
    [
        local("Hemoglobin A1c", 6.1, unit="%"),
        local("Mean corpuscular hemoglobin concentration", 33),
        local("Hemoglobin, urine", valueQuantity=None, valueString="negative"),
        local("HBsAg", valueQuantity=None, valueString="negative"),
        local("Myoglobin", 50, unit="ng/mL"),
        local("Albumin", 3.5),
        local("Glucose", 6.1, unit="mmol/L"),
        lab(3.5, code="1751-7"),
    ],
)
def test_other_tests_are_not(result):
    assert lost(read_stay(result)) == []


def test_a_site_can_set_a_test_aside(tmp_path):
    mapping = fhir.site(tmp_path, '[fhir]\nignored_observations = ["urn:lab|123"]')
    assert lost(read_stay(local("Hb in fluid"), mapping=mapping)) == []


def test_our_loinc_codes_pass_the_check_digit_and_their_neighbours_do_not():
    tokens = (token.split("|") for token in load_mapping().fhir.hemoglobin)
    codes = [code for system, code in (*tokens, *LOOK_ALIKES) if system == LOINC]
    assert all(map(is_loinc, codes))
    assert not any(is_loinc(f"{code[:-1]}{(int(code[-1]) + 1) % 10}") for code in codes)


@pytest.mark.parametrize(
    "result",
    [
        lab(valueQuantity=None, valueString="7,0 g/dL"),
        lab(valueQuantity=None, valueCodeableConcept={"text": "70 g/L"}),
        lab("7,0"),
        lab(7, code=concept("https://LOINC.org/", "718-7")),
        lab(70, code=concept(fhir.SNOMED, "1022431000000105"), unit="g/L"),
    ],
)
def test_other_spellings_are_read(result):
    assert values(read_stay(result)) == [7]


@pytest.mark.parametrize(
    "result",
    [
        lab(valueQuantity={"value": 5.8, "system": UCUM, "code": "g/dL", "unit": "mmol/L"}),
        lab(valueQuantity={"value": 9, "system": UCUM, "code": "mmol/L", "unit": "g/dl"}),
        lab(valueQuantity={"value": 6.5, "system": UCUM, "code": "g/dL", "unit": "%"}),
        lab(5.8, code="59260-0"),
    ],
)
def test_a_result_with_two_possible_units_is_left_out(result):
    reading = read_stay(result)
    assert (values(reading), lost(reading)) == ([], ["lab_unit"])


def test_a_blood_count_whose_hemoglobin_is_missing_is_reported():
    def report(code, *results):
        defaults = {"status": "final", "effectiveDateTime": at(6), "result": list(results)}
        return fhir.resource("DiagnosticReport", defaults, {"code": concept(LOINC, code)})

    named = to("Observation/a") | {"display": "Hemoglobin"}
    assert lost(read_stay(report("58410-2", to("Observation/a")))) == ["missing_result"]
    told = report("11502-2") | {"conclusion": "Hb 7.0 g/dL"}
    assert lost(read_stay(told)) == ["missing_result"]
    assert lost(read_stay(report("11502-2", named))) == ["missing_result"]
    assert lost(read_stay(report("58410-2", named, to("Observation/b")), lab(id="a"))) == []
    assert lost(read_stay(report("58410-2"), lab(time=at(6)))) == []
    assert lost(read_stay(report("24323-8", to("Observation/a")))) == []


def test_a_result_that_the_model_could_not_have_used_is_no_loss():
    for time in ("2024-01-01", at(20)):
        reading = read_stay(lab(time=time, unit="?"), as_of=at(12))
        assert (list(fhir.warned(reading)), lost(reading)) == (["lab_unit"], [])
