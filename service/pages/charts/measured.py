"""The panels of the main chart that show the record: labs and stays, by date."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from service.pages import wording
from service.pages.charts.axes import Scale
from service.pages.charts.shapes import (
    AXIS,
    DOUBTED,
    INK,
    STAY,
    Dots,
    Label,
    Line,
    Shape,
    box,
    text_width,
)
from service.pages.subject import Subject

PANEL_GAP = 14
DOUBTED_RADIUS = 5.5

_JOINED_DAYS = 4.0
"""Labs further apart are not joined: a line would claim to know the course between them."""


def measured_panels(subject: Subject, left: float, right: float) -> list[tuple[str, Scale]]:
    """The title and time scale of each.

    On one scale with a year's record, the stay that has most of the labs would be a sliver. Where
    there is room, it gets a panel of its own.
    """
    timeline = subject.timeline
    end = timeline.end
    first = min(max(timeline.admitted[0], timeline.start), *timeline.lab_days[:1], end - 2)
    recent = min(timeline.admitted[-1], end - 2)
    if right - left < 280 or end - recent > (end - first) / 4:
        return [("Measured", Scale(_with_margin(first, end), end, left, right))]
    cut, middle = _with_margin(recent, end), left + 0.42 * (right - left)
    title = "Latest stay and since" if timeline.discharged[-1] < end - 1 else "Latest stay"
    return [
        ("Earlier", Scale(_with_margin(first, cut), cut, left, middle - PANEL_GAP / 2)),
        (title, Scale(cut, end, middle + PANEL_GAP / 2, right)),
    ]


def _with_margin(start: float, end: float) -> float:
    return start - 0.05 * (end - start)


def stays(subject: Subject, x: Scale, y: Scale) -> Iterator[Shape]:
    timeline = subject.timeline
    for admitted, discharged in zip(timeline.admitted, timeline.discharged, strict=True):
        if admitted <= x.high and discharged > x.low:
            right = x(min(discharged, x.high))
            yield box(min(x(max(admitted, x.low)), right - 1.5), y.end, right, y.start, STAY)


def labs(subject: Subject, x: Scale, y: Scale) -> Iterator[Shape]:
    timeline = subject.timeline
    inside = (timeline.lab_days > x.low) & (timeline.lab_days <= x.high)
    days, values = timeline.lab_days[inside], timeline.lab_values[inside]
    if not len(days):
        middle = (x.start + x.end) / 2
        yield Label(middle, (y(subject.threshold) + y.start) / 2, "No labs", INK, "middle")
        return
    points = np.column_stack([[x(day) for day in days], [y(value) for value in values]])
    doubted = subject.doubted_labs[inside]
    if doubted.any():
        yield Dots(points[doubted].tolist(), DOUBTED, DOUBTED_RADIUS)
    gaps = np.flatnonzero(np.diff(days[~doubted]) > _JOINED_DAYS)
    for run in np.split(points[~doubted], gaps + 1):
        if len(run) > 1:
            yield Line(run.tolist(), AXIS)
    yield Dots(points.tolist(), INK, 3 if len(days) < (x.end - x.start) / 5 else 2)


def date_ticks(subject: Subject, x: Scale) -> list[tuple[float, str]]:
    """Local midnights, but for those so near an edge that they would meet the next panel's."""
    first = subject.time_at(x.low).replace(hour=0, minute=0, second=0, microsecond=0)
    dates = [first + timedelta(days=day) for day in range(int(x.high - x.low) + 2)]
    step = x.step((1, 2, 3, 4, 7, 14, 21, 30), 52)
    name = wording.day_and_month if step < 30 else _month_or_year
    if step == 30:
        months = x.step((30, 60, 90, 180, 360), 36) // 30
        dates = [date for date in dates if date.day == 1 and (date.month - 1) % months == 0]
        step = 1
    ticks = [(subject.day_of(date), name(date)) for date in dates]
    return [
        (day, text)
        for day, text in ticks
        if min(x(day) - x.start, x.end - x(day)) >= text_width(text) / 2 - 3
    ][::step]


def _month_or_year(date: datetime) -> str:
    return str(date.year) if date.month == 1 else wording.month(date)
