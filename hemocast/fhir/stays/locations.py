"""Where a patient lay during an Encounter, and which of those places are intensive care."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from datetime import tzinfo

from hemocast.fhir.elements import (
    Node,
    Time,
    codings,
    identifiers,
    matches,
    part,
    parts,
    read_period,
    text,
)
from hemocast.fhir.resources import Resource, Resources
from hemocast.mapping import FhirMapping

# Bed, room, bay, unit, wing, building, site: no real hierarchy is deeper.
MAX_LEVELS = 8


@dataclass(frozen=True)
class Unit:
    is_icu: bool = False
    is_typed: bool = False
    """Its Location says what kind of place it is."""
    missing: str = ""
    """The reference to a Location that would settle `is_icu`, but is not in the record."""


@dataclass(frozen=True)
class Placement:
    """One entry of `Encounter.location`."""

    start: Time | None
    end: Time | None
    unit: Unit


class PlacementReader:
    """Reads each Location once, however many Encounters refer to it."""

    def __init__(self, resources: Resources, mapping: FhirMapping, zone: tzinfo) -> None:
        self._resources = resources
        self._zone = zone
        self._icu_codes = mapping.icu_locations
        self._icu_names = {name.casefold() for name in mapping.icu_location_names}
        self._units: dict[Resource, Unit] = {}

    def read(self, encounter: Resource) -> list[Placement]:
        """A placement with no end lasts until the next one starts."""
        entries = [
            (entry, *self._period(entry))
            for entry in parts(encounter.body, "location")
            if text(entry, "status") not in ("planned", "reserved")
        ]
        starts = sorted((start for _, start, _ in entries if start), key=lambda time: time.first)
        placements = []
        for entry, start, end in entries:
            if start and not end:
                following = bisect_right(starts, start.first, key=lambda time: time.first)
                end = starts[following] if following < len(starts) else None
            placements.append(Placement(start, end, self._unit(part(entry, "location"), encounter)))
        return placements

    def _period(self, entry: Node) -> tuple[Time | None, Time | None]:
        try:
            start, end = read_period(entry, "period", self._zone)
        except ValueError:
            return None, None
        is_vague = any(time and not time.moment for time in (start, end))
        return (None, None) if is_vague else (start, end)

    def _unit(self, reference: Node, holder: Resource, level: int = 0) -> Unit:
        """Climb from a bed to the unit that it is part of."""
        if self._is_icu(reference, "display"):
            return Unit(is_icu=True, is_typed=True)
        location = self._resources.resolve(reference, holder, "Location")
        if location is None or level == MAX_LEVELS:
            return Unit(missing=text(reference, "reference") if location is None else "")
        if location not in self._units:
            body = location.body
            if self._is_icu(body, "name"):
                self._units[location] = Unit(is_icu=True, is_typed=True)
            else:
                above = self._unit(part(body, "partOf"), location, level + 1)
                is_typed = above.is_typed or bool(codings(body, "type"))
                self._units[location] = replace(above, is_typed=is_typed)
        return self._units[location]

    def _is_icu(self, node: Node, name_key: str) -> bool:
        codes = codings(node, "type") + identifiers(node)
        return text(node, name_key).casefold() in self._icu_names or matches(self._icu_codes, codes)
