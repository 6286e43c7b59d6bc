"""The services that discovery lists, and the parts of the record that they ask for."""

from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import quote

from hemocast.mapping import FhirMapping

PATIENT_TOKEN = "{{context.patientId}}"


@dataclass(frozen=True)
class Service:
    id: str
    hook: str
    title: str


SERVICES = {
    service.id: service
    for service in (
        Service("hemocast-discharge", "encounter-discharge", "Hemocast at discharge"),
        Service("hemocast-patient-view", "patient-view", "Hemocast on opening a chart"),
    )
}


@dataclass(frozen=True)
class Query:
    key: str
    type: str
    template: str
    required: bool
    """Without it there is no forecast. What is missing of the rest is imputed, with a warning."""
    shows_icu: bool = False
    """Without it, a patient who had intensive care may seem to have had none."""


def queries(mapping: FhirMapping) -> list[Query]:
    def search(key: str, kind: str, *, required: bool = False, codes: str = "") -> Query:
        template = f"{kind}?patient={PATIENT_TOKEN}{codes and f'&code={codes}'}&_count=200"
        return Query(key, kind, template, required)

    evidence = [
        replace(search(key, kind, codes=_codes(tokens) if by_code else ""), shows_icu=True)
        # Flag has no search by code.
        for key, kind, tokens, by_code in (
            ("icuOrders", "ServiceRequest", mapping.icu_orders, True),
            ("icuObservations", "Observation", mapping.icu_observations, True),
            ("icuFlags", "Flag", mapping.icu_flags, False),
        )
        if tokens
    ]
    return [
        Query("patient", "Patient", f"Patient/{PATIENT_TOKEN}", required=True),
        search("encounters", "Encounter", required=True),
        search("hemoglobin", "Observation", required=True, codes=_codes(mapping.hemoglobin)),
        search("conditions", "Condition"),
        search("medications", "MedicationRequest"),
        replace(search("procedures", "Procedure"), shows_icu=bool(mapping.icu_procedures)),
        search("sofa", "Observation", codes=_codes(mapping.sofa_scores)),
        *evidence,
    ]


def _codes(tokens: frozenset[str]) -> str:
    """A search cannot ask for a prefix, so it asks for that whole system."""
    whole = {token.partition("|")[0] + "|" if token.endswith("*") else token for token in tokens}
    return ",".join(quote(token.replace(",", "\\,"), safe=":/|") for token in sorted(whole))


def discovery(mapping: FhirMapping) -> dict[str, Any]:
    prefetch = {query.key: query.template for query in queries(mapping)}
    # A server that ignores this leaves us to read each Location, which takes a second round.
    prefetch["encounters"] += "&_include=Encounter:location"
    return {
        "services": [
            {
                "id": service.id,
                "hook": service.hook,
                "title": service.title,
                "description": "The risk of readmission and the outlook for recovery from anemia, "
                "for an adult who has had intensive care in the past year.",
                "prefetch": prefetch,
                "usageRequirements": "Needs patient, encounters and hemoglobin, by prefetch or "
                "from a FHIR server that Hemocast's operator has listed.",
            }
            for service in SERVICES.values()
        ]
    }
