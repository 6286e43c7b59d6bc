"""The period of an Encounter or of a place, whose end may be a hope or a placeholder."""

from datetime import timedelta, tzinfo

from hemocast.fhir.elements import Node, Time, part, read_time, text
from hemocast.fhir.resources import Resource

UNDER_WAY = ("arrived", "triaged", "in-progress", "onleave")

_LONGEST = timedelta(days=5 * 365)
# What databases and spreadsheets hold for "no date".
_PLACEHOLDERS = ("0000", "0001", "1753", "1840", "1841", "1899", "1900", "1970-01-01", "9999")


def is_under_way(encounter: Resource) -> bool:
    return encounter.status in UNDER_WAY


def read_span(node: Node, zone: tzinfo, *, is_open: bool) -> tuple[Time | None, Time | None]:
    """A placeholder is no end. Raises ValueError for a bad time, but for an open span's end."""
    period = part(node, "period")
    start = read_time(period, "start", zone)
    if text(period, "end").startswith(_PLACEHOLDERS) and (not start or start.first.year > 1970):
        return start, None
    try:
        end = read_time(period, "end", zone)
        if start and end and end.last < start.first:
            raise ValueError("ends before it starts")
    except ValueError:
        if is_open:
            return start, None
        raise
    return start, None if start and end and end.first - start.last > _LONGEST else end
