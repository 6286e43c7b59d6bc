import pytest

from tests.hemocast.fhir import builders as fhir
from tests.hemocast.fhir.builders import at, concept, condition, covariates, lost, order, read_stay


def coded(system, code):
    return order(medicationCodeableConcept=concept(system, code))


@pytest.mark.parametrize(
    ("diagnosis", "score", "reasons"),
    [
        (condition("C78.7*"), 6, []),
        (condition("C7B.02"), 6, []),
        (condition("C78.7†", "http://fhir.de/CodeSystem/bfarm/icd-10-gm"), 6, []),
        (condition("C787", "https://smt.esante.gouv.fr/terminologie-cim-10"), 6, []),
        (condition("C78.7", "urn:national"), None, ["unmapped_condition"]),
        (condition("2D80", "http://id.who.int/icd/release/11/mms"), None, ["unmapped_condition"]),
    ],
)
def test_a_diagnosis_is_scored_or_reported(diagnosis, score, reasons):
    reading = read_stay(diagnosis)
    assert (covariates(reading)["charlson"], lost(reading)) == (score, reasons)


@pytest.mark.parametrize(
    ("medication", "iron", "reasons"),
    [
        (coded("http://fhir.de/CodeSystem/bfarm/atc", "B03AC"), True, []),
        (coded("urn:oid:2.16.840.1.113883.6.73", "B03AA07"), True, []),
        *((order(name), True, []) for name in ("VENOFER 200 mg", "Injectafer", "Eisen(II)-sulfat")),
        (order(resourceType="MedicationDispense", authoredOn=None, whenHandedOver=at(6)), True, []),
        (coded("http://fhir.de/CodeSystem/bfarm/atc", "B01AB01"), False, []),
        *((order(name), False, []) for name in ("Deferasirox", "Peginterferon", "Ferriprox")),
        *((order(name), None, ["unmapped_medication"]) for name in ("Järnsackaros", "Duroferon")),
        (order("Multivitamin with iron"), None, ["unmapped_medication"]),
        (coded("urn:formulary", "7"), None, ["unmapped_medication"]),
        (order(time=None), None, ["undated_treatment"]),
    ],
)
def test_a_medication_is_iron_is_not_or_is_reported(medication, iron, reasons):
    reading = read_stay(medication)
    assert (covariates(reading)["iron_supplement"], lost(reading)) == (iron, reasons)


def test_a_transfusion_with_a_local_code_is_reported():
    def named(name):
        return read_stay(fhir.procedure() | {"code": concept("urn:local", "1", display=name)})

    assert lost(named("Transfuse RBC")) == ["unmapped_procedure"]
    assert lost(named("Transfusion of platelets")) == []
