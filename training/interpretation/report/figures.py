"""The figures of a fit's report, each as a data address; None if there is nothing to draw."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from hemocast.parsing.text import printable
from hemocast.plot import BLUE, ORANGE
from training.interpretation.checks.check import Check
from training.interpretation.checks.course import Course
from training.interpretation.draws import ChainDraws
from training.interpretation.learning import LITTLE, Lesson
from training.validation.report.canvas import finish, panels

_LESSON_COLUMNS, _LESSON_REACH = 3, 3.0
_PALE = "#999999"


def address(figure: Figure) -> str:
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()


def traces(draws: ChainDraws, worst: Sequence[Mapping[str, Any]]) -> str:
    figure, grid = panels(math.ceil(len(worst) / 2), 2, 1.5, sharex=True)
    for axes, row in zip(grid.flat, worst, strict=False):
        values = draws.values[row["name"]]
        axes.plot(values.T, linewidth=0.5, alpha=0.8)
        if draws.divergent is not None and draws.divergent.any():
            places = np.nonzero(draws.divergent)[1]
            axes.plot(places, values[draws.divergent], "x", color="black", markersize=4)
        name = printable(row["name"], 40)
        axes.set_title(f"{name}: R-hat {row['rhat']:.3f}, ESS {row['ess_bulk']:,.0f}")
    for axes in grid[-1]:
        axes.set_xlabel("Stored draw")
    return address(figure)


def prior_and_posterior(lessons: Sequence[Lesson]) -> str:
    rows = math.ceil(len(lessons) / _LESSON_COLUMNS)
    figure, grid = panels(1, _LESSON_COLUMNS, 0.135 * rows)
    for column, axes in enumerate(grid.flat):
        own = lessons[column * rows : (column + 1) * rows]
        points = np.array([(one.lower, one.median, one.upper) for one in own])
        lower, median, upper = points.clip(-_LESSON_REACH, _LESSON_REACH).T
        colours = [
            ORANGE if one.contradicts_prior else _PALE if one.width_kept > LITTLE else BLUE
            for one in own
        ]
        axes.axvspan(-1, 1, color="#e9ecf0", linewidth=0)
        axes.hlines(range(len(own)), lower, upper, colors=colours)
        axes.scatter(median, range(len(own)), s=7, c=colours, zorder=3, clip_on=False)
        axes.set_yticks(range(len(own)), [printable(one.name, 36) for one in own], fontsize=6.5)
        axes.set_xticks((-1, 1), ("5%", "95%"), fontsize=7)
        axes.set(xlim=(-_LESSON_REACH, _LESSON_REACH), ylim=(rows - 0.5, -0.5), xlabel="Prior")
        axes.tick_params(left=False)
    return address(figure)


def courses(in_stay: Course, at_home: Course) -> str | None:
    figure, grid = panels(1, 2, 2.7, sharey=True, width_ratios=(2, 3))
    titles = ("Days into the index stay", "Days after its discharge, at home")
    for axes, course, title in zip(grid.flat, (in_stay, at_home), titles, strict=True):
        label = "Middle 80% of simulated labs"
        axes.fill_between(
            course.days, course.lower, course.upper, color=BLUE, alpha=0.15, lw=0, label=label
        )
        axes.plot(course.days, course.mean, color=BLUE, label="Their mean")
        axes.plot(course.days, course.observed, "o", color="black", label="The cohort's mean")
        axes.set_xlabel(title)
    grid[0, 0].set_ylabel("Hemoglobin, g/dL")
    return finish(figure, grid.flat)


def checks(shown: Sequence[Check]) -> str | None:
    shown = [check for check in shown if check.points]
    if not shown:
        return None
    figure, grid = panels(math.ceil(len(shown) / 2), min(len(shown), 2), 2.3)
    for axes, check in zip(grid.flat, shown, strict=False):
        _draw_check(axes, check)
    for axes in grid.flat[len(shown) :]:
        axes.remove()
    return finish(figure, grid.flat[: len(shown)])


def _draw_check(axes: Axes, check: Check) -> None:
    places, (lower, upper) = np.arange(len(check.points)), check.band
    label = "90% of replicates, and their mean"
    axes.bar(places, upper - lower, 0.55, lower, color=BLUE, alpha=0.25, label=label)
    axes.hlines(check.expected, places - 0.275, places + 0.275, color=BLUE)
    axes.plot(places, check.observed, "o", color="black", label="The cohort", clip_on=False)
    if misses := check.misses:
        style: dict[str, Any] = {"color": ORANGE, "markersize": 6, "label": "A clear miss"}
        axes.plot(places[misses], check.observed[misses], "D", clip_on=False, **style)
    axes.set_xticks(places, check.points, fontsize=7)
    axes.set(title=check.title, xlabel=check.axis.capitalize())
    axes.use_sticky_edges = False
    axes.margins(y=0.12)
    if check.unit == "share":
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
        axes.set_ylim(bottom=0)
    else:
        axes.set_ylabel(check.unit)
