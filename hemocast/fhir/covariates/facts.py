"""Conditions, procedures and medications, each with when it happened and when it was recorded."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
from typing import Generic, TypeVar

from hemocast.fhir.covariates.medications import is_iron
from hemocast.fhir.elements import (
    Coding,
    Node,
    Time,
    codings,
    matches,
    names,
    part,
    parts,
    pattern,
    read_period,
    read_time,
    text,
    wording,
)
from hemocast.fhir.findings import Findings
from hemocast.fhir.resource_types import MEDICATION_TYPES as MEDICATION_TYPES
from hemocast.fhir.resources import Resource, Resources, trusted
from hemocast.fhir.systems import canonical
from hemocast.history import Diagnosis
from hemocast.mapping import FhirMapping
from hemocast.parsing.comorbidity import code_system_of

_RULED_OUT = {"refuted", "entered-in-error", "differential"}
_HAPPENED = ("active", "in-progress", "on-hold", "completed", "stopped", "unknown")
_DID_NOT_HAPPEN = ("draft", "preparation", "intended", "not-done", "not-taken", "declined")
_RECORDED = {"MedicationRequest": "authoredOn", "MedicationDispense": "whenHandedOver"}
_TRANSFUSION = pattern(r"transfus|трансфуз|输血|輸血|\bp?rbcs?\b.*\bunit")
_OTHER_PRODUCTS = pattern(r"platelet|plasma|cryo|thrombo|plaquet|\bffp\b|consent|reaction")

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
    may_be_transfusion: bool = False
    """Its name says so, but the mapping lacks its code."""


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
                self.findings.report("retracted", condition)
                continue
            diagnoses, unread = self._icd_codes(body)
            if diagnoses:
                yield from self._fact(diagnoses, condition, "onset", "recordedDate")
            if unread or not diagnoses:
                code = unread or next(iter(codings(body, "code")), "")
                self.findings.report("unmapped_condition", condition, str(code))

    def procedures(self, found: list[Resource]) -> Iterator[Fact[Procedure]]:
        for resource in trusted(found, self.findings, used=_HAPPENED, void=_DID_NOT_HAPPEN):
            yield from self._fact(
                read_procedure(resource.body, self.mapping), resource, "performed"
            )

    def iron(self, found: list[Resource]) -> Iterator[Fact[bool | None]]:
        """For each medication, whether it is iron. None where that cannot be told."""
        for resource in trusted(found, self.findings, used=_HAPPENED, void=_DID_NOT_HAPPEN):
            body = resource.body
            if body.get("doNotPerform") or text(body, "intent") in ("proposal", "option"):
                self.findings.pass_over(resource)
            else:
                recorded = _RECORDED.get(resource.type, "dateAsserted")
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
            self.findings.report("unreadable_time", resource, f"{resource.label} ({error})")
            return
        self.findings.use(resource)
        if end is None and resource.status not in ("active", "in-progress"):
            end = start
        reference = part(body, "encounter") or part(body, "context")
        encounter = self.resources.resolve(reference, resource, "Encounter")
        yield Fact(value, start or end, end, recorded, encounter, resource.label)

    def _icd_codes(self, condition: Node) -> tuple[tuple[Diagnosis, ...], Coding | None]:
        """The codes of the finest system, ICD-10 first, and one of them that cannot be read."""
        codes, mapping = codings(condition, "code"), self.mapping
        listed = dict.fromkeys(mapping.icd9_systems, "icd-9")
        listed |= dict.fromkeys(mapping.icd10_systems, "icd-10")
        systems = {code: listed.get(code.system) or code_system_of(code.system) for code in codes}
        for system in ("icd-10", "icd-9"):
            read = {
                code: _diagnosis(system, code.code) for code in codes if systems[code] == system
            }
            unread = next((code for code, found in read.items() if not found), None)
            if diagnoses := tuple(filter(None, read.values())):
                return diagnoses, unread
        translated = filter(None, (self._translations.get(str(code)) for code in codes))
        return tuple(filter(None, (_diagnosis("icd-10", code) for code in translated))), None

    @cached_property
    def _translations(self) -> dict[str, str]:
        pairs = ((token.partition("|"), icd) for token, icd in self.mapping.diagnoses.items())
        return {f"{canonical(system)}|{code}": icd for (system, _, code), icd in pairs}

    def _is_iron(self, resource: Resource) -> bool | None:
        body = resource.body
        concepts = [(body, "medicationCodeableConcept"), (body, "medicationReference")]
        drug = self.resources.resolve(part(body, "medicationReference"), resource, "Medication")
        own = is_iron(concepts, self.mapping)
        if drug is None or own:
            return own
        if drug not in self._drugs:
            items = parts(drug.body, "ingredient")
            named = [
                (item, key) for item in items for key in ("itemCodeableConcept", "itemReference")
            ]
            self._drugs[drug] = is_iron([(drug.body, "code"), *named], self.mapping)
        answer = self._drugs[drug]
        return own if answer is None and not names(drug.body, "code") else answer


def read_procedure(body: Node, mapping: FhirMapping) -> Procedure:
    codes = codings(body, "code", "category")
    is_transfusion = matches(mapping.red_cell_transfusions, codes)
    words = wording(body, "code")
    may_be = not is_transfusion and _TRANSFUSION.search(words) and not _OTHER_PRODUCTS.search(words)
    if matches(mapping.surgical_procedures, codes):
        return Procedure(True, is_transfusion, bool(may_be))
    return Procedure(False if codings(body, "category") else None, is_transfusion, bool(may_be))


def _diagnosis(system: str, code: str) -> Diagnosis | None:
    try:
        return Diagnosis.model_validate({"system": system, "code": code})
    except ValueError:
        return None
