"""Where a patient lay during an Encounter, and which of those places are intensive care.

A unit, a room and a bed can all hold at once, so the entries are not one sequence.
"""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import tzinfo

from hemocast.fhir.elements import (
    Node,
    Time,
    codings,
    folded,
    identifiers,
    matches,
    names,
    part,
    parts,
    pattern,
    text,
    wording,
)
from hemocast.fhir.resources import Resource, Resources
from hemocast.fhir.stays.periods import is_under_way, read_span
from hemocast.fhir.systems import canonical
from hemocast.mapping import FhirMapping

# Bed, room, bay, unit, wing, building, site: no real hierarchy is deeper.
MAX_LEVELS = 8
# So many entries within one place are never real, and the search past them is quadratic.
_MAX_WITHIN = 200

BED, ROOM, UNIT, BUILDING = range(4)
_LEVELS = {"bd": BED, "ro": ROOM, "wa": UNIT, **dict.fromkeys(("wi", "lvl", "bu", "si"), BUILDING)}
_LEVEL_NAMES = {
    BED: pattern(r"(bed|bett|lit|cama|letto)\b"),
    ROOM: pattern(r"(room|zimmer|chambre|habitación)\b"),
}
_ICU_NAMES = (
    r"\b(cv|ct|cs|ns|ms|ts|[bcmnst])?icu\d*\b|\b(ccu|itu|uci|iva)\b|intensi[vfe]|critical care"
    r"|coronary care|réanimation|rianimazione|реанимац|重症|集中治療|중환자"
)
NAMED_LIKE_ICU = pattern(_ICU_NAMES)
# Portuguese for the unit, but an infection when it describes an Encounter.
_PLACE_LIKE_ICU = pattern(rf"{_ICU_NAMES}|\buti\b")


@dataclass(frozen=True)
class Unit:
    is_icu: bool = False
    is_typed: bool = False
    """Its Location says what kind of place it is."""
    missing: str = ""
    """The reference to a Location that would settle `is_icu`, but is not in the record."""
    suspect: str = ""
    """The place that is named like intensive care, though the mapping does not list it."""
    level: int | None = None
    lineage: tuple[Resource, ...] = ()
    """Its Location, and those that it is part of."""
    in_unit: bool = False
    """It is known to be part of a unit."""


@dataclass(frozen=True)
class Placement:
    """One entry of `Encounter.location`."""

    start: Time | None
    end: Time | None
    unit: Unit
    is_current: bool = False
    """The patient is there now, as far as an Encounter in progress says."""
    has_left: bool = False
    """The patient is no longer there, whether or not `end` says since when."""
    is_end_guessed: bool = False

    @property
    def level(self) -> int:
        return UNIT if self.unit.level is None else self.unit.level

    def holds(self, other: "Placement") -> bool:
        return bool(self.unit.lineage) and self.unit.lineage[0] in other.unit.lineage[1:]

    def excludes(self, other: "Placement") -> bool:
        """Whether a patient in the other place cannot also be in this one."""
        if self.holds(other) or other.holds(self):
            return False
        if other.level in (self.level, UNIT):
            return self.level != BUILDING or other.level == BUILDING
        is_elsewhere = set(self.unit.lineage).isdisjoint(other.unit.lineage[1:3])
        return other.unit.in_unit and (is_elsewhere or self.unit.is_icu != other.unit.is_icu)


