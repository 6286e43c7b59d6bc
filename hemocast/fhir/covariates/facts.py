"""Conditions, procedures and medications, each with when it happened and when it was recorded."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Generic, TypeVar

from hemocast.fhir.elements import (
    Node,
    Time,
    codings,
    matches,
    names,
    part,
    parts,
    read_period,
    read_time,
    text,
)
from hemocast.fhir.findings import Findings
from hemocast.fhir.resources import Resource, Resources, trusted
from hemocast.history import Diagnosis
from hemocast.mapping import FhirMapping

MEDICATION_TYPES = ("MedicationRequest", "MedicationAdministration", "MedicationStatement")

_RULED_OUT = {"refuted", "entered-in-error", "differential"}
_HAPPENED = ("active", "in-progress", "on-hold", "completed", "stopped", "unknown")
_DID_NOT_HAPPEN = ("draft", "preparation", "intended", "not-done", "not-taken")

Value = TypeVar("Value")


@dataclass(frozen=True)
class Fact(Generic[Value]):
    value: Value
    start: Time | None
    end: Time | None
    """The same as `start` for an event; None for a period that has not ended."""
    recorded: Time | None
    encounter: Resource | None
    label: str


@dataclass(frozen=True)
class Procedure:
    is_surgery: bool | None
    """None where it has no category, since the mapping cannot list every operation."""
    is_transfusion: bool


@dataclass(frozen=True)
class FactReader:
    resources: Resources
    mapping: FhirMapping
    zone: tzinfo
    findings: Findings
    _drugs: dict[Resource, bool | None] = field(default_factory=dict)

    def diagnoses(self, conditions: list[Resource]) -> Iterator[Fact[tuple[Diagnosis, ...]]]:
        for condition in trusted(conditions, self.findings, used=()):
            body = condition.body
            verification = {coding.code for coding in codings(body, "verificationStatus")}
            verification |= {text(body, "verificationStatus"), *names(body, "verificationStatus")}
            if {word.lower().replace(" ", "-") for word in verification} & _RULED_OUT:
                self.findings.add("retracted", condition.label)
            elif diagnoses := self._icd_codes(body):
                yield from self._fact(diagnoses, condition, "onset", "recordedDate")
            else:
                codes = codings(body, "code")
                self.findings.add("unmapped_condition", str(codes[0]) if codes else condition.label)

    def procedures(self, found: list[Resource]) -> Iterator[Fact[Procedure]]:
        for resource in trusted(found, self.findings, used=_HAPPENED, void=_DID_NOT_HAPPEN):
            yield from self._fact(
                read_procedure(resource.body, self.mapping), resource, "performed"
            )

    def iron(self, found: list[Resource]) -> Iterator[Fact[bool | None]]:
        """For each medication, whether it is iron. None where it has no name to tell by."""
        for resource in trusted(found, self.findings, used=_HAPPENED, void=_DID_NOT_HAPPEN):
            body = resource.body
            if not body.get("doNotPerform") and text(body, "intent") not in ("proposal", "option"):
                recorded = "authoredOn" if resource.type == "MedicationRequest" else "dateAsserted"
                yield from self._fact(self._is_iron(resource), resource, "effective", recorded)

    def _fact(
        self, value: Value, resource: Resource, stem: str, recorded_key: str = ""
    ) -> Iterator[Fact[Value]]:
        body = resource.body
        try:
            event = read_time(body, f"{stem}DateTime", self.zone)
            start, end = (event, event) if event else read_period(body, f"{stem}Period", self.zone)
            recorded = read_time(body, recorded_key, self.zone)
        except ValueError as error:
            self.findings.add("unreadable_time", f"{resource.label} ({error})")
            return
        if end is None and resource.status not in ("active", "in-progress"):
            end = start
        reference = part(body, "encounter") or part(body, "context")
        encounter = self.resources.resolve(reference, resource, "Encounter")
        yield Fact(value, start or end, end, recorded, encounter, resource.label)

    def _icd_codes(self, condition: Node) -> tuple[Diagnosis, ...]:
        """One Condition may say the same in several systems, of which ICD-10 is the finest."""
        codes, mapping = codings(condition, "code"), self.mapping
        for system, candidates in (
            ("icd-10", [code for source, code in codes if source in mapping.icd10_systems]),
            ("icd-9", [code for source, code in codes if source in mapping.icd9_systems]),
            ("icd-10", [mapping.diagnoses[str(c)] for c in codes if str(c) in mapping.diagnoses]),
        ):
            if found := tuple(filter(None, (_diagnosis(system, code) for code in candidates))):
                return found
        return ()

    def _is_iron(self, resource: Resource) -> bool | None:
        body = resource.body
        answers = {
            self._names_iron([(body, "medicationCodeableConcept"), (body, "medicationReference")])
        }
        if drug := self.resources.resolve(
            part(body, "medicationReference"), resource, "Medication"
        ):
            if drug not in self._drugs:
                concepts = [
                    (item, "itemCodeableConcept") for item in parts(drug.body, "ingredient")
                ]
                self._drugs[drug] = self._names_iron([(drug.body, "code"), *concepts])
            answers.add(self._drugs[drug])
        return None if answers == {None} else True in answers

    def _names_iron(self, concepts: list[tuple[Node, str]]) -> bool | None:
        if any(matches(self.mapping.iron_medications, codings(*concept)) for concept in concepts):
            return True
        name = " ".join(word for concept in concepts for word in names(*concept)).casefold()
        # Packs of contraceptives name the iron in their placebo pills.
        if not name or "estradiol" in name:
            return False if name else None
        return any(phrase.casefold() in name for phrase in self.mapping.iron_medication_names)


def read_procedure(body: Node, mapping: FhirMapping) -> Procedure:
    codes = codings(body, "code", "category")
    is_transfusion = matches(mapping.red_cell_transfusions, codes)
    if matches(mapping.surgical_procedures, codes):
        return Procedure(True, is_transfusion)
    return Procedure(False if codings(body, "category") else None, is_transfusion)


def _diagnosis(system: str, code: str) -> Diagnosis | None:
    try:
        return Diagnosis.model_validate({"system": system, "code": code})
    except ValueError:
        return None
