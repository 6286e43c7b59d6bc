"""Scales, ticks and legends."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from service.pages.charts.shapes import (
    AXIS,
    GRID,
    Area,
    Dots,
    Label,
    Line,
    Point,
    Shape,
    box,
    text_width,
)

_DAY_STEPS = (1, 2, 7, 14, 30, 90, 180, 365, 730)


@dataclass(frozen=True)
class Scale:
    """Maps the values from `low` to `high` onto the pixels from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    def step(self, choices: Sequence[int], pixels: float) -> int:
        """The finest of these steps that leaves so many pixels between ticks."""
        return next((s for s in choices if abs(self(s) - self(0)) >= pixels), choices[-1])


def days_ahead(x: Scale) -> list[tuple[float, str]]:
    """Ticks that end on the last day itself: 365, not 360. A later panel's first day has none."""
    horizon = int(x.high)
    days = [
        day
        for day in range(0, horizon, x.step(_DAY_STEPS, 35))
        if x.end - x(day) >= 32 and (not x.low or x(day) - x.start >= 14)
    ]
    return [(day, str(day)) for day in [*days, horizon]]


def bottom_axis(x: Scale, y: Scale, ticks: Iterable[tuple[float, str]]) -> Iterator[Shape]:
    yield Line([(x.start, y.start), (x.end, y.start)], AXIS)
    for value, text in ticks:
        yield Line([(x(value), y.start), (x(value), y.start + 4)], AXIS)
        yield Label(x(value), y.start + 17, text, anchor="middle")


def left_axis(x: Scale, y: Scale, ticks: Iterable[tuple[float, str]]) -> Iterator[Shape]:
    for value, text in ticks:
        yield Label(x.start - 7, y(value) + 4, text, anchor="end")


def grid(x: Scale, y: Scale, values: Iterable[float]) -> Iterator[Shape]:
    for value in values:
        yield Line([(x.start, y(value)), (x.end, y(value))], GRID)


def runs(x: Scale, y: Scale, series: Sequence[float | None]) -> list[list[Point]]:
    """The stretches of a daily series that have values, on this scale. A null is a gap."""
    points = [
        None if value is None else (x(day), y(value))
        for day, value in enumerate(series)
        if x.low <= day <= x.high
    ]
    return [[p for p in run if p] for present, run in groupby(points, key=bool) if present]


def legend(
    entries: Iterable[tuple[str, Line | Area | Dots]],
    left: float,
    right: float,
    top: float,
    gap: float = 14,
) -> tuple[list[Shape], float]:
    """Each entry is a name and a shape to take the look from. Also returns the bottom edge."""
    shapes: list[Shape] = []
    x, y = left, top + 9
    for name, look in entries:
        width = 24 + text_width(name)
        if x > left and x + width > right:
            x, y = left, y + 19
        match look:
            case Line():
                shapes.append(Line([(x, y), (x + 18, y)], look.colour, look.width, look.dash))
            case Area():
                shapes.append(box(x, y - 6, x + 18, y + 6, look.colour))
            case Dots():
                shapes.append(Dots([(x + 12, y)], look.colour, look.radius))
        shapes.append(Label(x + 24, y + 4, name))
        x += width + gap
    return shapes, y + 10
