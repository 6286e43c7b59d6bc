"""Encounters, sorted into hospital stays, their intensive care, and emergency visits."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import Literal

from hemocast.fhir.elements import Time, codings, identifiers, matches, part, read_period, text
from hemocast.fhir.findings import Findings
from hemocast.fhir.resources import Resource, Resources, trusted
from hemocast.fhir.stays.locations import Placement, PlacementReader
from hemocast.mapping import FhirMapping

Kind = Literal["ignored", "icu", "inpatient", "emergency", "outpatient"]

MAX_ANCESTORS = 16
LONGEST_EMERGENCY_VISIT = timedelta(days=2)
_HAS_BEGUN = ("arrived", "triaged", "in-progress", "onleave", "finished", "unknown")
_HOURS = {"min": 1 / 60, "h": 1.0, "d": 24.0, "wk": 168.0}


@dataclass(frozen=True, eq=False)
class Visit:
    """One Encounter. Its `kind` is None where the mapping knows none of its codes."""

    resource: Resource
    kind: Kind | None
    start: Time | None
    end: Time | None
    placements: list[Placement]


@dataclass(frozen=True)
class IcuTime:
    """A spell of intensive care. With no `start` its times are unknown; with no `end`, it lasts."""

    start: Time | None
    end: Time | None
    label: str


@dataclass(frozen=True, eq=False)
class Admission:
    """An Encounter that is a hospital stay, with those that are part of it."""

    visit: Visit
    start: Time
    end: Time | None
    members: tuple[Visit, ...]
    icu: tuple[IcuTime, ...]

    @property
    def last_departure(self) -> Time | None:
        """When the patient left the last location, if they have left them all."""
        ends = [place.end for place in self.visit.placements if place.start or place.end]
        left = [end for end in ends if end and end.last >= self.start.first]
        return max(left, key=lambda end: end.last) if left and all(ends) else None


@dataclass(frozen=True)
class Encounters:
    admissions: list[Admission]
    visits: dict[Resource, Visit]
    """Every Encounter that took place, of any kind."""
    loose_icu: list[IcuTime]
    """Intensive care whose parent is unknown. It counts for a stay that it falls in."""


def classify(encounter: Resource, mapping: FhirMapping) -> Kind | None:
    kinds: tuple[tuple[Kind, frozenset[str]], ...] = (
        ("ignored", mapping.ignored_encounters),
        ("icu", mapping.icu_encounters),
        ("inpatient", mapping.inpatient_encounters),
        ("emergency", mapping.emergency_encounters),
        ("outpatient", mapping.outpatient_encounters),
    )
    body = encounter.body
    for codes in (identifiers(body), codings(body, "type"), codings(body, "class")):
        for kind, tokens in kinds:
            if matches(tokens, codes):
                return kind
    return None


def read_encounters(
    found: list[Resource],
    resources: Resources,
    mapping: FhirMapping,
    zone: tzinfo,
    findings: Findings,
) -> Encounters:
    visits: dict[Resource, Visit] = {}
    places = PlacementReader(resources, mapping, zone)
    for resource in trusted(found, findings, used=_HAS_BEGUN, void=("planned",)):
        try:
            start, end = read_period(resource.body, "period", zone)
        except ValueError as error:
            findings.add("unreadable_time", f"{resource.label} (period: {error})")
            continue
        placements = places.read(resource)
        visits[resource] = Visit(resource, classify(resource, mapping), start, end, placements)

    families: dict[Visit, list[Visit]] = defaultdict(list)
    loose_icu: list[IcuTime] = []
    for visit in visits.values():
        head = _head(visit, visits, resources)
        if head is not None:
            families[head].append(visit)
        elif _has_parent(visit) and visit.kind not in ("ignored", "emergency", "outpatient"):
            findings.add("orphan_encounter", visit.resource.label)
            loose_icu += [icu for icu in _icu_times(visit, None, findings) if icu.start]
        else:
            _note_other(visit, findings)
    admissions = [_admission(head, members, findings) for head, members in families.items()]
    return Encounters([admission for admission in admissions if admission], visits, loose_icu)


def _has_parent(visit: Visit) -> bool:
    return bool(part(visit.resource.body, "partOf"))


def _is_acute(visit: Visit) -> bool:
    return any(coding.code == "ACUTE" for coding in codings(visit.resource.body, "class"))


def _head(visit: Visit, visits: dict[Resource, Visit], resources: Resources) -> Visit | None:
    """The outermost stay that a visit is, or is part of."""
    chain = [visit]
    while _has_parent(chain[-1]):
        holder = chain[-1].resource
        parent = resources.resolve(part(holder.body, "partOf"), holder, "Encounter")
        if parent is None or parent not in visits or len(chain) > MAX_ANCESTORS:
            return None
        chain.append(visits[parent])
    if chain[-1].kind in ("inpatient", "icu"):
        return chain[-1]
    if chain[-1].kind not in ("emergency", "outpatient"):
        return None
    # Some systems hang an admission on the emergency or clinic visit that led to it.
    admissions = [link for link in chain if link.kind == "inpatient" and not _is_acute(link)]
    return admissions[-1] if admissions else None


def _note_other(visit: Visit, findings: Findings) -> None:
    resource = visit.resource
    if visit.kind is None:
        classes = codings(resource.body, "class")
        findings.add("unmapped_encounter", f"class {classes[0]}" if classes else resource.label)
    length = visit.end.first - visit.start.last if visit.start and visit.end else timedelta()
    if visit.kind == "emergency" and length > LONGEST_EMERGENCY_VISIT:
        findings.add("long_emergency_visit", resource.label)


def _admission(head: Visit, members: list[Visit], findings: Findings) -> Admission | None:
    label = head.resource.label
    if head.start is None or head.start.moment is None:
        findings.add("undated_encounter", label)
        return None
    for member in members:
        if member is not head and member.kind in ("inpatient", "icu"):
            findings.add("child_encounter", member.resource.label)
    icu = tuple(time for member in members for time in _icu_times(member, head, findings))
    admission = Admission(head, head.start, head.end, tuple(members), icu)
    if head.end.moment if head.end else head.resource.status != "finished":
        return admission
    end = _end_by_length(head.resource, head.start.middle) or admission.last_departure
    findings.add("inferred_discharge" if end else "unended_encounter", label)
    return Admission(head, head.start, end, tuple(members), icu) if end else None


def _end_by_length(encounter: Resource, start: datetime) -> Time | None:
    length = part(encounter.body, "length")
    value, hours = length.get("value"), _HOURS.get(text(length, "code") or text(length, "unit"))
    if hours and isinstance(value, int | float) and 0 < value < 24 * 999 / hours:
        return Time.at(start + timedelta(hours=value * hours))
    return None


def _icu_times(visit: Visit, head: Visit | None, findings: Findings) -> list[IcuTime]:
    label = visit.resource.label
    units = [place for place in visit.placements if place.unit.is_icu]
    if visit.kind == "ignored":
        return []
    if timed := [place for place in units if place.start or place.end]:
        return [IcuTime(place.start, place.end or visit.end, label) for place in timed]
    is_child = visit is not head
    is_whole = visit.kind == "icu" or (is_child and 0 < len(units) == len(visit.placements))
    # FHIR has no class for intensive care, and an acute part of a stay is the usual stand-in.
    stands_in = is_child and _is_acute(visit) and not (head and _is_acute(head))
    if stands_in and not is_whole and not any(place.unit.is_typed for place in visit.placements):
        findings.add("assumed_icu", label)
        is_whole = True
    if is_whole and visit.start and visit.start.moment:
        return [IcuTime(visit.start, visit.end, label)]
    return [IcuTime(None, None, label)] if units or is_whole else []
