"""Intensive care that a site shows by orders, procedures, observations or flags, not by place."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import tzinfo

from hemocast.fhir.elements import Node, Time, codings, matches, part, read_period, read_time, text
from hemocast.fhir.findings import Findings
from hemocast.fhir.resources import Resource, Resources, trusted
from hemocast.mapping import FhirMapping

_HAPPENED = (
    *("active", "inactive", "in-progress", "on-hold", "completed", "stopped", "unknown"),
    *("preliminary", "final", "amended", "corrected"),
)
_DID_NOT_HAPPEN = ("draft", "revoked", "preparation", "not-done", "registered")
_PERIODS = ("performedPeriod", "occurrencePeriod", "effectivePeriod", "period")
_INSTANTS = (
    *("performedDateTime", "occurrenceDateTime", "effectiveDateTime", "effectiveInstant"),
    "authoredOn",
)


@dataclass(frozen=True)
class Evidence:
    """With no `end`, it shows that there was intensive care, but not for how long."""

    resource: Resource
    encounter: Resource | None
    start: Time | None
    end: Time | None
    lasts: bool
    """Its period has begun, and its status says that it has not ended."""


def read_evidence(
    of_types: Callable[[Iterable[str]], list[Resource]],
    resources: Resources,
    mapping: FhirMapping,
    zone: tzinfo,
    findings: Findings,
) -> Iterator[Evidence]:
    for kind, tokens in mapping.icu_evidence.items():
        listed = []
        for resource in of_types([kind]):
            if tokens and _affirms(resource.body, tokens):
                listed.append(resource)
            elif kind in ("ServiceRequest", "Flag"):
                findings.pass_over(resource)
        for resource in trusted(listed, findings, used=_HAPPENED, void=_DID_NOT_HAPPEN):
            body = resource.body
            try:
                periods = (read_period(body, key, zone) for key in _PERIODS)
                start, end = next((period for period in periods if any(period)), (None, None))
                instant = next(
                    filter(None, (read_time(body, key, zone) for key in _INSTANTS)), None
                )
            except ValueError as error:
                findings.report("unreadable_time", resource, f"{resource.label} ({error})")
                continue
            findings.use(resource)
            reference = part(body, "encounter") or part(body, "context")
            encounter = resources.resolve(reference, resource, "Encounter")
            # An order stays active long after it was carried out.
            is_live = resource.status in ("active", "in-progress") and kind != "ServiceRequest"
            lasts = is_live and not end and (bool(start) or kind == "Flag")
            yield Evidence(
                resource, encounter, start or instant or end, end if start else None, lasts
            )


def _affirms(body: Node, tokens: frozenset[str]) -> bool:
    if not matches(tokens, codings(body, "code")):
        return False
    is_denied = body.get("doNotPerform") or body.get("valueBoolean") is False
    return not is_denied and text(body, "intent") not in ("proposal", "plan", "option")
