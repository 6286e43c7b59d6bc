"""The report's tables. A cell is text, or an estimate with the format of its numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from training.validation.estimate import Document
from training.validation.headline import LINES, NOT_FORECAST, find
from training.validation.plan import PERIODS, VIEWS, as_served
from training.validation.report.canvas import first_cutoff, label

LAB_COLUMNS = {
    "error": ("Error", ".2f"),
    "bias": ("Bias", ".2f"),
    "crps": ("CRPS", ".2f"),
    "log_score": ("Log score", ".2f"),
    "coverage_50": ("In 50% band", ".1%"),
    "coverage_90": ("In 90% band", ".1%"),
    "width_90": ("90% width", ".2f"),
}
RISK_COLUMNS = {
    "mean_risk": ("Mean risk", ".1%"),
    "auc": ("AUC", ".3f"),
    "brier": ("Brier", ".3f"),
    "scaled_brier": ("Scaled Brier", ".3f"),
    "calibration_slope": ("Calibration slope", ".2f"),
    "calibration_intercept": ("Calibration intercept", ".2f"),
}
DECISION_COLUMNS = {
    "alerts_per_100": ("Alerts per 100", ".1f"),
    "sensitivity": ("Sensitivity", ".0%"),
    "positive_predictive_value": ("Alerts that are right", ".0%"),
    "net_benefit": ("Net benefit", ".3f"),
}

Cell = str | tuple[Document, str]
Row = Sequence[Cell]


@dataclass(frozen=True)
class Table:
    """A row of one cell is a heading within the table."""

    headings: Sequence[str]
    rows: Sequence[Row]

    @property
    def reasons(self) -> list[str]:
        """Why cells are empty, for numbered notes."""
        estimates = (cell[0] for row in self.rows for cell in row if isinstance(cell, tuple))
        found = dict.fromkeys(estimate.get("reason", NOT_FORECAST) for estimate in estimates)
        return [reason for reason in found if reason != NOT_FORECAST]


def headline(metrics: Document) -> Table:
    return _headline(metrics["headline"]["methods"], "")


def differences(metrics: Document, model: str) -> Table:
    return _headline(metrics["headline"]["differences"][model], "− ")


def _headline(columns: Document, prefix: str) -> Table:
    rows: list[Row] = [
        [line.label, *((results[name], line.style) for results in columns.values())]
        for name, line in LINES.items()
        if any(results[name].get("reason") != NOT_FORECAST for results in columns.values())
    ]
    return Table(["", *(prefix + label(method) for method in columns)], rows)


def _by_method(table: Document, columns: dict[str, tuple[str, str]], *path: str) -> Iterator[Row]:
    for method, results in table.get("methods", {}).items():
        cells = [(find(results, *path, name), style) for name, (_, style) in columns.items()]
        yield [label(method), *cells]


def _headings(first: str, columns: dict[str, tuple[str, str]]) -> list[str]:
    return [first, *(heading for heading, _ in columns.values())]


def hemoglobin(cutoff: Document, weighting: str) -> Table:
    rows: list[Row] = []
    for period, (start, end) in PERIODS.items():
        table, span = cutoff["hemoglobin"][period], f"Days {start + 1}–{end}"
        if "reason" in table:
            rows.append([f"{span}: not scored, {table['reason']}"])
            continue
        size = f"{table['patients']:,} patients, {table['labs']:,} labs"
        for view in VIEWS:
            rows.append([f"{span}, {label(view).lower()} ({size})"])
            rows += _by_method(table, LAB_COLUMNS, view, weighting)
    return Table(_headings("", LAB_COLUMNS), rows)


def places(metrics: Document) -> Table:
    rows: list[Row] = []
    for day, cutoff in metrics["cutoffs"].items():
        rows.append([f"From day {day}"])
        year = find(cutoff, "hemoglobin", "days_1_365")
        for model in metrics["models"]:
            path = ("methods", model, "unconditional", "pooled", "error")
            errors = [find(year, *place, *path) for place in ((), ("at_home",), ("in_hospital",))]
            area = find(cutoff, "hospitalization_in_year", "methods", model, "auc")
            rows.append([model, *((error, ".2f") for error in errors), (area, ".3f")])
    return Table(["", "All labs", "At home", "In hospital", "AUC, any hospitalization"], rows)


def low_values(metrics: Document) -> Table:
    columns = {
        "mean_risk": ("Mean chance", ".1%"),
        "mean_risk_minus_observed": ("Minus observed", ".1%"),
        "brier": ("Brier", ".4f"),
        "scaled_brier": ("Scaled Brier", ".3f"),
    }
    rows: list[Row] = []
    year = find(first_cutoff(metrics), "hemoglobin", "days_1_365")
    for threshold, table in year.get("low_values", {}).items():
        size = f"{table['events']:,} of {year['labs']:,} labs"
        rows.append(
            [f"Under {threshold} g/dL ({size}, in {table['patients_with_event']:,} patients)"]
        )
        rows.append(["Observed", (table["observed"], ".1%"), *[""] * (len(columns) - 1)])
        rows += _by_method(table, columns, "given_state")
    return Table(_headings("", columns), rows)


def latest_stay(metrics: Document) -> Table:
    columns = {
        "CRPS": (("hemoglobin",), ("unconditional", "per_patient", "crps"), ".3f"),
        "CRPS, given state": (("hemoglobin",), ("given_state", "per_patient", "crps"), ".3f"),
        "30-day readmission: mean risk": (("readmission", "30"), ("mean_risk",), ".1%"),
        "AUC": (("readmission", "30"), ("auc",), ".3f"),
        "Brier": (("readmission", "30"), ("brier",), ".3f"),
    }
    rows: list[Row] = []
    for day, cutoff in metrics["cutoffs"].items():
        if not (latest := cutoff.get("latest_stay")):
            continue
        moved = f"{latest['patients_with_a_later_index_stay']:,} of {cutoff['patients']:,}"
        rows.append([f"From day {day} (another index stay for {moved} patients)"])
        for model in metrics["models"]:
            for title, *method in (
                (f"{model}, first stay", "methods", model),
                (as_served(model), "methods", as_served(model)),
                ("Latest minus first", "differences", as_served(model), model),
            ):
                cells = [
                    (find(latest, *table, *method, *metric), style)
                    for table, metric, style in columns.values()
                ]
                rows.append([title, *cells])
    return Table(["", *columns], rows)


def risks(cutoff: Document, event: str) -> Table:
    rows: list[Row] = []
    for days, table in cutoff[event].items():
        if days == "reason":
            rows.append([f"Not scored: {table}"])
        elif "reason" in table:
            rows.append([f"Within {days} days: not scored, {table['reason']}"])
        else:
            size = f"{table['events']:,} events in {table['patients']:,} patients"
            rows.append([f"Within {days} days ({size}, {table['censored']:,} censored)"])
            rows.append(["Observed", (table["observed"], ".1%"), *[""] * (len(RISK_COLUMNS) - 1)])
            rows += _by_method(table, RISK_COLUMNS)
    return Table(_headings("", RISK_COLUMNS), rows)


def decisions(metrics: Document) -> Table:
    table, model = find(first_cutoff(metrics), "readmission", "30"), metrics["models"][0]
    rows: list[Row] = [
        [
            f"{float(threshold):.0%}",
            *(
                (find(table, "methods", model, "decisions", threshold, name), style)
                for name, (_, style) in DECISION_COLUMNS.items()
            ),
            (find(table, "net_benefit_of_alerting_all", threshold), ".3f"),
        ]
        for threshold in ("0.05", "0.1", "0.15", "0.2", "0.25", "0.3", "0.4", "0.5")
    ]
    return Table([*_headings("Threshold", DECISION_COLUMNS), "Net benefit, alert for all"], rows)


def subgroups(metrics: Document, model: str) -> Table:
    labs = ("hemoglobin", "methods", model, "given_state", "per_patient")
    risk = ("readmission_30", "methods", model)
    columns = {
        "Error": ((*labs, "error"), ".2f"),
        "Bias": ((*labs, "bias"), ".2f"),
        "In 90% band": ((*labs, "coverage_90"), ".1%"),
        "Readmitted": (("readmission_30", "observed"), ".1%"),
        "Mean risk": ((*risk, "mean_risk"), ".1%"),
        "AUC": ((*risk, "auc"), ".2f"),
        "Slope": ((*risk, "calibration_slope"), ".2f"),
    }
    rows: list[Row] = []
    for attribute, levels in first_cutoff(metrics)["subgroups"].items():
        rows.append([attribute.capitalize()])
        for level, group in levels.items():
            size: Cell = f"{group['patients']:,}" if "patients" in group else (find(group, ""), "")
            cells = [(find(group, *path), style) for path, style in columns.values()]
            words = level.replace("_", " ")
            rows.append(
                [words.title() if attribute == "race" else words.capitalize(), size, *cells]
            )
    return Table(["", "Patients", *columns], rows)


def fits(metrics: Document) -> Table:
    rows = [
        [
            fit["model"],
            *(f"{fit[key]:,}" for key in ("split", "fold", "patients")),
            "unknown" if fit["max_rhat"] is None else f"{fit['max_rhat']:.3f}",
            "unknown" if fit["min_ess_bulk"] is None else f"{fit['min_ess_bulk']:,.0f}",
            "yes" if fit["converged"] else "NO",
        ]
        for fit in metrics["fits"]
    ]
    headings = ["Model", "Split", "Fold", "Patients", "Largest R-hat", "Least ESS", "Converged"]
    return Table(headings, rows)
