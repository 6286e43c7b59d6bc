"""All the charts as one picture, with what must never be parted from them."""

import textwrap
from collections.abc import Iterator
from dataclasses import replace

from service.pages.assumptions import assumptions
from service.pages.charts.hemoglobin import hemoglobin_chart
from service.pages.charts.risks import risk_charts
from service.pages.charts.shapes import CAUTION, INK, PAPER, Drawing, Label, Shape, box
from service.pages.subject import Subject
from service.pages.wording import counted, shortened

_MARGIN = 24
_WIDTH = 840
_GAP = 32


def poster(subject: Subject) -> Drawing:
    shapes: list[Shape] = [Label(0, 16, shortened(subject.patient, 60), INK, size=19, bold=True)]
    shapes.append(Label(0, 38, " · ".join(subject.facts), INK, size=12))
    top = 50.0
    cautions = [subject.caution or "", *(entry.message for entry in assumptions(subject).cautions)]
    if lines := [line for words in cautions for line in textwrap.wrap(words, 104)]:
        shapes.append(box(0, top, _WIDTH, top + 12 + 18 * len(lines), CAUTION))
        shapes += [
            Label(12, top + 19 + 18 * row, line, INK, size=13, bold=True)
            for row, line in enumerate(lines)
        ]
        top += 12 + 18 * len(lines)

    hemoglobin = hemoglobin_chart(subject, _WIDTH, 260)
    half = (_WIDTH - _GAP) / 2
    risks = risk_charts(subject, half, 130)
    for row in ([(f"Hemoglobin, {subject.unit}", hemoglobin)], risks):
        for column, (title, drawing) in enumerate(row):
            left = column * (half + _GAP)
            shapes.append(Label(left, top + 28, title, INK, size=15, bold=True))
            shapes += _moved(drawing, left, top + 36)
        top += 36 + max((drawing.height for _, drawing in row), default=0)

    warnings = counted(len(subject.forecast.warnings), "warning")
    shapes.append(
        Label(0, top + 24, f"Model {subject.forecast.model.id} · {warnings} in the forecast")
    )
    description = " ".join([hemoglobin.description, *(chart.description for _, chart in risks)])
    content = Drawing(_WIDTH, top + 28, description, shapes)
    width, height = content.width + 2 * _MARGIN, content.height + 2 * _MARGIN
    background = box(0, 0, width, height, PAPER)
    return Drawing(width, height, description, [background, *_moved(content, _MARGIN, _MARGIN)])


def _moved(drawing: Drawing, right: float, down: float) -> Iterator[Shape]:
    for shape in drawing.shapes:
        if isinstance(shape, Label):
            yield replace(shape, x=shape.x + right, y=shape.y + down)
        else:
            yield replace(shape, points=[(x + right, y + down) for x, y in shape.points])
