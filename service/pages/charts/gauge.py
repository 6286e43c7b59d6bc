"""The patient's risk on a bar, with the cohort's average and the site's threshold marked."""

from collections.abc import Iterator

from hemocast.forecast import Risk
from service.pages.charts.axes import Scale
from service.pages.charts.shapes import (
    INK,
    READMISSION,
    THRESHOLD,
    TRACK,
    Drawing,
    Label,
    Line,
    Shape,
    box,
    text_width,
)
from service.pages.subject import Subject
from service.pages.wording import percent

_USUAL_END = 0.6
"""Nearly every page has this one scale, so that two patients' bars can be compared."""
_THICKNESS, _LABEL_ROOM = 12, 19


def gauge(subject: Subject, risk: Risk, width: float) -> Drawing:
    reference, threshold = subject.forecast.reference, subject.settings.cds_warning_risk
    highest = max(risk.probability, threshold or 0, reference.mean if reference else 0)
    x = Scale(0, _USUAL_END if highest < _USUAL_END else 1, 0, width)
    top = _LABEL_ROOM if threshold else 4
    bottom = top + _THICKNESS
    shapes: list[Shape] = [
        box(0, top, width, bottom, TRACK),
        box(0, top, max(x(risk.probability), 2), bottom, READMISSION),
    ]

    def mark(name: str, at: float, colour: str, baseline: float) -> Iterator[Shape]:
        half = text_width(name) / 2
        yield Line([(x(at), top - 4), (x(at), bottom + 4)], colour, 2)
        yield Label(min(max(x(at), half), width - half), baseline, name, colour, "middle")

    if threshold:
        shapes += mark(f"Threshold {100 * threshold:.3g}%", threshold, THRESHOLD, top - 8)
    if reference:
        shapes += mark(f"Average {percent(reference.mean)}", reference.mean, INK, bottom + 16)
    if not reference or x(reference.mean) < width - 90:
        shapes.append(Label(width, bottom + 16, f"{x.high:.0%}", anchor="end"))
    marks = [shape.text for shape in shapes if isinstance(shape, Label) and " " in shape.text]
    description = ". ".join([f"This patient {percent(risk.probability)}", *marks])
    return Drawing(width, bottom + _LABEL_ROOM, f"{description}.", shapes)
