"""Encounters, sorted into hospital stays, their intensive care, and emergency visits."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, tzinfo

from hemocast.fhir.elements import Time, codings, part, text
from hemocast.fhir.findings import Findings
from hemocast.fhir.resources import Resource, Resources
from hemocast.fhir.stays.dispositions import disposition_codes
from hemocast.fhir.stays.periods import is_under_way
from hemocast.fhir.stays.visits import Visit as Visit
from hemocast.fhir.stays.visits import classify as classify
from hemocast.fhir.stays.visits import read_visits
from hemocast.mapping import FhirMapping

MAX_ANCESTORS = 16
_HOURS = {"min": 1 / 60, "h": 1.0, "d": 24.0, "wk": 168.0}


@dataclass(frozen=True)
class IcuTime:
    """A spell of intensive care. With no `start` its times are unknown; with no `end`, it lasts."""

    start: Time | None
    end: Time | None
    label: str
    is_current: bool = False
    """The patient is there now, even if nothing says since when."""
    seen: Time | None = None
    """For a spell with no `start`, a time at which it was under way."""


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
    deaths: dict[Resource, Time | None] = field(default_factory=dict)
    """Each Encounter, of any kind, that ended in death, and when."""


def read_encounters(
    found: list[Resource],
    resources: Resources,
    mapping: FhirMapping,
    zone: tzinfo,
    findings: Findings,
) -> Encounters:
    read, deaths = read_visits(found, resources, mapping, zone, findings)
    visits = {visit.resource: visit for visit in read}
    families: dict[Visit, list[Visit]] = defaultdict(list)
    loose_icu: list[IcuTime] = []
    for visit in visits.values():
        head = _head(visit, visits, resources)
        if head is not None:
            families[head].append(visit)
        elif _has_parent(visit) and visit.kind not in ("ignored", "emergency", "outpatient"):
            findings.report("orphan_encounter", visit.resource, when=visit.end)
            loose_icu += [icu for icu in _icu_times(visit, None, findings) if icu.start]
        else:
            _note_other(visit, findings)
    made = (_admission(head, members, findings) for head, members in families.items())
    admissions = [admission for admission in made if admission]
    deaths |= {one.visit.resource: one.end for one in admissions if one.visit.resource in deaths}
    _note_unclear_ends(read, findings)
    return Encounters(admissions, visits, loose_icu, deaths)


def _note_unclear_ends(visits: list[Visit], findings: Findings) -> None:
    """A disposition that is not understood may be a death, unless the patient came back."""
    latest = max((visit.start.first for visit in visits if visit.start), default=None)
    for visit in visits:
        has_returned = visit.end and latest and latest > visit.end.last
        if visit.disposition == "unclear" and not has_returned:
            codes = disposition_codes(visit.resource.body)
            findings.add("unknown_disposition", str(codes[0]) if codes else visit.resource.label)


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
    admissions = [
        link
        for link in chain
        if link.kind == "icu" or (link.kind == "inpatient" and not _is_acute(link))
    ]
    return admissions[-1] if admissions else None


def _note_other(visit: Visit, findings: Findings) -> None:
    resource = visit.resource
    if visit.kind is None:
        classes = codings(resource.body, "class")
        example = f"class {classes[0]}" if classes else ""
        findings.report("unmapped_encounter", resource, example, visit.end or visit.start)
    elif visit.kind == "emergency":
        findings.use(resource)
    else:
        findings.pass_over(resource)


def _admission(head: Visit, members: list[Visit], findings: Findings) -> Admission | None:
    for member in members:
        findings.use(member.resource)
    if head.start is None or head.start.moment is None:
        findings.report("undated_encounter", head.resource, when=head.end or head.start)
        return None
    for member in members:
        if member is not head and member.kind in ("inpatient", "icu"):
            findings.add("child_encounter", member.resource.label)
    icu = tuple(time for member in members for time in _icu_times(member, head, findings))
    admission = Admission(head, head.start, head.end, tuple(members), icu)
    if head.end.moment if head.end else head.resource.status != "finished":
        return admission
    if end := _end_by_length(head.resource, head.start.middle) or admission.last_departure:
        findings.add("inferred_discharge", head.resource.label)
        return replace(admission, end=end)
    findings.report("unended_encounter", head.resource, when=head.end or head.start)
    return None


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
    # A part that was never closed is over when its stay is.
    end = visit.end or (visit.expected_end if head and head.end else None)
    if timed := [place for place in units if place.start or place.end]:
        if any(place.is_end_guessed for place in timed):
            findings.add("inferred_icu_end", label, visit.end)
        spells = [
            IcuTime(None, None, label, seen=place.start)
            if place.has_left and not place.end
            else IcuTime(place.start, place.end or end, label)
            for place in timed
        ]
        known = {location for place in timed for location in place.unit.lineage}
        return spells + [
            IcuTime(None, None, label, place.is_current)
            for place in units
            if not (place.start or place.end)
            if place.is_current or known.isdisjoint(place.unit.lineage)
        ]
    is_child = visit is not head
    is_whole = visit.kind == "icu" or (is_child and 0 < len(units) == len(visit.placements))
    # FHIR has no class for intensive care, and an acute part of a stay is the usual stand-in.
    stands_in = is_child and _is_acute(visit) and not (head and _is_acute(head))
    if stands_in and not is_whole and not any(place.unit.is_typed for place in visit.placements):
        findings.add("assumed_icu", label)
        is_whole = True
    if is_whole and visit.start and visit.start.moment:
        return [IcuTime(visit.start, end, label)]
    is_current = any(place.is_current for place in units) or (
        is_whole and is_under_way(visit.resource)
    )
    return [IcuTime(None, None, label, is_current)] if units or is_whole else []
