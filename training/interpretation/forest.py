"""The forest plot of a model's effects."""

import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, NullLocator, StrMethodFormatter

from hemocast.plot import BLUE, GREY, ORANGE, NotebookFigure
from training.interpretation.effects import G_PER_DL, HALF_LIFE_RATIO, HAZARD_RATIO, Effect

_PANELS = (
    ("admission", HAZARD_RATIO, "Admission: hazard ratio"),
    ("early_admission", HAZARD_RATIO, "Admission: added hazard ratio on day 0"),
    ("death", HAZARD_RATIO, "Death: hazard ratio"),
    ("discharge", HAZARD_RATIO, "Discharge: hazard ratio (above 1, shorter stays)"),
    ("level", G_PER_DL, "Usual hemoglobin: difference in g/dL"),
    ("recovery", HALF_LIFE_RATIO, "Recovery: ratio of half-lives (above 1, slower)"),
)
_ROW_INCHES, _PANEL_ROWS, _LABEL_LENGTH = 0.17, 4, 32


def forest_plot(effects: Sequence[Effect], cautions: Sequence[str] = ()) -> Figure:
    """A panel for each outcome, of the comparisons between patients."""
    panels = [
        (title, rows)
        for outcome, unit, title in _PANELS
        if (rows := [e for e in effects if (e.outcome, e.unit) == (outcome, unit) and e.compares])
    ]
    halves = (panels[: len(panels) // 2], panels[len(panels) // 2 :])
    heights = [[len(rows) + _PANEL_ROWS for _, rows in half] for half in halves]
    height = _ROW_INCHES * max(map(sum, heights)) + 0.8
    figure = NotebookFigure(figsize=(11, height), layout="constrained")
    sides = figure.subfigures(1, 2, squeeze=False)[0]
    for side, half, ratios in zip(sides, halves, heights, strict=True):
        column = side.subplots(len(half), 1, height_ratios=ratios, squeeze=False)[:, 0]
        for axes, (title, rows) in zip(column, half, strict=True):
            _draw(axes, title, rows)
    level = f"Posterior medians, with {100 * effects[0].level:g}% credible intervals"
    figure.supxlabel(level, fontsize=9)
    if cautions:
        text = textwrap.fill(" ".join(cautions), 140)
        figure.suptitle(text, color=ORANGE, fontsize=9, parse_math=False)
    return figure


def _draw(axes: Axes, title: str, rows: Sequence[Effect]) -> None:
    places, is_ratio = range(len(rows)), rows[0].unit != G_PER_DL
    axes.axvline(float(is_ratio), color=GREY, linewidth=0.7, linestyle="--")
    axes.hlines(places, [row.lower for row in rows], [row.upper for row in rows], color=BLUE)
    axes.plot([row.estimate for row in rows], places, "o", color=BLUE, markersize=4)
    if is_ratio:
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        finer = (0.85, 1.2) if high / low < 3 else ()
        close = FixedLocator(sorted((0.25, 0.5, 0.7, 1, 1.5, 2, 3, 5, *finer)))
        axes.xaxis.set_major_locator(
            close if high / low < 12 else LogLocator(subs=(1, 3) if high / low < 1e3 else (1,))
        )
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    labels = [f"{_cut(row.term.removeprefix('extra.'))}: {_cut(row.contrast)}" for row in rows]
    axes.set_yticks(places, labels, parse_math=False)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_title(title, loc="right", fontsize=9, fontweight="bold")
    axes.tick_params(labelsize=8, left=False)
    axes.grid(axis="y", color="#eeeeee")
    axes.set_axisbelow(True)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _cut(text: str) -> str:
    return text if len(text) <= _LABEL_LENGTH else f"{text[: _LABEL_LENGTH - 1]}…"
