"""The report's figures, in the style of validation's."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from training.monitoring.scores import SERVED
from training.validation.estimate import Document
from training.validation.headline import find
from training.validation.report.canvas import GUIDE, PALETTE, draw_estimates, finish, panels
from training.validation.report.risk_figures import draw_calibration

MOST_TICKS = 7
ALARM, CANDIDATE = "#FBE3DC", PALETTE[1]
SERVING = (PALETTE[0], *PALETTE[2:4])
_AT_HOME = ("hemoglobin_days_1_30", "at_home", "methods")
_ALL_LABS = ("hemoglobin_days_1_30", "all_labs", "methods")


def over_time(results: Document) -> str | None:
    periods = list(results["feed"])
    figure, grid = panels(2, 2, 2.6, sharex=True)
    (risk, area), (error, band) = grid
    at_home = "methods" in find(results, "overall", *_AT_HOME[:2])
    banded, view = (_AT_HOME, "given_state") if at_home else (_ALL_LABS, "unconditional")
    for number, (model, scores) in enumerate(results["models"].items()):
        own = {"color": SERVING[number % len(SERVING)], "marker": "o", "label": model}
        styles = {SERVED: own}
        if candidate := results["candidate"]:
            styles[candidate] = {
                "color": CANDIDATE,
                "marker": "D",
                "label": f"{candidate}, replayed",
            }
        rows = [scores["periods"].get(period, {}) for period in periods]
        observed = {"color": "black", "marker": "s", "linestyle": "none", "label": "Observed"}
        _series(risk, rows, ("readmission_30", "observed"), 0, observed)
        for shift, (method, style) in enumerate(styles.items()):
            for axes, path in (
                (risk, ("mean_risk", method)),
                (area, ("readmission_30", "methods", method, "auc")),
                (error, (*_ALL_LABS, method, "unconditional", "per_patient", "error")),
                (band, (*banded, method, view, "pooled", "coverage_90")),
            ):
                _series(axes, rows, path, 0.15 * shift, style)
    _shade(risk, periods, results, ("more_readmissions", "fewer_readmissions"))
    risk.set(title="Readmitted within 30 days: forecast and observed", ylim=(0, None))
    area.set(title="AUC for readmission within 30 days", ylim=(0.3, 1))
    error.set(title="Hemoglobin in the first 30 days: error (g/dL)", ylim=(0, None))
    band.set(
        title=f"Labs {'at home ' * at_home}inside the 90% band",
        ylim=(min(0.6, band.get_ylim()[0]), 1.01),
    )
    area.axhline(0.5, **GUIDE)
    band.axhline(0.9, **GUIDE)
    for axes in (risk, band):
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    for axes in grid[-1]:
        _label_periods(axes, periods)
    return finish(figure, grid.flat)


def calibration(results: Document) -> str | None:
    periods = list(results["feed"])
    figure, grid = panels(1, 2, 3.0, width_ratios=(2, 1))
    evidence, groups = grid[0]
    for name, label, color, marker in (
        ("more_readmissions", "More readmissions than forecast", "#000000", "^"),
        ("fewer_readmissions", "Fewer than forecast", "#009E73", "v"),
    ):
        if highest := results["alarms"][name]["highest"]:
            levels = [highest.get(period, float("nan")) for period in periods]
            evidence.plot(levels, color=color, marker=marker, label=label, clip_on=False)
    _shade(evidence, periods, results, ("more_readmissions", "fewer_readmissions"))
    evidence.axhline(1, **GUIDE)
    evidence.set(title="Evidence, as a share of the alarm's threshold", ylim=(0, 1.08))
    evidence.yaxis.set_major_formatter(PercentFormatter(1))
    _label_periods(evidence, periods)
    table = find(results, "overall", "readmission_30")
    draw_calibration(groups, {"models": [SERVED, results["candidate"]]}, table)
    groups.set(title="Readmitted within 30 days, by risk", ylabel="Observed share")
    for axis in (groups.xaxis, groups.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    return finish(figure, grid.flat)


def _series(
    axes: Axes, rows: Sequence[Document], path: Sequence[str], shift: float, style: Document
) -> None:
    places = [position + shift for position in range(len(rows))]
    draw_estimates(axes, places, [find(row, *path) for row in rows], **style)


def _shade(axes: Axes, periods: list[str], results: Document, signals: Sequence[str]) -> None:
    for period in sorted(
        {each for name in signals for each in results["alarms"][name]["sounded_in"]}
    ):
        position = periods.index(period)
        axes.axvspan(position - 0.5, position + 0.5, color=ALARM, lw=0, zorder=0, label="Alarm")


def _label_periods(axes: Axes, periods: list[str]) -> None:
    step = -(-len(periods) // MOST_TICKS)
    axes.set_xticks(range(0, len(periods), step), periods[::step])
    axes.set_xlim(-0.5, len(periods) - 0.5)
