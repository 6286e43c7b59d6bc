import copy
import json
import math
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hemocast.errors import InputError, LimitError
from hemocast.history import MAX_ENTRIES, History, Options, parse_history
from hemocast.normalize import build_timeline
from tests.histories import document, lab, stay

FULL = document(
    stay("03-01T12:00:00Z", "03-11T12:00:00Z", icu_days=3.5, surgical=True, index=True),
    labs=[lab("03-02T06:00:00Z", 9.1, unit="g/dL")],
    patient={
        "id": "7",
        "race": "african_american",
        "charlson": 3,
        "renal_disease": False,
        "birth_date": "1958-12-13",
        "death_date": None,
        "diagnoses": [{"system": "icd-10", "code": "I50.9"}],
        "extra": {"ward": "south"},
    },
    as_of="03-12T12:00:00Z",
    history_start="2025-01-01",
    options={"seed": 1, "quantiles": [0.5], "horizon_days": 30, "trajectories": 100},
)


def changed(path, value):
    result = parent = copy.deepcopy(FULL)
    *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
    for step in steps:
        parent = parent[step]
    parent[last] = value
    return result


def problems(faulty):
    with pytest.raises(InputError) as caught:
        parse_history(faulty)
    return {problem.field: problem.message for problem in caught.value.problems}


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("patient.age", math.nan, "finite"),
        ("patient.age", 10**400, "finite"),
        ("patient.age", True, "must be a number"),
        ("patient.age", -1, "at least 0"),
        ("patient.sex", "unknown", "female or male"),
        ("patient.sex", 1, "female or male"),
        ("patient.id", "a\x00", "NUL"),
        ("patient.id", "\ud800", "surrogate"),
        ("patient.id", "x" * 257, "256"),
        ("patient.race", "whte", "one of"),
        ("patient.charlson", 2.5, "whole number"),
        ("patient.renal_disease", 2, "true or false"),
        ("patient.extra.ward", [1], "number, true, false or text"),
        ("patient.diagnoses.0.code", "428.0", "not an ICD-10 code"),
        ("patient.diagnoses.0.code", "KIDNEY", "not an ICD-10 code"),
        ("patient.diagnoses.0.system", "snomed", "icd-9 or icd-10"),
        ("patient.gender", "F", "did you mean 'sex'"),
        ("patient.icu_days", 1, "belongs in stays"),
        ("stays", [], "at least one"),
        ("stays", {}, "must be a list"),
        ("stays.0.discharged", "2026-02-01T00:00:00Z", "before the admission"),
        ("stays.0.discharged", "9999-12-31T23:59:59-05:00", "year 9999"),
        ("stays.0.admitted", "0001-01-01T00:00:00+05:00", "year 1 "),
        ("stays.0.admitted", "01/02/2026", "options.date_order"),
        ("stays.0.dischargd", None, "did you mean 'discharged'"),
        ("stays.0.sofa_day1", 25, "at most 24"),
        ("hemoglobin.0.value", math.inf, "finite"),
        ("hemoglobin.0.value", 36, "hematocrit (%)"),
        ("hemoglobin.0.value", 0.36, "hematocrit (L/L)"),
        ("hemoglobin.0.value", 91, "probably g/L"),
        ("hemoglobin.0.value", "<5", "bound"),
        ("hemoglobin.0.value", "9,100", "could be 9100 or 9.100"),
        ("hemoglobin.0.unit", "%", "hematocrit"),
        ("hemoglobin.0.unit", "mg/dL", "g/dL, g/L or mmol/L"),
        ("hemoglobin.0.units", "g/L", "did you mean 'unit'"),
        ("options.quantiles.0", 0, "above 0"),
        ("options.quantiles.0", 1, "below 1"),
        ("options.quantiles", [n / 100 for n in range(1, 23)], "at most 21"),
        ("options.seed", -1, "at least 0"),
        ("options.seed", 2**63, "at most"),
        ("options.seed", False, "must be a number"),
        ("options.horizon_days", 731, "at most 730"),
        ("options.trajectories", 99, "at least 100"),
        ("haemoglobin", [], "did you mean 'hemoglobin'"),
    ],
)
def test_a_fault_is_named_with_its_cause(path, value, cause):
    field = path.replace(".0", "[0]")
    found = problems(changed(path, value))
    assert list(found) == [field]
    assert cause in found[field]


