"""A forecast as a Matplotlib figure, for notebooks. The clinician's page is the service's."""

import textwrap
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#555555"


class NotebookFigure(Figure):
    """It shows itself in a notebook, without pyplot's global state."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot_forecast(forecast: Any) -> Figure:
    """`forecast` is a `Forecast`. Naming the class here would make a cycle of imports."""
    figure = NotebookFigure(figsize=(10, 4), layout="constrained")
    course, risks = figure.subplots(1, 2, width_ratios=(3, 2))
    _draw_hemoglobin(course, forecast.trajectory, forecast.recovery.threshold)
    _draw_risks(risks, forecast)
    for axes in (course, risks):
        axes.set_xlabel(f"Days from {forecast.as_of:%Y-%m-%d}")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, fontsize="small", ncols=4, loc=(0, 1.02))
    cautions = [forecast.model.notice, *(warning.for_clinician for warning in forecast.warnings)]
    if notice := "\n".join(textwrap.fill(text, 130) for text in cautions if text):
        figure.suptitle(notice, color=ORANGE, fontsize="medium", parse_math=False)
    return figure


def _draw_hemoglobin(axes: Axes, trajectory: Any, threshold: float) -> None:
    series = {
        round(float(level), 9): np.array(values, dtype=float)
        for level, values in trajectory.quantiles.items()
    }
    shade = 0.18
    for level, values in sorted(series.items()):
        other = round(1 - level, 9)
        if level == 0.5:
            axes.plot(trajectory.day, values, color=BLUE, label="Median")
        elif other not in series:
            axes.plot(trajectory.day, values, linestyle=":", label=f"Quantile {level:g}")
        elif level < other:
            label = f"{100 * (other - level):.6g}% range"
            axes.fill_between(
                trajectory.day, values, series[other], color=BLUE, alpha=shade, lw=0, label=label
            )
            shade = min(shade + 0.12, 0.5)
    axes.axhline(threshold, color=GREY, linestyle="--", lw=1, label=f"Anemia below {threshold:g}")
    axes.set(ylabel="Hemoglobin, g/dL", xlim=(0, trajectory.day[-1]))


def _draw_risks(axes: Axes, forecast: Any) -> None:
    trajectory = forecast.trajectory
    for label, colour, curve, risks in (
        ("Recovered", GREEN, trajectory.p_recovered, forecast.recovery.within),
        ("Readmitted", ORANGE, trajectory.p_readmitted, forecast.readmission),
        ("Died", GREY, trajectory.p_dead, forecast.death),
    ):
        if curve is not None:
            axes.plot(trajectory.day, curve, color=colour, label=label)
            for risk in risks:
                axes.plot([risk.within_days] * 2, [risk.lower, risk.upper], "_-", c=colour, lw=0.7)
    axes.set(ylabel="Chance by then, with 90% intervals", ylim=(0, 1.01))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
