"""The main chart: labs and stays, then the forecast, with the first month in a panel of its own.

The panels share the hemoglobin axis, but each has its own time axis. On a phone the forecast
stands beneath the record.
"""

import math
from collections.abc import Iterator

from hemocast.parsing.units import G_PER_DL
from service.pages import wording
from service.pages.answers.recheck import advice
from service.pages.answers.standing import MONTH
from service.pages.charts import axes, measured
from service.pages.charts.axes import Scale
from service.pages.charts.shapes import (
    DOUBTED,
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

_TITLE_ROOM, _AXIS_ROOM = 26, 28
_ONE_ROW_WIDTH = 600


def hemoglobin_chart(subject: Subject, width: float, plot_height: float) -> Drawing:
    span = _hemoglobin_range(subject)
    y = Scale(*span, start=_TITLE_ROOM + plot_height, end=_TITLE_ROOM)
    levels = _levels(subject, y)
    left, right = 34, width - 14
    in_one_row = width > _ONE_ROW_WIDTH and subject.trajectory
    split = left + 0.4 * (right - left) if in_one_row else right
    panels = measured.measured_panels(subject, left, split)

    shapes: list[Shape] = [*axes.left_axis(panels[0][1], y, levels.items())]
    for title, x in panels:
        shapes += [*axes.grid(x, y, levels), *measured.stays(subject, x, y)]
        shapes += [_threshold(subject, x, y), *measured.labs(subject, x, y)]
        shapes += axes.bottom_axis(x, y, measured.date_ticks(subject, x))
        shapes.append(Label(x.start, y.end - 12, title, INK, bold=True))
    if subject.trajectory:
        ahead = _panels_ahead(subject, split + measured.PANEL_GAP if in_one_row else left, right)
        if not in_one_row:
            top = y.start + _AXIS_ROOM + _TITLE_ROOM
            y = Scale(*span, start=top + plot_height, end=top)
            shapes += axes.left_axis(ahead[0][1], y, levels.items())
        for title, x in ahead:
            shapes += [*axes.grid(x, y, levels), *_forecast(subject, x, y)]
            shapes += axes.bottom_axis(x, y, axes.days_ahead(x))
            shapes.append(Label(x.start, y.end - 12, title, INK, bold=True))
        shapes.append(Label(right, y.end - 12, "days", anchor="end"))
    keys, bottom = axes.legend(_legend_entries(subject), left, width, y.start + _AXIS_ROOM)
    return Drawing(width, bottom, _description(subject), shapes + keys)


def _panels_ahead(subject: Subject, left: float, right: float) -> list[tuple[str, Scale]]:
    horizon = subject.horizon
    if horizon <= 2 * MONTH:
        return [(f"Next {wording.period(horizon)}", Scale(0, horizon, left, right))]
    split = left + 0.6 * (right - left)
    return [
        (f"Next {wording.period(MONTH)}", Scale(0, MONTH, left, split)),
        ("Later", Scale(MONTH, horizon, split + measured.PANEL_GAP, right)),
    ]


def _levels(subject: Subject, y: Scale) -> dict[float, str]:
    """Round values in the site's unit, by their height in g/dL."""
    factor = G_PER_DL[subject.unit]
    shown = Scale(y.low / factor, y.high / factor, y.start, y.end)
    step = shown.step((10, 20, 40, 50, 100) if factor < 1 else (1, 2, 4, 5, 10), 26)
    first = math.ceil(shown.low / step) * step
    return {level * factor: str(level) for level in range(first, int(shown.high) + 1, step)}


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
    if (due := advice(subject)) and due.day and x.low < due.day <= x.high:
        yield Line([(x(due.day), y.start), (x(due.day), y.end)], INK, 1.5, (2, 2))
    if not subject.bands and not subject.median and not x.low:
        middle, low = (x.start + x.end) / 2, (y(subject.threshold) + y.start) / 2
        yield Label(middle, low, "No range was asked for", INK, "middle")


def _legend_entries(subject: Subject) -> Iterator[tuple[str, Line | Area | Dots]]:
    yield "Lab", Dots([], INK)
    if subject.doubted_labs.any():
        yield "Discounted", Dots([], DOUBTED, measured.DOUBTED_RADIUS)
    yield "In hospital", Area([], STAY)
    if subject.median:
        yield "Median", Line([], MEDIAN, 2.5)
    for band, colour in [*zip(subject.bands, (OUTER_BAND, INNER_BAND), strict=False)][::-1]:
        yield band.name, Area([], colour)
    yield f"Anemia below {subject.level(subject.threshold)}", Line([], THRESHOLD, 1.5, (5, 3))
    if (due := advice(subject)) and due.day:
        yield "Check before", Line([], INK, 1.5, (2, 2))


def _description(subject: Subject) -> str:
    timeline = subject.timeline
    labs = wording.counted(len(timeline.lab_days), "lab")
    stays = wording.counted(len(timeline.admitted), "hospital stay")
    text = f"Hemoglobin in {subject.unit}: {labs} and {stays}."
    text += f" Anemia is below {subject.level(subject.threshold)}."
    known = [(day, value) for day, value in enumerate(subject.median or []) if value is not None]
    if known:
        first, last = subject.value(known[0][1]), subject.value(known[-1][1])
        span = wording.period(known[-1][0])
        text += f" The median forecast goes from {first} to {last} in {span}."
    return text
