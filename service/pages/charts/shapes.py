"""The four things that a chart is made of. Units are pixels, and y runs down."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Point = tuple[float, float]

# Series differ in lightness or in dash as well as in hue, so they survive colour blindness and a
# monochrome printer. Colours used for text have a contrast of at least 4.5 with white.
PAPER = "#ffffff"
INK = "#17212b"
MUTED = "#55616e"
AXIS = "#8a95a1"
GRID = "#e7eaee"
STAY = "#e6e0d4"
MEDIAN = "#0b4a8f"
INNER_BAND = "#97bde4"
OUTER_BAND = "#d8e7f6"
THRESHOLD = "#a8380b"
READMISSION = "#6b3a99"
RECOVERY = "#00705f"
TRACK = "#d5dae1"
DOUBTED = "#d98200"
CAUTION = "#fff2cc"


@dataclass(frozen=True)
class Line:
    points: Sequence[Point]
    colour: str
    width: float = 1
    dash: tuple[float, float] | None = None


@dataclass(frozen=True)
class Area:
    points: Sequence[Point]
    colour: str


@dataclass(frozen=True)
class Dots:
    points: Sequence[Point]
    colour: str
    radius: float = 3


@dataclass(frozen=True)
class Label:
    """Text with its baseline at `y`."""

    x: float
    y: float
    text: str
    colour: str = MUTED
    anchor: Literal["start", "middle", "end"] = "start"
    size: float = 12
    bold: bool = False


Shape = Line | Area | Dots | Label


@dataclass(frozen=True)
class Drawing:
    width: float
    height: float
    description: str
    """Read out in place of the picture."""
    shapes: Sequence[Shape]


def box(left: float, top: float, right: float, bottom: float, colour: str) -> Area:
    return Area([(left, top), (right, top), (right, bottom), (left, bottom)], colour)


def text_width(text: str, size: float = 12) -> float:
    """An estimate that allows for a wide font, since the reader's fonts are unknown."""
    return size * sum(0.34 if c in "fijlrtI ." else 0.95 if c in "%mwMW" else 0.63 for c in text)
