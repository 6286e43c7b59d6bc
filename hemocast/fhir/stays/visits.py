"""Single Encounters: what kind each is, by its codes and by any signs of an admission."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from typing import Literal

from hemocast.fhir.elements import Coding, Time, codings, identifiers, matches, parts
from hemocast.fhir.findings import Findings
from hemocast.fhir.resources import Resource, Resources, trusted
from hemocast.fhir.stays.dispositions import (
    Disposition,
    disposition_codes,
    hospitalization,
    read_disposition,
)
from hemocast.fhir.stays.locations import Placement, PlacementReader
from hemocast.fhir.stays.periods import UNDER_WAY, is_under_way, read_span
from hemocast.mapping import FhirMapping
from hemocast.rules.periods import HANDOVER, disjoint
from hemocast.rules.stays import DAY

Kind = Literal["ignored", "icu", "inpatient", "emergency", "outpatient"]

LONGEST_EMERGENCY_VISIT = timedelta(days=2)
_HAS_BEGUN = (*UNDER_WAY, "finished", "unknown")


@dataclass(frozen=True, eq=False)
class Visit:
    """One Encounter. Its `kind` is None where the mapping knows none of its codes."""

    resource: Resource
    kind: Kind | None
    start: Time | None
    end: Time | None
    placements: list[Placement]
    expected_end: Time | None = None
    """The end that a stay states while it is in progress. Its `end` is then None."""
    disposition: Disposition | None = None

    @property
    def length(self) -> timedelta:
        return self.end.middle - self.start.middle if self.start and self.end else timedelta()


def classify(encounter: Resource, mapping: FhirMapping) -> Kind | None:
    """By its identifier, its type or its class. Any time as an inpatient makes it a stay."""
    body = encounter.body
    candidates = (identifiers(body), codings(body, "type"), codings(body, "class"))
    kind = next(filter(None, (_kind(codes, mapping) for codes in candidates)), None)
    if kind in ("ignored", "icu", "inpatient"):
        return kind
    earlier = {_kind([code], mapping) for code in earlier_classes(encounter)}
    return "inpatient" if earlier & {"inpatient", "icu"} else kind


def earlier_classes(encounter: Resource) -> list[Coding]:
    entries = parts(encounter.body, "classHistory")
    return [code for entry in entries for code in codings(entry, "class")]


def _kind(codes: list[Coding], mapping: FhirMapping) -> Kind | None:
    kinds: tuple[tuple[Kind, frozenset[str]], ...] = (
        ("ignored", mapping.ignored_encounters),
        ("icu", mapping.icu_encounters),
        ("inpatient", mapping.inpatient_encounters),
        ("emergency", mapping.emergency_encounters),
        ("outpatient", mapping.outpatient_encounters),
    )
    return next((kind for kind, tokens in kinds if matches(tokens, codes)), None)


def read_visits(
    found: list[Resource],
    resources: Resources,
    mapping: FhirMapping,
    zone: tzinfo,
    findings: Findings,
) -> tuple[list[Visit], dict[Resource, Time | None]]:
    """The Encounters that took place, and the end of each, dated or not, that ended in death."""
    visits, deaths = [], {}
    places = PlacementReader(resources, mapping, zone)
    for resource in trusted(found, findings, used=_HAS_BEGUN, void=("planned",)):
        disposition, end = read_disposition(resource.body, mapping), None
        try:
            start, end = read_span(resource.body, zone, is_open=is_under_way(resource))
        except ValueError as error:
            findings.report("unreadable_time", resource, f"{resource.label} (period: {error})")
        else:
            kind, placements = classify(resource, mapping), places.read(resource)
            visits.append(Visit(resource, kind, start, end, placements, None, disposition))
        if disposition == "died":
            deaths[resource] = end
    stays = _StayTimes(visit for visit in visits if visit.kind in ("inpatient", "icu"))
    return [_opened(_weighed(visit, stays, mapping, findings)) for visit in visits], deaths


class _StayTimes:
    def __init__(self, stays: Iterable[Visit]) -> None:
        self._periods = disjoint(
            (stay.start.first, (stay.end or stay.start).last) for stay in stays if stay.start
        )

    def adjoin(self, start: datetime, end: datetime) -> bool:
        """Whether a stay is under way at the end of this time, or begins with the handover."""
        position = bisect_left(self._periods, max(start, end - HANDOVER), key=lambda stay: stay[1])
        return position < len(self._periods) and self._periods[position][0] <= end + HANDOVER


def _weighed(visit: Visit, stays: _StayTimes, mapping: FhirMapping, findings: Findings) -> Visit:
    """A visit that is no stay by its codes, but may be one by what else it says."""
    resource, kind, start = visit.resource, visit.kind, visit.start
    if kind in ("ignored", "icu", "inpatient") or parts(resource.body, "partOf"):
        return visit
    has_icu_bed = any(place.unit.is_icu for place in visit.placements)
    end = visit.end or start
    # The visit that led to an admission is not another, however long the wait for a bed was.
    if start and end and stays.adjoin(end.first, end.last) and not has_icu_bed:
        return visit
    # Emergency and day-surgery visits routinely state a disposition, so it takes a night too.
    details = hospitalization(resource.body)
    is_overnight = bool(details) and visit.length > DAY
    if has_icu_bed or (kind == "emergency" and is_overnight):
        findings.add("inferred_admission", resource.label)
        return replace(visit, kind="inpatient")
    is_admitted = matches(mapping.emergency_admissions, codings(details, "admitSource")) or any(
        code == "09" and "nubc" in system for system, code in disposition_codes(resource.body)
    )
    is_undecided = (bool(details) and kind == "emergency" and not visit.end) or any(
        _kind([code], mapping) is None for code in earlier_classes(resource)
    )
    if kind == "emergency" and start and end and end.first - start.last > LONGEST_EMERGENCY_VISIT:
        findings.add("long_emergency_visit", resource.label, end)
    elif kind and (is_overnight or is_admitted or is_undecided):
        findings.add("possible_admission", resource.label, end)
    return visit


def _opened(visit: Visit) -> Visit:
    """The status of a stay outranks its end, unless that end was a death."""
    is_stay = visit.kind in ("inpatient", "icu")
    if is_stay and is_under_way(visit.resource) and visit.disposition != "died":
        return replace(visit, end=None, expected_end=visit.end)
    return visit
