"""Calibration plots and decision curves."""

from typing import Any

from matplotlib.axes import Axes

from training.validation.estimate import Document
from training.validation.headline import find
from training.validation.plan import VIEWS
from training.validation.report.canvas import (
    GUIDE,
    draw_estimates,
    finish,
    first_cutoff,
    label,
    method_style,
    panels,
)


def recovery_calibration(metrics: Document) -> str | None:
    """The paper's two windows: the first month, and the fourth."""
    windows = first_cutoff(metrics).get("windows", [])[:4:3]
    kinds = {"recovery": "any day", "recovery_on_lab_days": "lab days"}
    figure, grid = panels(1, 4, 2.55, sharey=True)
    cells = [(window, kind) for window in windows for kind in kinds]
    for (window, kind), axes in zip(cells, grid[0], strict=False):
        draw_calibration(axes, metrics, window[kind], top=1.0)
        axes.set_title(f"Days {window['start_day'] + 1}–{window['end_day']}, {kinds[kind]}")
    grid[0, 0].set_ylabel("Observed share")
    return finish(figure, grid.flat)


def event_calibration(metrics: Document) -> str | None:
    cutoff = first_cutoff(metrics)
    longest = max(cutoff.get("readmission", {}), key=int, default="365")
    tables = {
        "Readmission, 30 days": find(cutoff, "readmission", "30"),
        f"Readmission, {longest} days": find(cutoff, "readmission", longest),
        "Any hospitalization in the year": find(cutoff, "hospitalization_in_year"),
    }
    if metrics["cohort"]["has_death_data"]:
        tables[f"Death, {longest} days"] = find(cutoff, "death", longest)
    figure, grid = panels(1, len(tables), 0.5 + 8 / len(tables))
    for (title, table), axes in zip(tables.items(), grid[0], strict=True):
        draw_calibration(axes, metrics, table)
        axes.set_title(title, fontsize=8.5)
    grid[0, 0].set_ylabel("Observed share")
    return finish(figure, grid.flat)


def low_value_calibration(metrics: Document) -> str | None:
    tables = find(first_cutoff(metrics), "hemoglobin", "days_1_365").get("low_values")
    if not tables:
        return None
    figure, grid = panels(len(VIEWS), len(tables), 2.9)
    for view, row in zip(VIEWS, grid, strict=True):
        for (threshold, table), axes in zip(tables.items(), row, strict=True):
            methods = {method: results[view] for method, results in table["methods"].items()}
            draw_calibration(axes, metrics, {"methods": methods})
            axes.set_title(f"Under {threshold} g/dL, {label(view).lower()}", fontsize=8.5)
        row[0].set_ylabel("Observed share")
    return finish(figure, grid.flat)


def draw_calibration(axes: Axes, metrics: Document, table: Document, top: float = 0.1) -> None:
    for method, results in table.get("methods", {}).items():
        if not (bins := results.get("calibration")):
            continue
        predicted, style = [point["predicted"] for point in bins], method_style(metrics, method)
        if method in metrics["models"]:
            estimates = [{**point, "value": point["observed"]} for point in bins]
            draw_estimates(axes, predicted, estimates, **style)
        else:
            axes.plot(predicted, [point["observed"] for point in bins], **style)
        top = max(top, *predicted, *(point["upper"] or point["observed"] for point in bins))
    axes.axline((0, 0), slope=1, **GUIDE)
    limits = (-0.02 * top, 1.04 * top)
    axes.set(xlim=limits, ylim=limits, aspect="equal", xlabel="Predicted probability")


def decision_curves(metrics: Document) -> str | None:
    table = find(first_cutoff(metrics), "readmission", "30")
    if not table.get("events"):
        return None
    figure, grid = panels(1, 2, 2.9, sharex=True)
    benefit, alerts = grid[0]
    everyone = table["net_benefit_of_alerting_all"]
    thresholds = [100 * float(threshold) for threshold in everyone]
    for method, results in table["methods"].items():
        style: dict[str, Any] = {**method_style(metrics, method), "markersize": 2.5}
        for axes, metric in ((benefit, "net_benefit"), (alerts, "alerts_per_100")):
            curve = [point[metric] for point in results["decisions"].values()]
            axes.plot(thresholds, [point["value"] for point in curve], **style)
            if method == metrics["models"][0]:
                band = (
                    [point["value" if point[end] is None else end] for point in curve]
                    for end in ("lower", "upper")
                )
                axes.fill_between(thresholds, *band, color=style["color"], alpha=0.12, linewidth=0)
    values = [point["value"] for point in everyone.values()]
    benefit.plot(thresholds, values, color="black", linestyle=":", label="Alert for all")
    benefit.axhline(0, **GUIDE, label="Alert for none")
    rate = table["observed"]["value"]
    benefit.set(ylabel="Net benefit", ylim=(-0.3 * rate, 1.15 * rate))
    alerts.set(ylabel="Alerts per 100 patients", ylim=(0, 102))
    for axes in grid[0]:
        axes.set(xlabel="Threshold of 30-day readmission risk (%)", xlim=(0, 51))
    return finish(figure, grid.flat)
