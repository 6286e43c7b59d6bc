import pytest

from hemocast.errors import OutsidePopulationError
from hemocast.fhir import read_bundle
from tests.hemocast.fhir import builders as fhir
from tests.hemocast.fhir.builders import HL7, NUBC, SNOMED, at, ending, later, lost, read_stay

GERMAN = "http://fhir.de/CodeSystem/dkgev/EntlassungsgrundErsteUndZweiteStelle"
DIED = ending(f"{HL7}/discharge-disposition", "exp")


def german(code):
    third = {"system": "http://fhir.de/CodeSystem/dkgev/EntlassungsgrundDritteStelle", "code": "9"}
    digits = [{"valueCoding": {"system": GERMAN, "code": code}}, {"valueCoding": third}]
    return {"dischargeDisposition": {"extension": [{"url": "urn:reason", "extension": digits}]}}


def has_died(reading):
    try:
        fhir.timeline(reading)
    except OutsidePopulationError as error:
        return "has died" in str(error)
    return False


@pytest.mark.parametrize(
    "hospitalization",
    [
        *(ending(NUBC, code) for code in ("20", "40", "41", "42", 20)),
        ending("http://www.nubc.org/patient-discharge", "20"),
        ending("urn:oid:2.16.840.1.113883.6.301.5", "41"),
        ending(f"{HL7}/v2-0112", "20"),
        ending("http://hl7.org/fhir/v2/0112", "40"),
        ending("urn:oid:2.16.840.1.113883.12.112", "20"),
        ending("http://hl7.org/fhir/discharge-disposition", "exp"),
        ending(SNOMED, "371828006"),
        ending(f"{SNOMED}/731000124108", "419099009"),
        ending("https://mii.example/CodeSystem/Entlassungsgrund", "079"),
        german("07"),
        ending("urn:local", "8", display="Expired in Medical Facility"),
        ending("urn:local", "DIED"),
        {"dischargeDisposition": {"text": "Décédée"}},
        {"dischargeDisposition": {"text": "Patient died at home"}},
    ],
)
def test_every_usual_spelling_of_a_death_counts(hospitalization):
    assert has_died(read_stay(later(hospitalization=hospitalization)))


@pytest.mark.parametrize(
    "changes",
    [
        {"kind": "EMER"},
        {"kind": "HH"},
        {"kind": {"system": "urn:local", "code": "7"}},
        {"partOf": fhir.to("Encounter/unsent")},
        {"period": None},
        {"end": "last week"},
        {"end": "2026-03"},
        {"status": "in-progress"},
    ],
)
def test_a_death_counts_on_any_encounter(changes):
    assert has_died(read_stay(later(hospitalization=DIED, **changes)))


def test_a_death_counts_only_from_its_time_and_not_if_retracted():
    visit = later(kind="EMER", end=at(20, 15), hospitalization=DIED)
    assert not has_died(read_stay(visit, as_of=at(19)))
    assert not has_died(read_stay(visit | {"status": "entered-in-error"}))


@pytest.mark.parametrize(
    ("hospitalization", "reasons"),
    [
        (ending(NUBC, "01"), []),
        (ending(NUBC, "3"), []),
        (ending(NUBC, "21"), []),
        (german("20"), []),
        (ending("urn:local", "1", display="Home or Self Care"), []),
        (ending(f"{HL7}/v3-NullFlavor", "UNK"), []),
        ({"dischargeDisposition": {"extension": [{"valueCode": "079"}]}}, ["unknown_disposition"]),
        (ending("urn:local", "20"), ["unknown_disposition"]),
        (ending(f"{HL7}/v2-0112", "25"), ["unknown_disposition"]),
        (ending("urn:local", "9", display="Funeral home"), ["unknown_disposition"]),
        (ending(NUBC, "01", display="Expired"), ["unknown_disposition"]),
        ({"dischargeDisposition": {"text": "Deceased: no"}}, ["unknown_disposition"]),
        (ending(NUBC, "02"), ["transferred_out"]),
    ],
)
def test_any_other_disposition_is_understood_or_reported(hospitalization, reasons):
    reading = read_stay(later(hospitalization=hospitalization))
    assert (has_died(reading), lost(reading)) == (False, reasons)


def test_an_unknown_disposition_is_settled_by_a_return_or_by_the_mapping(tmp_path):
    stay = fhir.encounter(hospitalization=ending("urn:local", "4"))
    assert lost(fhir.read(stay, later())) == []
    mapping = fhir.site(tmp_path, '[fhir]\nsurvival_dispositions = ["urn:local|"]')
    assert lost(fhir.read(stay, mapping=mapping)) == []


def test_other_signs_of_a_death():
    cause = fhir.lab(code="69453-9", valueQuantity=None, valueString="sepsis")
    assert lost(read_stay(cause)) == ["sign_of_death"]
    undated = fhir.patient(_deceasedDateTime={"extension": [{"valueCode": "unknown"}]})
    assert has_died(read_bundle(fhir.bundle(undated, fhir.encounter())))
