import pytest

from tests.hemocast.fhir.builders import (
    ICD9,
    ICD10,
    SNOMED,
    at,
    concept,
    condition,
    covariates,
    encounter,
    lab,
    order,
    procedure,
    read,
    read_stay,
    resource,
    site,
    to,
    warned,
)

VERIFICATION = "http://terminology.hl7.org/CodeSystem/condition-ver-status"
SURGERY = concept(SNOMED, "387713003")
READMISSION = encounter("later", at(20), at(22))


def charlson(*resources, **arguments):
    return covariates(read_stay(*resources, **arguments))["charlson"]


def sofa(score, time):
    return lab(code="96790-1", time=time, valueQuantity=None, valueInteger=score)


def test_conditions_give_the_score_and_its_flags():
    known = covariates(read_stay(condition("N18.4"), condition("197.0", ICD9), condition("I10")))
    assert (known["charlson"], known["renal_disease"], known["metastatic_tumor"]) == (8, True, True)


def test_no_usable_condition_means_unknown_and_not_zero():
    assert charlson(condition("I10")) == 0
    assert charlson() is None
    for unusable in (
        condition("88805009", SNOMED),
        condition("renal failure"),
        condition(code=None),
    ):
        reading = read_stay(unusable)
        assert covariates(reading)["charlson"] is covariates(reading)["renal_disease"] is None
        assert list(warned(reading)) == ["unmapped_condition"]


def test_icd_10_speaks_for_a_condition_that_has_several_codes():
    codes = [(SNOMED, "1"), (ICD9, "197.0"), (ICD10, "I50.9")]
    several = {"coding": [{"system": system, "code": code} for system, code in codes]}
    assert charlson(condition() | {"code": several}) == 1


def test_a_site_can_translate_snomed(tmp_path):
    mapping = site(tmp_path, '[fhir.diagnoses]\n"http://snomed.info/sct|88805009" = "I50.9"')
    assert charlson(condition("88805009", SNOMED), mapping=mapping) == 1


@pytest.mark.parametrize(
    ("changes", "counts"),
    [
        ({"verificationStatus": concept(VERIFICATION, "confirmed")}, True),
        ({"verificationStatus": concept(VERIFICATION, "refuted")}, False),
        ({"verificationStatus": concept(VERIFICATION, "entered-in-error ")}, False),
        ({"verificationStatus": {"text": "Entered in Error"}}, False),
        ({"recordedDate": "2026-03-10"}, True),
        ({"recordedDate": "2019"}, True),
        ({"recordedDate": "2026-03"}, False),
        ({"recordedDate": at(10, 13)}, False),
        ({"recordedDate": at(15), "onsetDateTime": "2020-01-01"}, False),
        ({"recordedDate": None, "onsetPeriod": {"start": at(15)}}, False),
        ({"recordedDate": None, "encounter": to("Encounter/stay")}, True),
        ({"recordedDate": None, "encounter": to("Encounter/later")}, False),
        (
            {"recordedDate": None, "onsetDateTime": "2020", "encounter": to("Encounter/later")},
            False,
        ),
        ({"recordedDate": None}, True),
        ({"recordedDate": "last spring"}, False),
    ],
)
def test_a_condition_counts_if_it_was_known_by_the_index_discharge(changes, counts):
    assert charlson(READMISSION, condition(**changes)) == (2 if counts else None)


def test_a_stays_undated_codes_are_unknown_until_it_ends():
    billed = condition(recordedDate=None, encounter=to("Encounter/stay"))
    assert charlson(billed, as_of=at(6)) is None
    assert charlson(billed, as_of=at(10)) == 2


def taken(kind, **changes):
    defaults = {"status": "active", "medicationCodeableConcept": {"text": "iron sucrose"}}
    return resource(kind, defaults, changes)


