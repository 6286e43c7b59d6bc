"""Where a patient lay during an Encounter, and which of those places are intensive care."""

from bisect import bisect_right
from dataclasses import dataclass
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
class Placement:
    """One entry of `Encounter.location`."""

    start: Time | None
    end: Time | None
    is_icu: bool
    is_typed: bool
    """Its Location says what kind of place it is."""
    missing: str
    """The reference to a Location that would settle `is_icu`, but is not in the record."""


def read_placements(
    encounter: Resource, resources: Resources, mapping: FhirMapping, zone: tzinfo
) -> list[Placement]:
    """A placement with no end lasts until the next one starts."""
    entries = [
        (entry, *_period(entry, zone))
        for entry in parts(encounter.body, "location")
        if text(entry, "status") not in ("planned", "reserved")
    ]
    starts = sorted((start for _, start, _ in entries if start), key=lambda time: time.first)
    placements = []
    for entry, start, end in entries:
        if start and not end:
            following = bisect_right(starts, start.first, key=lambda time: time.first)
            end = starts[following] if following < len(starts) else None
        unit = _unit(part(entry, "location"), encounter, resources, mapping)
        placements.append(Placement(start, end, *unit))
    return placements


def _period(entry: Node, zone: tzinfo) -> tuple[Time | None, Time | None]:
    try:
        start, end = read_period(entry, "period", zone)
    except ValueError:
        return None, None
    return (None, None) if any(time and not time.moment for time in (start, end)) else (start, end)


def _unit(
    reference: Node, holder: Resource, resources: Resources, mapping: FhirMapping
) -> tuple[bool, bool, str]:
    """Climb from a bed to the unit that it is part of."""
    icu_names = {name.casefold() for name in mapping.icu_location_names}
    is_typed = False
    for _ in range(MAX_LEVELS):
        location = resources.resolve(reference, holder, "Location")
        body = location.body if location else {}
        types = codings(body, "type")
        codes = types + identifiers(body) + identifiers(reference)
        known_as = {text(body, "name").casefold(), text(reference, "display").casefold()}
        if known_as & icu_names or matches(mapping.icu_locations, codes):
            return True, True, ""
        is_typed = is_typed or bool(types)
        if location is None:
            return False, is_typed, text(reference, "reference")
        reference, holder = part(body, "partOf"), location
    return False, is_typed, ""
