"""The main chart: labs and stays on the left, the forecast on the right.

The panels share the hemoglobin axis, but each has its own time axis.
"""

import math
from collections.abc import Iterator

from service.pages import wording
from service.pages.charts import axes, measured
from service.pages.charts.axes import Scale
from service.pages.charts.shapes import (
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
)
from service.pages.subject import Subject


def hemoglobin_chart(subject: Subject, width: float, plot_height: float) -> Drawing:
    y = Scale(*_hemoglobin_range(subject), start=26 + plot_height, end=26)
    step = y.step((1, 2, 4, 5, 10), 26)
    levels = range(math.ceil(y.low / step) * step, int(y.high) + 1, step)
    left, right = 30, width - 14
    share = 0.42 if width > 600 else 0.36
    split = left + share * (right - left) if subject.trajectory else right
    panels = measured.measured_panels(subject, left, split)

    shapes: list[Shape] = [*axes.left_axis(panels[0][1], y, ((n, str(n)) for n in levels))]
    for title, x in panels:
        shapes += [*axes.grid(x, y, levels), *measured.stays(subject, x, y)]
        shapes += [_threshold(subject, x, y), *measured.labs(subject, x, y)]
        shapes += axes.bottom_axis(x, y, measured.date_ticks(subject, x))
        shapes.append(Label(x.start, 14, title, INK, bold=True))
    if subject.trajectory:
        ahead = Scale(0, subject.horizon, start=split + measured.PANEL_GAP, end=right)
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
