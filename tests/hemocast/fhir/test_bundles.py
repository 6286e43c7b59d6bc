import json
from datetime import UTC, date, datetime
from pathlib import Path

import pytest

from hemocast.errors import InputError, OutsidePopulationError
from hemocast.fhir import read_bundle
from hemocast.history import parse_history
from hemocast.normalize import build_timeline
from tests.hemocast.fhir import builders as fhir
from tests.hemocast.fhir.builders import at, bundle, lab, patient, read_stay, to, values, warned

US_CORE = "http://hl7.org/fhir/us/core/StructureDefinition/us-core-"
EXAMPLE = Path(__file__).parents[3] / "examples" / "fhir-bundle.json"


def with_patient(**changes):
    return read_bundle(bundle(patient(**changes), fhir.encounter()))


def outcome(code, severity="warning"):
    issue = {"severity": severity, "code": "processing", "details": fhir.concept("urn:oid:1", code)}
    return {"resourceType": "OperationOutcome", "issue": [issue]}


def test_the_example_gives_the_timeline_of_the_same_facts_written_natively():
    drawn = [
        "03-19T20:40",
        "05-04T16:45",
        "05-05T05:30",
        "05-07T05:15",
        "05-09T06:00",
        "05-12T06:10",
    ]
    native = {
        "patient": {
            **{"sex": "female", "birth_date": "1957-08-21", "iron_supplement": True},
            **{"charlson": 3, "renal_disease": True, "metastatic_tumor": False},
            **{"other_cancer": False, "prior_emergency_visits": 1, "prior_emergency_days": 0.2326},
        },
        "stays": [
            {"admitted": "2026-05-04T21:20:00Z", "discharged": "2026-05-12T16:30:00Z"}
            | {"icu_days": 2.75, "emergency": True, "sofa_day1": 6, "rbc_units_day1": 2}
        ],
        "hemoglobin": [
            {"time": f"2026-{time}:00-05:00", "value": value}
            for time, value in zip(drawn, [12.3, 7.4, 9.1, 8.6, 8.9, 9.4], strict=True)
        ],
    }
    reading = read_bundle(json.loads(EXAMPLE.read_text()))
    ours, expected = fhir.timeline(reading), build_timeline(parse_history(native))
    assert ours.covariates == expected.covariates
    for name in ("admitted", "discharged", "lab_days", "lab_values"):
        assert getattr(ours, name).tolist() == getattr(expected, name).tolist()
    assert set(warned(reading)) == {"look_alike_lab", "transfusion_units"}


@pytest.mark.parametrize("kind", ["searchset", "transaction", "document", "batch-response", None])
def test_nested_bundles_of_any_type_are_read(kind):
    inner = bundle(bundle(lab(8.5), type="searchset"), fhir.encounter(), type="searchset")
    reading = read_bundle(bundle(patient(), inner, type=kind))
    assert (values(reading), len(reading.history.stays), warned(reading)) == ([8.5], 1, {})


@pytest.mark.parametrize(
    "subject",
    [
        to("https://ehr.example/fhir/Patient/p"),
        to("Patient/p/_history/4"),
        to("urn:uuid:0f0e"),
        to("Patient?identifier=urn:mrn|7"),
        {"identifier": {"system": "urn:mrn", "value": "7"}},
        {"display": "by name only"},
        None,
    ],
)
def test_every_form_of_reference_finds_the_patient(subject):
    own = patient(identifier=[{"system": "urn:mrn", "value": "7"}])
    document = bundle(own, fhir.encounter(), lab(subject=subject))
    document["entry"][0]["fullUrl"] = "urn:uuid:0f0e"
    assert values(read_bundle(document)) == [9.0]


@pytest.mark.parametrize(
    "stranger",
    [
        patient(id="q"),
        patient(gender="male"),
        patient(id=None),
        lab(subject=to("Patient/q")),
        lab(subject=to("https://ehr.example/Patient/q/_history/1")),
        lab(subject=to("urn:uuid:77")),
        lab(subject={"identifier": {"system": "urn:mrn", "value": "8"}}),
        lab(subject=to("#q"), contained=[patient(id="q")]),
        fhir.condition(subject=to("Patient/q")),
    ],
)
def test_a_second_patient_is_refused(stranger):
    own = patient(identifier=[{"system": "urn:mrn", "value": "7"}])
    with pytest.raises(InputError, match="more than one patient"):
        read_bundle(bundle(own, fhir.encounter(), stranger))


def test_a_repeated_patient_and_a_merged_chart_are_one_person():
    old = patient(id="old", link=[{"type": "replaced-by", "other": to("Patient/p")}])
    record = bundle(old, patient(), patient(), fhir.encounter(), lab(subject=to("Patient/old")))
    reading = read_bundle(record)
    assert (reading.history.patient.id, values(reading)) == ("p", [9.0])


def test_a_result_about_a_device_is_left_out():
    reading = read_stay(lab(subject=to("Device/analyser")))
    assert (values(reading), list(warned(reading))) == ([], ["other_subject"])


def test_only_the_newest_version_counts():
    versions = [lab(8.0 + n, id="a", meta={"versionId": str(n)}) for n in (2, 10, 1)]
    assert values(read_stay(*versions)) == [18.0]
    dated = [lab(8.0 + n, id="a", meta={"lastUpdated": at(n)}) for n in (3, 2)]
    assert values(read_stay(*dated)) == [11.0]
    assert values(read_stay(lab(id="a"), lab(id="a", status="entered-in-error"))) == []
    assert values(read_stay(lab(8, id="a"), lab(9, at(6), id="a"), lab(8, id="a"))) == [8, 9]