def test_a_gram_per_decilitre_value_labelled_per_litre_is_caught():
    found = problems(document(labs=[lab("03-02", 13.2, unit="g/L")]))
    assert "probably g/dL" in found["hemoglobin[0].value"]


def test_all_faults_come_at_once():
    faulty = {"patient": {"sex": "female"}, "stays": [{}], "hemoglobin": [3]}
    assert list(problems(faulty)) == ["patient.age", "stays[0].admitted", "hemoglobin[0]"]


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("patient.sex", " F "),
        ("patient.id", 7),
        ("patient.age", "67,0"),
        ("patient.race", "Black or African American"),
        ("patient.charlson", "3"),
        ("patient.renal_disease", "No"),
        ("patient.death_date", "NA"),
        ("patient.birth_date", "13 Dec 1958"),
        ("patient.diagnoses.0.system", "ICD-10-CM"),
        ("stays.0.surgical", "Y"),
        ("stays.0.index", 1),
        ("stays.0.admitted", "2026-03-01 07:00-05:00"),
        ("hemoglobin.0.unit", "GM/DL"),
        ("hemoglobin.0.unit", None),
        ("options.seed", None),
        ("options.quantiles", [0.5, "0.5"]),
    ],
)
def test_other_spellings_give_the_same_history(path, value):
    assert parse_history(changed(path, value)) == parse_history(FULL)


def test_the_date_order_comes_from_the_option_the_caller_or_the_other_dates():
    def admitted(discharged, order=None, **rest):
        stays = [{"admitted": "01/02/2026", "discharged": discharged}]
        return parse_history(document(*stays, **rest), order).stays[0].admitted

    assert admitted("13/02/2026") == date(2026, 2, 1)
    assert admitted("02/13/2026") == date(2026, 1, 2)
    assert admitted(None, "dmy") == date(2026, 2, 1)
    assert admitted(None, "dmy", options={"date_order": "mdy"}) == date(2026, 1, 2)


def test_a_history_survives_json_with_the_largest_seed():
    history = parse_history(changed("options.seed", 2**63 - 1))
    assert parse_history(json.loads(history.model_dump_json())) == history
    assert history.options.seed == 2**63 - 1
    assert parse_history(document()).options == Options(seed=1, trajectories=1000, horizon_days=365)


def test_a_huge_list_is_refused_before_it_is_read():
    with pytest.raises(LimitError, match="hemoglobin: has 50,001 entries"):
        parse_history(document(labs=[None] * (MAX_ENTRIES["hemoglobin"] + 1)))


def test_the_schema_describes_every_field():
    schema = History.model_json_schema()
    for name, part in (("History", schema), *schema["$defs"].items()):
        assert part["additionalProperties"] is False
        for field, shape in part["properties"].items():
            assert shape.keys() & {"description", "enum", "$ref"}, (name, field)


def paths(value, prefix=""):
    for key, child in value.items() if isinstance(value, dict) else enumerate(value):
        yield f"{prefix}{key}"
        if isinstance(child, dict | list):
            yield from paths(child, f"{prefix}{key}.")


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(st.characters(), max_size=12)
    | st.datetimes().map(str)
    | st.dates().map(str),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=3,
)


@settings(max_examples=400)
@given(st.sampled_from(list(paths(FULL))), JSON)
def test_any_value_anywhere_gives_a_timeline_or_a_problem_that_can_be_sent(path, value):
    try:
        outcome = build_timeline(parse_history(changed(path, value))).end
    except InputError as error:
        outcome = len(str(error).encode())
    assert 0 <= outcome < math.inf
