"""Error and discrimination month by month, and the Q-Q plot."""

from collections.abc import Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes

from training.validation.estimate import Document
from training.validation.headline import find
from training.validation.plan import VIEWS, YEAR
from training.validation.report.canvas import (
    GUIDE,
    PALETTE,
    draw_estimates,
    finish,
    first_cutoff,
    label,
    method_style,
    numbered_style,
    panels,
)

PLACES = {"all labs": (), "at home": ("at_home",), "in hospital": ("in_hospital",)}


def error_by_window(metrics: Document) -> str | None:
    figure, grid = panels(len(metrics["models"]), len(PLACES), 2.5, sharex=True, sharey=True)
    for model, row in zip(metrics["models"], grid, strict=True):
        for (title, place), axes in zip(PLACES.items(), row, strict=True):
            path = ("hemoglobin", *place, "methods", model, "unconditional", "pooled", "error")
            _by_cutoff(axes, metrics, path)
            axes.set_title(f"{model}: {title}")
        row[0].set_ylabel("Mean absolute deviation (g/dL)")
    grid[0, 0].set_ylim(bottom=0)
    _label_time(grid[-1])
    return finish(figure, grid.flat)


def error_by_method(metrics: Document) -> str | None:
    figure, grid = panels(1, len(VIEWS), 2.9, sharex=True, sharey=True)
    for view, axes in zip(VIEWS, grid[0], strict=True):
        _by_method(axes, metrics, "hemoglobin", (view, "per_patient", "error"))
        axes.set_title(label(view))
    grid[0, 0].set(ylabel="Error per patient (g/dL)", ylim=(0, None))
    _label_time(grid[0])
    return finish(figure, grid.flat)


def auc_by_window(metrics: Document, outcome: str) -> str | None:
    figure, grid = panels(1, 2, 2.9, sharex=True, sharey=True)
    left, right = grid[0]
    model = metrics["models"][0]
    _by_cutoff(left, metrics, (outcome, "methods", model, "auc"))
    _by_method(right, metrics, outcome, ("auc",))
    left.set(title=f"{model}, by cutoff", ylabel=f"AUC for {outcome}")
    right.set_title(f"Every method, from day {metrics['headline']['cutoff']}")
    for axes in grid[0]:
        axes.axhline(0.5, **GUIDE)
    left.set_ylim(min(0.45, left.get_ylim()[0]), 1.0)
    _label_time(grid[0])
    return finish(figure, grid.flat, apart=True)


def normal_quantiles(metrics: Document) -> str | None:
    figure, grid = panels(1, 4, 2.55, sharex=True, sharey=True)
    periods = {"days_1_30": "Days 1–30", "days_31_365": "Days 31–365"}
    cells = [(period, view) for period in periods for view in VIEWS]
    for (period, view), axes in zip(cells, grid[0], strict=True):
        table = find(first_cutoff(metrics), "hemoglobin", period, "normal_quantiles")
        for model, observed in table.get("observed", {}).items():
            style = {**method_style(metrics, model), "markersize": 2, "linestyle": "none"}
            axes.plot(table["expected"], observed[view], **style)
        axes.axline((0, 0), slope=1, **GUIDE)
        axes.set(xlim=(-3.5, 3.5), ylim=(-3.5, 3.5), aspect="equal", xlabel="Normal quantile")
        axes.set_title(f"{periods[period]}, {label(view).lower()}", fontsize=8.5)
    grid[0, 0].set_ylabel("Observed quantile")
    return finish(figure, grid.flat)


def _by_cutoff(axes: Axes, metrics: Document, path: Sequence[str]) -> None:
    cutoffs = metrics["cutoffs"]
    for number, (day, table) in enumerate(cutoffs.items()):
        style = numbered_style(number)
        if len(cutoffs) > len(PALETTE):
            style["color"] = colormaps["viridis"](0.9 * number / len(cutoffs))
        _series(axes, table, path, number, len(cutoffs), label=f"From day {day}", **style)


def _by_method(axes: Axes, metrics: Document, outcome: str, metric: Sequence[str]) -> None:
    methods = metrics["headline"]["methods"]
    for number, method in enumerate(methods):
        path, style = (outcome, "methods", method, *metric), method_style(metrics, method)
        _series(axes, first_cutoff(metrics), path, number, len(methods), **style)


def _series(
    axes: Axes, cutoff: Document, path: Sequence[str], number: int, count: int, **style: Any
) -> None:
    # Side by side within a window, so that intervals do not hide each other.
    shift = (number - (count - 1) / 2) * min(3, 18 / count)
    windows = cutoff.get("windows", [])
    days = [(window["start_day"] + window["end_day"]) / 2 + shift for window in windows]
    draw_estimates(axes, days, [find(window, *path) for window in windows], **style)


def _label_time(row: Sequence[Axes]) -> None:
    for axes in row:
        axes.set(xlim=(0, YEAR), xticks=range(0, YEAR, 60), xlabel="Days after the index discharge")
