"""Covariates that are sums over periods, defined once for FHIR and for the table importers."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from hemocast.rules.stays import DAY, OPEN, MergedStay
from hemocast.timeline import WINDOW_DAYS

Period = tuple[datetime, datetime]

SIX_MONTHS = timedelta(days=183)
HANDOVER = timedelta(hours=6)
"""An emergency visit that ends this near an admission led to it."""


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


def led_to(visits: Sequence[Period], admission: Period, discharged: datetime) -> bool:
    """Whether one of these `disjoint` emergency visits ran into a stay.

    `admission` is the first and the last instant at which the stay can have begun.
    """
    limit = min(admission[1] + HANDOVER, discharged)
    begun = bisect_right(visits, limit, key=lambda visit: visit[0])
    return begun > 0 and visits[begun - 1][1] >= admission[0] - HANDOVER


def prior_emergency(visits: Iterable[Period], index: MergedStay) -> dict[str, object]:
    """The patient's fields for emergency visits before the one that led to the index stay."""
    prior = [visit for visit in disjoint(visits) if visit[1] < index.admitted - HANDOVER]
    start = index.discharged - WINDOW_DAYS * DAY
    days = sum((end - max(begin, start)) / DAY for begin, end in prior if end > start)
    recent = sum(begin >= index.admitted - SIX_MONTHS for begin, _ in prior)
    return {"prior_emergency_days": round(days, 4), "prior_emergency_visits": min(recent, 999)}
