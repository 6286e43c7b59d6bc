"""The paper's patient plot: what was known, what was forecast, and what then happened."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from hemocast.forecast import Trajectory
from hemocast.timeline import ANEMIA_THRESHOLD, Timeline
from training.validation.evaluate import Example
from training.validation.plan import YEAR
from training.validation.report.canvas import GUIDE, PALETTE, finish, panels

MOST_CUTOFFS = 3
DAYS_BEFORE = 90
HOME_PATH, HOSPITAL_PATH = "#C9A66B", "#009E73"


def example_patients(examples: Sequence[Example]) -> str | None:
    if not examples:
        return None
    days = sorted({day for example in examples for day in example.forecasts})
    days = days[:: -(-len(days) // MOST_CUTOFFS)]
    figure, grid = panels(len(examples), len(days), 2.4, sharex=True, sharey="row")
    for number, (example, row) in enumerate(zip(examples, grid, strict=True), 1):
        for day, axes in zip(days, row, strict=True):
            _record(axes, example.timeline, day)
            if day in example.forecasts:
                _forecast(axes, example.forecasts[day].trajectory, day)
            axes.set_title(f"Example {number}, from day {day}")
        row[0].set_ylabel("Hemoglobin (g/dL)")
    for axes in grid[-1]:
        axes.set(xlim=(-DAYS_BEFORE, YEAR), xticks=range(-DAYS_BEFORE, YEAR, 90))
        axes.set_xlabel("Days after the index discharge")
    return finish(figure, grid.flat)


def _record(axes: Axes, timeline: Timeline, cutoff: int) -> None:
    ends = np.minimum(timeline.discharged, timeline.end)
    for admitted, discharged in zip(timeline.admitted, ends, strict=True):
        shade = "#BBBBBB" if admitted <= cutoff else "#E0E0E0"
        axes.axvspan(admitted, discharged, color=shade, linewidth=0.5, zorder=0, label="Stay")
    shown, known = timeline.lab_days >= -DAYS_BEFORE, timeline.lab_days <= cutoff
    for labs, face, name in ((shown & known, "black", "Known lab"), (~known, "white", "Later lab")):
        days, values = timeline.lab_days[labs], timeline.lab_values[labs]
        axes.scatter(days, values, 9, face, edgecolors="black", lw=0.6, zorder=5, label=name)
    axes.axhline(ANEMIA_THRESHOLD[timeline.sex], **GUIDE, label="Anemia threshold")
    axes.axvline(cutoff, color="black", linewidth=0.7, linestyle="--")
    if timeline.end < YEAR:
        axes.axvline(timeline.end, color="#D55E00", linewidth=0.9, label="End of follow-up")


def _forecast(axes: Axes, trajectory: Trajectory, cutoff: int) -> None:
    days = cutoff + np.array(trajectory.day)
    level = {key: np.array(values, dtype=float) for key, values in trajectory.quantiles.items()}
    for low, high, alpha, name in (("0.05", "0.95", 0.15, "90%"), ("0.25", "0.75", 0.3, "50%")):
        band = level[low], level[high]
        axes.fill_between(days, *band, color=PALETTE[0], alpha=alpha, lw=0, label=f"{name} band")
    for path in trajectory.sample_paths:
        values = np.array(path.hemoglobin, dtype=float)
        inside = np.convolve(np.array(path.in_hospital, dtype=bool), [1, 1])[:-1] > 0
        axes.plot(days, values, color=HOME_PATH, linewidth=0.4, label="Path at home")
        in_hospital = np.where(inside, values, np.nan)
        axes.plot(days, in_hospital, color=HOSPITAL_PATH, linewidth=1.0, label="Path in hospital")
    axes.plot(days, level["0.5"], color=PALETTE[0], linewidth=1.4, label="Median")