@pytest.mark.parametrize(
    ("resources", "iron"),
    [
        ([], None),
        ([order()], True),
        ([order("Spironolactone")], False),
        ([order("Norethindrone, ethinyl estradiol and ferrous fumarate")], False),
        ([order(medicationCodeableConcept=concept("http://www.whocc.no/atc", "B03AA07"))], True),
        ([order("heparin"), order(medicationCodeableConcept=concept("urn:drugs", "5"))], None),
        (
            [
                order(medicationCodeableConcept=None, medicationReference=to("Medication/m")),
                {"resourceType": "Medication", "id": "m", "code": {"text": "Ferumoxytol"}},
            ],
            True,
        ),
        ([order(time=at(11))], None),
        ([order(time=at(1, month=1))], None),
        ([order(status="cancelled"), order(status="draft"), order(doNotPerform=True)], None),
        ([taken("MedicationAdministration", status="completed", effectiveDateTime=at(4))], True),
        ([taken("MedicationAdministration", status="not-done", effectiveDateTime=at(4))], None),
        ([taken("MedicationStatement", effectivePeriod={"start": "2025-01-01"})], True),
        ([taken("MedicationStatement", effectiveDateTime=at(4), dateAsserted=at(25))], None),
    ],
)
def test_iron_during_the_index_stay(resources, iron):
    assert covariates(read_stay(*resources))["iron_supplement"] is iron


@pytest.mark.parametrize(
    ("resources", "surgical"),
    [
        ([procedure("1", category=SURGERY)], True),
        ([procedure("1", category=concept(SNOMED, "103693007"))], False),
        ([procedure("1")], None),
        ([procedure("1", category=SURGERY, status="not-done")], None),
        ([procedure("1", at(21), category=SURGERY)], None),
        ([procedure("1", at(1, month=2), category=SURGERY)], None),
        ([procedure("1", None, category=SURGERY, encounter=to("Encounter/stay"))], True),
    ],
)
def test_surgery_during_the_index_stay(resources, surgical):
    assert covariates(read_stay(*resources))["surgical"] is surgical


@pytest.mark.parametrize(("code", "surgical"), [("surgery", True), ("medicine", False)])
def test_a_mapped_service_settles_surgery(tmp_path, code, surgical):
    mapping = site(tmp_path, '[fhir]\nsurgical_services = ["urn:service|surgery"]')
    reading = read(encounter(serviceType=concept("urn:service", code)), mapping=mapping)
    assert covariates(reading)["surgical"] is surgical


def test_transfusions_and_sofa_are_those_of_the_first_day_in_intensive_care():
    def first_day(*resources):
        known = covariates(read_stay(*resources))
        return known["rbc_units_day1"], known["sofa_day1"]

    given = [procedure(time=time) for time in (at(2, 13), at(3, 11), at(4))]
    scores = [sofa(3, at(1)), sofa(7, at(2, 20)), sofa(9, at(3, 6)), sofa(14, at(4))]
    assert first_day(*given, *scores) == (2, 9)
    assert first_day(given[2], scores[3]) == (0, None)
    assert first_day(sofa(25, at(2, 20))) == (None, None)


@pytest.mark.parametrize("as_of", [at(3), at(6), at(10), at(14)])
def test_nothing_recorded_after_as_of_changes_a_covariate(as_of):
    day = int(as_of[8:10])
    afterwards = at(day, 13)
    before = [condition("I50.9", recordedDate=at(2)), order("heparin", at(2))]
    after = [
        condition("C78.0", recordedDate=afterwards),
        order(time=afterwards),
        procedure(time=afterwards),
        procedure("1", afterwards, category=SURGERY),
        sofa(20, afterwards),
        encounter("visit", afterwards, at(day, 15), "EMER"),
    ]
    expected = covariates(read_stay(*before, as_of=as_of))
    assert covariates(read_stay(*before, *after, as_of=as_of)) == expected
    assert (expected["charlson"], expected["iron_supplement"]) == (1, False)