def test_a_history_is_newest_first_and_has_deletions():
    history = bundle(lab(8, id="a"), lab(9, id="a"), lab(10, id="b"), type="history")
    history["entry"].insert(0, {"request": {"method": "DELETE", "url": "Observation/b"}})
    assert values(read_stay(history)) == [8]


def test_missing_pages_and_results_are_reported():
    first = bundle(lab(), type="searchset", total=2, link=[{"relation": "next", "url": "2"}])
    second = bundle(lab(8), type="searchset", total=2, link=[{"relation": "self", "url": "2"}])
    assert "has a next page" in warned(read_stay(first))["incomplete_search"]
    assert warned(read_stay(first, second)) == {}
    short = bundle(lab(), type="searchset", total=40)
    assert "holds 1 of 40" in warned(read_stay(short))["incomplete_search"]
    assert warned(read_stay(bundle(lab(), lab(8), type="searchset", total=1))) == {}


def test_the_servers_own_warnings_are_passed_on():
    assert warned(read_stay(outcome("4101"))) == {}
    assert "possibly incomplete" in warned(read_stay(outcome("4119")))["server_warning"]
    assert "withheld" in warned(read_stay(outcome("59204", "information")))["server_warning"]
    failed = {"resourceType": "Bundle", "entry": [{"response": {"status": "500 Error"}}]}
    assert "server_warning" in warned(read_stay(failed))


@pytest.mark.parametrize(
    ("name", "value", "sex"),
    [
        ("birthsex", {"valueCode": "M"}, "male"),
        ("birthsex", {"valueCode": "UNK"}, "female"),
        ("sex", {"valueCode": "248153007"}, "male"),
        ("individual-sex", {"valueCoding": {"code": "248153007"}}, "male"),
        ("individual-sex", {"valueCoding": {"code": "33791000087105"}}, "female"),
    ],
)
def test_us_core_sex_comes_before_gender(name, value, sex):
    reading = with_patient(extension=[{"url": US_CORE + name, **value}])
    assert reading.history.patient.sex == sex
    assert ("sex_differs" in warned(reading)) == (sex == "male")


@pytest.mark.parametrize(
    ("codes", "race"),
    [
        (["2106-3"], "white"),
        (["2054-5"], "african_american"),
        (["2054-5", "2060-2"], "african"),
        (["2106-3", "2028-9"], "other"),
        (["UNK"], None),
    ],
)
def test_race(codes, race):
    inner = [{"url": "ombCategory", "valueCoding": {"code": code}} for code in codes]
    reading = with_patient(extension=[{"url": US_CORE + "race", "extension": inner}])
    assert reading.history.patient.race == race


def test_a_birth_year_is_taken_as_its_middle():
    reading = with_patient(birthDate="1950")
    assert reading.history.patient.birth_date == date(1950, 7, 2)
    assert "partial_birth_date" in warned(reading)


def test_every_fault_of_the_patient_is_named():
    with pytest.raises(InputError) as caught:
        with_patient(gender="unknown", birthDate=None, deceasedDateTime="soon")
    fields = [problem.field for problem in caught.value.problems]
    assert fields == ["Patient.gender", "Patient.birthDate", "Patient.deceased"]


@pytest.mark.parametrize(
    "changes", [{"deceasedBoolean": True}, {"deceasedDateTime": "2026-04"}, {"birthDate": "2012"}]
)
def test_children_and_the_dead_are_outside_the_population(changes):
    with pytest.raises(OutsidePopulationError):
        fhir.timeline(with_patient(**changes))


def test_a_death_after_as_of_is_not_yet_known():
    record = bundle(patient(deceasedDateTime=at(20)), fhir.encounter())
    assert fhir.timeline(read_bundle(record, as_of=at(19))).end == 9


def test_parameters_give_as_of_and_options_and_keywords_override_them():
    given = [
        {"name": "record", "resource": bundle(patient(), fhir.encounter())},
        {"name": "as_of", "valueDateTime": at(12)},
        {"name": "seed", "valueInteger": 4},
        {"name": "horizon_days", "valueInteger": 90},
        {"name": "quantiles", "valueDecimal": 0.9},
        {"name": "quantiles", "valueDecimal": 0.1},
    ]
    document = {"resourceType": "Parameters", "parameter": given}
    history = read_bundle(document, options={"seed": 5}).history
    assert history.as_of == datetime(2026, 3, 12, 12, tzinfo=UTC)
    options = history.options
    assert (options.seed, options.horizon_days, options.quantiles) == (5, 90, (0.1, 0.9))
    given.append({"name": "asof", "valueDateTime": at(1)})
    with pytest.raises(InputError, match="did you mean 'as_of'"):
        read_bundle(document)


@pytest.mark.parametrize(
    ("document", "arguments", "words"),
    [
        (patient(), {}, "resourceType: is 'Patient'; send a Bundle"),
        ([], {}, "resourceType: is missing"),
        ({"resourceType": "Parameters"}, {}, "Parameters.parameter: must hold one resource"),
        (bundle(lab()), {}, "holds no Patient"),
        (bundle(patient()), {}, "holds no usable hospital stay"),
        (bundle(patient(), fhir.encounter()), {"as_of": "2026-03"}, "as_of: must name a day"),
        (bundle(patient(), fhir.encounter()), {"as_of": "2025-01-01"}, "before every stay"),
        (bundle(patient(), fhir.encounter()), {"encounter": "x"}, "encounter: 'x' is not"),
        (bundle(patient(), fhir.encounter()), {"options": {"seed": -1}}, "seed: must be at least"),
    ],
)
def test_a_refusal_says_why(document, arguments, words):
    with pytest.raises(InputError) as caught:
        read_bundle(document, **arguments)
    assert words in str(caught.value)
