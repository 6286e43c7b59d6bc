"""The main chart: labs and stays on the left, the forecast on the right.

The panels share the hemoglobin axis but not the time axis. On one scale with a year's forecast,
the stay that has most of the labs would be a sliver.
"""

import math
from collections.abc import Iterator

import numpy as np

from service.pages import wording
from service.pages.charts import axes
from service.pages.charts.axes import Scale
from service.pages.charts.shapes import (
    AXIS,
    INK,
    INNER_BAND,
    MEDIAN,
    OUTER_BAND,
    STAY,
    THRESHOLD,
    Area,
    Dots,
    Drawing,
    Label,
    Line,
    Shape,
    box,
)
from service.pages.subject import Subject

_JOINED_DAYS = 3.0
"""Labs further apart are not joined: a line would claim to know the course between them."""


def hemoglobin_chart(subject: Subject, width: float, plot_height: float) -> Drawing:
    y = Scale(*_hemoglobin_range(subject), start=26 + plot_height, end=26)
    step = y.step((1, 2, 4, 5, 10), 26)
    levels = range(math.ceil(y.low / step) * step, int(y.high) + 1, step)
    left, right = 30, width - 14
    split = left + 0.34 * (right - left) if subject.trajectory else right - 16
    past = Scale(*_past_range(subject), start=left, end=split)

    shapes: list[Shape] = [*axes.left_axis(past, y, ((level, str(level)) for level in levels))]
    shapes += [*axes.grid(past, y, levels), *_stays(subject, past, y)]
    shapes += [_threshold(subject, past, y), *_labs(subject, past, y)]
    shapes += axes.bottom_axis(past, y, _date_ticks(subject, past))
    shapes.append(Label(left, 14, "Measured", INK, bold=True))
    if subject.trajectory:
        ahead = Scale(0, subject.horizon, start=split + 16, end=right)
        shapes += [*axes.grid(ahead, y, levels), *_forecast(subject, ahead, y)]
        shapes += axes.bottom_axis(ahead, y, axes.days_ahead(ahead))
        shapes.append(Label(ahead.start, 14, "Forecast", INK, bold=True))
        shapes.append(
            Label(right, 14, f"days from {wording.day_and_month(subject.as_of)}", anchor="end")
        )
    keys, bottom = axes.legend(_legend_entries(subject), left, width, y.start + 28)
    return Drawing(width, bottom, _description(subject), shapes + keys)


def _hemoglobin_range(subject: Subject) -> tuple[int, int]:
    drawn = [subject.median or [], *(s for b in subject.bands for s in (b.lower, b.upper))]
    values = [value for series in drawn for value in series if value is not None]
    # A few g/dL about the threshold are always shown, so that a flat course looks flat.
    values += [*subject.timeline.lab_values, subject.threshold - 4, subject.threshold + 1]
    return math.floor(min(values) - 0.25), math.ceil(max(values) + 0.25)


def _past_range(subject: Subject) -> tuple[float, float]:
    timeline = subject.timeline
    first = min(max(timeline.admitted[0], timeline.start), *timeline.lab_days[:1], timeline.end - 2)
    return first - 0.04 * (timeline.end - first), timeline.end


def _date_ticks(subject: Subject, x: Scale) -> Iterator[tuple[float, str]]:
    """Ticks step back from `as_of`, whose own date heads the forecast panel."""
    needs_year = x.high - x.low > 300
    name = wording.month_and_year if needs_year else wording.day_and_month
    step = axes.day_step(x, 62 if needs_year else 43)
    first = step if subject.trajectory else 0
    for back in range(first, int(x.high - x.low) + 1, step):
        yield x.high - back, name(subject.time_at(x.high - back))


def _stays(subject: Subject, x: Scale, y: Scale) -> Iterator[Shape]:
    timeline = subject.timeline
    for admitted, discharged in zip(timeline.admitted, timeline.discharged, strict=True):
        right = x(min(discharged, x.high))
        yield box(min(x(max(admitted, x.low)), right - 1.5), y.end, right, y.start, STAY)


def _labs(subject: Subject, x: Scale, y: Scale) -> Iterator[Shape]:
    days, values = subject.timeline.lab_days, subject.timeline.lab_values
    if not len(days):
        middle = (x.start + x.end) / 2
        yield Label(middle, (y(subject.threshold) + y.start) / 2, "No labs", INK, "middle")
        return
    points = np.column_stack([[x(day) for day in days], [y(value) for value in values]])
    for run in np.split(points, np.flatnonzero(np.diff(days) > _JOINED_DAYS) + 1):
        if len(run) > 1:
            yield Line(run.tolist(), AXIS)
    yield Dots(points.tolist(), INK, 3 if len(days) < (x.end - x.start) / 6 else 2)


def _threshold(subject: Subject, x: Scale, y: Scale) -> Line:
    height = y(subject.threshold)
    return Line([(x.start, height), (x.end, height)], THRESHOLD, 1.5, (5, 3))


def _forecast(subject: Subject, x: Scale, y: Scale) -> Iterator[Shape]:
    for band, colour in zip(subject.bands, (OUTER_BAND, INNER_BAND), strict=False):
        edges = zip(axes.runs(x, y, band.lower), axes.runs(x, y, band.upper), strict=True)
        for lower, upper in edges:
            yield Area(lower + upper[::-1], colour)
    yield _threshold(subject, x, y)
    for run in axes.runs(x, y, subject.median or []):
        yield Line(run, MEDIAN, 2.5)
    if not subject.bands and not subject.median:
        middle, low = (x.start + x.end) / 2, (y(subject.threshold) + y.start) / 2
        yield Label(middle, low, "No central range was asked for", INK, "middle")


def _legend_entries(subject: Subject) -> Iterator[tuple[str, Line | Area | Dots]]:
    yield "Lab", Dots([], INK)
    yield "In hospital", Area([], STAY)
    if subject.median:
        yield "Median", Line([], MEDIAN, 2.5)
    for band, colour in [*zip(subject.bands, (OUTER_BAND, INNER_BAND), strict=False)][::-1]:
        yield band.name, Area([], colour)
    yield f"Anemia below {subject.threshold:g}", Line([], THRESHOLD, 1.5, (5, 3))


def _description(subject: Subject) -> str:
    timeline = subject.timeline
    labs = wording.counted(len(timeline.lab_days), "lab")
    stays = wording.counted(len(timeline.admitted), "hospital stay")
    text = f"Hemoglobin in g/dL: {labs} and {stays}. Anemia is below {subject.threshold:g}."
    known = [(day, value) for day, value in enumerate(subject.median or []) if value is not None]
    if known:
        (_, first), (day, last) = known[0], known[-1]
        text += (
            f" The median forecast goes from {first:.1f} to {last:.1f} in {wording.period(day)}."
        )
    return text
