"""What the report's figures have in common."""

import base64
import io
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from training.validation.estimate import Document

WIDTH_INCHES = 9.0
# Okabe and Ito's colours, which colour-blind readers can tell apart; markers do it in grey print.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#56B4E9", "#000000")
MARKERS = "osD^v"
BASELINE_STYLES = {
    "last_value": ("#777777", "x"),
    "regression": ("#E69F00", "^"),
    "boosting": ("#CC79A7", "v"),
    "lace": ("#555555", "P"),
}
LABELS = {
    "last_value": "Last value",
    "regression": "Regression",
    "boosting": "Boosting",
    "lace": "LACE",
    "unconditional": "Unconditional",
    "given_state": "Given the state",
}
GUIDE: dict[str, Any] = {"color": "#999999", "linewidth": 0.8, "linestyle": "--", "zorder": 0}


def journal_style() -> AbstractContextManager[None]:
    return matplotlib.rc_context(
        {
            "font.size": 8.5,
            "axes.titlesize": 9,
            "axes.titlelocation": "left",
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.linewidth": 0.6,
            "legend.frameon": False,
            "lines.linewidth": 1.1,
            "lines.markersize": 3.5,
            "svg.hashsalt": "hemocast",
            "text.parse_math": False,
        }
    )


def label(name: str) -> str:
    return LABELS.get(name, name)


def numbered_style(number: int) -> dict[str, Any]:
    return {"color": PALETTE[number % len(PALETTE)], "marker": MARKERS[number % len(MARKERS)]}


def method_style(metrics: Document, method: str) -> dict[str, Any]:
    if method in metrics["models"]:
        return {**numbered_style(metrics["models"].index(method)), "label": method, "zorder": 3}
    color, marker = BASELINE_STYLES[method]
    return {"color": color, "marker": marker, "label": label(method), "linewidth": 0.8}


def first_cutoff(metrics: Document) -> Document:
    return dict(metrics["cutoffs"][str(metrics["headline"]["cutoff"])])


def panels(rows: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(WIDTH_INCHES, rows * height + 0.4), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def draw_estimates(
    axes: Axes, positions: Sequence[float], estimates: Sequence[Document], **style: Any
) -> None:
    """Points with their intervals. The line breaks where an estimate is unsupported."""
    if all(estimate["value"] is None for estimate in estimates):
        return
    value, lower, upper = (
        [float("nan") if estimate[key] is None else estimate[key] for estimate in estimates]
        for key in ("value", "lower", "upper")
    )
    axes.vlines(positions, lower, upper, color=style["color"], linewidth=0.7, alpha=0.7)
    axes.plot(positions, value, **style)


def finish(figure: Figure, all_axes: Iterable[Axes], *, apart: bool = False) -> str | None:
    """Add one legend, or one for each panel. Returns a data address; None if nothing was drawn."""
    entries: dict[str, Any] = {}
    for axes in all_axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if not handles:
            note = "Too few patients"
            axes.text(0.5, 0.6, note, transform=axes.transAxes, ha="center", color="#666666")
        elif apart:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=3)
    if not entries:
        return None
    if not apart:
        columns = min(len(entries), 7)
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
    drawing = io.BytesIO()
    figure.savefig(
        drawing, format="svg", bbox_inches="tight", metadata={"Date": None, "Creator": None}
    )
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
