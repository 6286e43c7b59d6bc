"""All that a patient's resources say, each fact with its time, before any is cut off."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import tzinfo

from hemocast.fhir.covariates.facts import Fact, FactReader, Procedure
from hemocast.fhir.findings import Findings
from hemocast.fhir.labs.observations import Measurements, read_measurements
from hemocast.fhir.patient import Person, read_person
from hemocast.fhir.resource_types import IRRELEVANT_TYPES, MEDICATION_TYPES, SUPPORTING_TYPES
from hemocast.fhir.resources import Resource, Resources
from hemocast.fhir.stays.dispositions import note_signs_of_death
from hemocast.fhir.stays.encounters import Encounters, read_encounters
from hemocast.fhir.stays.icu_evidence import Evidence, read_evidence
from hemocast.fhir.subject import is_about_a_patient, missing_survivors, sole_patient
from hemocast.history import Diagnosis
from hemocast.mapping import FhirMapping


@dataclass(frozen=True)
class Coverage:
    """What the source is known to record in full, so that a patient with none has had none."""

    emergency_visits: bool = False
    surgery: bool = False
    transfusions: bool = False
    medications: bool = False


@dataclass(frozen=True)
class Chart:
    patient: Resource
    person: Person
    encounters: Encounters
    measurements: Measurements
    diagnoses: list[Fact[tuple[Diagnosis, ...]]]
    procedures: list[Fact[Procedure]]
    iron: list[Fact[bool | None]]
    mapping: FhirMapping
    zone: tzinfo
    coverage: Coverage
    findings: Findings
    icu_evidence: list[Evidence] = field(default_factory=list)


def read_chart(
    resources: Resources,
    mapping: FhirMapping,
    zone: tzinfo,
    findings: Findings,
    coverage: Coverage | None = None,
) -> Chart:
    """Raises InputError unless the resources are about one patient of known sex and age."""

    def of_types(kinds: Iterable[str]) -> list[Resource]:
        found = []
        for resource in (resource for kind in kinds for resource in resources.of_type(kind)):
            if is_about_a_patient(resource):
                found.append(resource)
            elif resource not in findings.fates:
                findings.report("other_subject", resource)
        return found

    patient = sole_patient(resources)
    charts = [one for one in resources.of_type("Patient") if one.container is None]
    for survivor in sorted(missing_survivors(resources)):
        findings.add("merged_chart", survivor)
    context = resources, mapping, zone, findings
    facts = FactReader(*context)
    chart = Chart(
        patient=patient,
        person=read_person(patient, zone, findings, charts),
        encounters=read_encounters(of_types(["Encounter"]), *context),
        measurements=read_measurements(of_types(["Observation"]), *context),
        diagnoses=list(facts.diagnoses(of_types(["Condition"]))),
        procedures=list(facts.procedures(of_types(["Procedure"]))),
        iron=list(facts.iron(of_types(MEDICATION_TYPES))),
        mapping=mapping,
        zone=zone,
        coverage=coverage or Coverage(),
        findings=findings,
        icu_evidence=list(read_evidence(of_types, *context)),
    )
    if not chart.person.deceased and not chart.encounters.deaths:
        note_signs_of_death(of_types(["Observation", "Condition"]), findings)
    _close_account(resources, findings)
    return chart


def _close_account(resources: Resources, findings: Findings) -> None:
    """Whatever no reader has used, passed over or reported is reported now."""
    for resource in resources:
        if resource.type in SUPPORTING_TYPES or resource.type in IRRELEVANT_TYPES:
            findings.pass_over(resource)
        elif resource not in findings.fates:
            findings.report("unread_resource", resource, f"{resource.label} ({resource.type})")
