"""The few results that are printed, open the report, and join a model's card."""

from dataclasses import dataclass
from typing import Any

from training.validation.estimate import Document, unsupported

NOT_FORECAST = "this method does not forecast it"


@dataclass(frozen=True)
class Line:
    """One headline metric: its label, its table within a cutoff, and its place within a method."""

    label: str
    table: tuple[str, ...]
    metric: tuple[str, ...]
    style: str = ".2f"


def _lab(label: str, period: str, *metric: str, style: str = ".2f") -> Line:
    return Line(label, ("hemoglobin", f"days_{period}"), metric, style)


def _risk(label: str, event: str, days: int, metric: str, style: str = ".2f") -> Line:
    return Line(label, (event, str(days)), (metric,), style)


_ANY, _GIVEN = ("unconditional", "per_patient"), ("given_state", "per_patient")
LINES = {
    "error_days_1_30": _lab("Error, days 1–30", "1_30", *_ANY, "error"),
    "error_days_1_30_given_state": _lab("Error, days 1–30, given state", "1_30", *_GIVEN, "error"),
    "error_days_31_365": _lab("Error, days 31–365", "31_365", *_ANY, "error"),
    "error_days_31_365_given_state": _lab(
        "Error, days 31–365, given state", "31_365", *_GIVEN, "error"
    ),
    "crps": _lab("CRPS", "1_365", *_ANY, "crps"),
    "crps_given_state": _lab("CRPS, given state", "1_365", *_GIVEN, "crps"),
    "log_score_given_state": _lab("Log score, given state", "1_365", *_GIVEN, "log_score"),
    "coverage_90": _lab(
        "Labs in the 90% band", "1_365", "unconditional", "pooled", "coverage_90", style=".1%"
    ),
    "coverage_90_given_state": _lab(
        "Labs in the 90% band, given state",
        *("1_365", "given_state", "pooled", "coverage_90"),
        style=".1%",
    ),
    "readmission_30_observed": _risk("30-day readmission: observed", "readmission", 30, "", ".1%"),
    "readmission_30_mean_risk": _risk(
        "30-day readmission: mean risk", "readmission", 30, "mean_risk", ".1%"
    ),
    "readmission_30_auc": _risk("30-day readmission: AUC", "readmission", 30, "auc"),
    "readmission_30_brier": _risk("30-day readmission: Brier", "readmission", 30, "brier", ".3f"),
    "readmission_30_calibration_slope": _risk(
        "30-day readmission: calibration slope", "readmission", 30, "calibration_slope"
    ),
    "death_365_observed": _risk("One-year death: observed", "death", 365, "", ".1%"),
    "death_365_mean_risk": _risk("One-year death: mean risk", "death", 365, "mean_risk", ".1%"),
    "death_365_auc": _risk("One-year death: AUC", "death", 365, "auc"),
}


def find(tree: Document, *path: str, absent: str = NOT_FORECAST) -> Document:
    """Follow keys to an estimate, or to the reason why there is none."""
    node: Any = tree
    for key in path:
        if key not in node:
            return unsupported(node.get("reason", absent))
        node = node[key]
    return dict(node)


def headline(cutoff: Document, *method: str) -> Document:
    """The headline metrics under `methods`, NAME or under `differences`, NAME, OTHER."""
    found = {}
    for name, line in LINES.items():
        table = find(cutoff, *line.table, absent="the horizon passes the end of the year")
        found[name] = find(table, *method, *line.metric)
        if name.endswith("_observed"):
            found[name] = find(table, "observed" if method[0] == "methods" else "")
    return found


def show(estimate: Document, style: str = ".2f") -> str:
    """An estimate as text, such as `1.12 (0.90 to 1.35)`."""
    if estimate["value"] is None:
        return "-" if estimate["reason"] == NOT_FORECAST else "unsupported"
    if estimate["lower"] is None:
        return format(estimate["value"], style)
    value, lower, upper = (format(estimate[end], style) for end in ("value", "lower", "upper"))
    return f"{value} ({lower.rstrip('%')} to {upper.rstrip('%')})"


def card_summary(metrics: Document, model: str) -> Document:
    """What a stored model's card keeps. Like the card, it holds aggregates only."""
    return {
        "kind": metrics["design"]["kind"],
        "format": metrics["format"],
        "created_at": metrics["created_at"],
        "design": {key: value for key, value in metrics["design"].items() if key != "kind"},
        "cohort": {key: metrics["cohort"][key] for key in ("patients", "provenance", "source")},
        "checks": metrics["cohort"].get("checks", []) + metrics["cohort"].get("reading", []),
        "cautions": metrics["cautions"],
        "cutoff": metrics["headline"]["cutoff"],
        "metrics": metrics["headline"]["methods"][model],
    }
