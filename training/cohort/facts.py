"""What the table importers derive in the same way, whatever the tables are called."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, tzinfo

from pydantic import ValidationError

from hemocast.comorbidity import FLAGS, charlson_score, find_conditions
from hemocast.dates import Moment
from hemocast.history import Lab, Stay
from hemocast.normalize import DAY
from hemocast.stays import OPEN, MergedStay, Span, find_index, merge_stays
from hemocast.units import parse_unit
from training.cohort.follow_up import WINDOW, bounds
from training.cohort.tally import Tally

Period = tuple[datetime, datetime]

_SIX_MONTHS = timedelta(days=183)
_HANDOVER = timedelta(hours=6)
"""An emergency visit that ends this near an admission led to it."""


def period(begin: Moment | None, end: Moment | None, zone: tzinfo) -> Period | None:
    """Two ends as instants, or None if the first is missing or they are reversed."""
    if begin is None:
        return None
    first, start, _ = bounds(begin, zone)
    _, finish, last = (OPEN, OPEN, OPEN) if end is None else bounds(end, zone)
    return (min(start, last), max(finish, first)) if first <= last else None


def disjoint(periods: Iterable[Period]) -> list[Period]:
    """The same time, with periods that overlap or touch made one."""
    joined: list[Period] = []
    for begin, end in sorted(periods):
        if joined and begin <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((begin, end))
    return joined


def icu_days(periods: Sequence[Period], stay: Period) -> float:
    """Days in intensive care within a stay: at least an hour if there was any, to mark the stay."""
    inside = ((max(begin, stay[0]), min(end, stay[1])) for begin, end in disjoint(periods))
    days = sum((end - begin) / DAY for begin, end in inside if begin < end < OPEN)
    return round(min(max(days, 1 / 24), 999), 4) if periods else 0.0


def first_icu_stay(stays: Sequence[Stay], periods: Sequence[Period]) -> MergedStay | None:
    """The stay that training will take as the index stay, with its transfers."""
    merged = merge_stays(
        Span(*times, stay, position)
        for position, (stay, times) in enumerate(zip(stays, periods, strict=True))
    )
    index = find_index(merged, earliest=True)
    return None if index is None else merged[index]


def prior_emergency(visits: Iterable[Period], index: MergedStay) -> dict[str, object]:
    """The patient's fields for emergency visits before the one that led to the index stay."""
    prior = [visit for visit in disjoint(visits) if visit[1] < index.admitted - _HANDOVER]
    start = index.discharged - WINDOW
    days = sum((end - max(begin, start)) / DAY for begin, end in prior if end > start)
    recent = sum(begin >= index.admitted - _SIX_MONTHS for begin, _ in prior)
    return {"prior_emergency_days": round(days, 4), "prior_emergency_visits": recent}


def comorbidity(diagnoses: Sequence[tuple[str, str]]) -> dict[str, object]:
    """The patient's fields for pairs of system and code. With no code at all they are unknown."""
    if not diagnoses:
        return {}
    conditions = find_conditions(diagnoses)
    return {"charlson": charlson_score(conditions)} | {flag: flag in conditions for flag in FLAGS}


def usable_lab(time: Moment | None, value: float | None, unit: str, tally: Tally) -> Lab | None:
    """A lab, or None and a line in the tally."""
    if time is None or value is None:
        reason = "no time" if time is None else "no numeric value"
    else:
        try:
            return Lab(time, value, parse_unit(unit))
        except ValidationError:
            reason = "impossible value"
        except ValueError:
            reason = "unit is missing or is none of g/dL, g/L and mmol/L"
    tally.leave_out("hemoglobin", reason)
    return None