class PlacementReader:
    """Reads each Location once, however many Encounters refer to it."""

    def __init__(self, resources: Resources, mapping: FhirMapping, zone: tzinfo) -> None:
        self._resources = resources
        self._zone = zone
        self._mapping = mapping
        self._icu_names = {name.casefold() for name in mapping.icu_location_names}
        self._systems = {canonical(token.partition("|")[0]) for token in mapping.icu_locations}
        self._units: dict[Resource, Unit] = {}

    def read(self, encounter: Resource) -> list[Placement]:
        """A placement with no end lasts until the patient is somewhere that rules it out."""
        is_open = is_under_way(encounter)
        expected = self._span(encounter.body, is_open=True)[1] if is_open else None
        placements = [
            self._placement(entry, encounter, expected)
            for entry in parts(encounter.body, "location")
            if text(entry, "status").lower() not in ("planned", "reserved")
        ]
        dated = sorted(((one.start.first, n) for n, one in enumerate(placements) if one.start))
        in_order = [placements[position] for _, position in dated]
        for rank, (_, position) in enumerate(dated):
            if placements[position].end is None:
                following = in_order[rank + 1 : rank + 1 + _MAX_WITHIN]
                placements[position] = _ended(placements[position], following)
        if not is_open:
            return placements
        lasting = [one for one in placements if not one.end and not one.has_left][:_MAX_WITHIN]
        ended = [one for one in placements if one.end][:_MAX_WITHIN]
        return [_as_of_now(one, lasting, ended) for one in placements]

    def _span(self, node: Node, *, is_open: bool) -> tuple[Time | None, Time | None]:
        try:
            start, end = read_span(node, self._zone, is_open=is_open)
        except ValueError:
            return None, None
        is_vague = any(time and not time.moment for time in (start, end))
        return (None, None) if is_vague else (start, end)

    def _placement(self, entry: Node, encounter: Resource, expected: Time | None) -> Placement:
        """`expected` is the end that an Encounter in progress states, and its last place copies."""
        status, is_open = text(entry, "status").lower(), is_under_way(encounter)
        is_current = is_open and status == "active"
        start, end = self._span(entry, is_open=is_current)
        if status != "completed" and end and expected and end.last >= expected.first:
            end = None
        unit = self._unit(part(entry, "location"), encounter)
        if (level := _level(entry, "")) is not None:
            unit = replace(unit, level=level)
        has_left = is_open and status == "completed"
        return Placement(start, None if is_current else end, unit, is_current, has_left)

    def _unit(self, reference: Node, holder: Resource, level: int = 0) -> Unit:
        """Climb from a bed to the unit that it is part of."""
        location = self._resources.resolve(reference, holder, "Location")
        if location is None or level == MAX_LEVELS:
            unit = Unit(missing=text(reference, "reference") if location is None else "")
        elif location in self._units:
            unit = self._units[location]
        else:
            body = location.body
            above = self._unit(part(body, "partOf"), location, level + 1)
            unit = replace(
                above,
                is_typed=above.is_typed or bool(codings(body, "type")),
                level=None,
                lineage=(location, *above.lineage),
                in_unit=above.in_unit or (bool(above.lineage) and above.level in (None, UNIT)),
            )
            unit = self._units[location] = self._judged(unit, body, "name")
        return self._judged(unit, reference, "display")

    def _judged(self, unit: Unit, node: Node, name_key: str) -> Unit:
        name, codes = text(node, name_key), codings(node, "type") + identifiers(node)
        if unit.level is None:
            unit = replace(unit, level=_level(node, name))
        if name.casefold() in self._icu_names or matches(self._mapping.icu_locations, codes):
            return replace(unit, is_icu=True, is_typed=True, missing="", suspect="")
        words = f"{folded(name)} {wording(node, 'type')}"
        # A type of an unknown system, with no word to go by, could be anything.
        systems = {code.system for code in codings(node, "type")}
        is_opaque = (
            systems and systems.isdisjoint(self._systems) and not (name or names(node, "type"))
        )
        if unit.is_icu or unit.suspect or not (is_opaque or _PLACE_LIKE_ICU.search(words)):
            return unit
        return replace(unit, suspect=name or (str(codes[0]) if codes else words.strip()))


def _level(node: Node, name: str) -> int | None:
    stated = (_LEVELS.get(code.code) for code in codings(node, "physicalType", "form"))
    named = (level for level, words in _LEVEL_NAMES.items() if words.match(folded(name)))
    return next((level for level in (*stated, *named) if level is not None), None)


def _ended(place: Placement, following: list[Placement]) -> Placement:
    """By the next place that rules it out, else by the last bed or room within it."""
    assert place.start
    within = []
    for other in following:
        if not place.excludes(other):
            within += [other] if other.level < place.level or place.holds(other) else []
        elif other.start and other.start.first > place.start.first:
            return replace(place, end=other.start, is_current=False)
    ends = [other.end for other in within if other.end]
    last = max(ends, key=lambda time: time.last, default=None)
    # A bed that the record does not place in any unit may be on the ward.
    loose = Counter(other.level for other in within if not place.holds(other))
    place = replace(place, is_end_guessed=max(loose.values(), default=0) > 1)
    is_over = last and all(other.end or other.level > BED for other in within)
    return replace(place, end=last) if is_over and not place.is_current else place


def _as_of_now(place: Placement, lasting: list[Placement], ended: list[Placement]) -> Placement:
    """In an Encounter in progress, a place with no end and no status lasts unless another does."""
    if place.end or place.is_current or place.has_left:
        return place
    rivals = [other for other in lasting if other is not place and place.excludes(other)]
    has_left = any(other.is_current and not other.start for other in rivals)
    if place.start:
        return replace(place, is_current=not has_left, has_left=has_left)
    is_vacated = any(map(place.holds, ended)) and not any(map(place.holds, lasting))
    return replace(place, is_current=not rivals and not is_vacated)
