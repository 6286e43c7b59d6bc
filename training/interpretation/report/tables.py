"""The tables of a fit's report."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from training.cohort.describe import Description
from training.interpretation.checks.check import Check
from training.interpretation.effects import Effect
from training.validation.report.tables import Row, Table


def _number(value: float) -> str:
    return (f"{value:,.0f}" if abs(value) >= 1000 else f"{value:z.3g}").replace("-", "−")


def inclusion(described: Description) -> Table:
    rows: list[Row] = []
    for table, fates in groupby(described.rows, key=lambda row: row[0]):
        rows += [(table,), *(row[1:] for row in fates)]
    return Table(("Rows", "Count"), rows)


def summary(described: Description) -> Table:
    return Table(("Measure", "In the cohort"), described.summary)


def covariates(described: Description, fitted: Mapping[str, Any]) -> Table:
    """Only the model's own: the commonest values of another column might be patients' names."""
    rows = [row for row in described.covariates if row[0] in fitted]
    return Table(("Covariate", "Values", "Unknown"), rows)


def effects(found: Sequence[Effect]) -> Table:
    rows: list[Row] = []
    natural = (effect for effect in found if effect.is_natural)
    for outcome, group in groupby(natural, key=lambda effect: effect.outcome):
        rows.append((outcome,))
        for effect in group:
            ends = f"{_number(effect.lower)} to {_number(effect.upper)}"
            rows.append((effect.term, effect.contrast, effect.unit, _number(effect.estimate), ends))
    return Table(("Term", "Contrast", "Unit", "Median", "90% interval"), rows)


def parameters(listed: Sequence[Mapping[str, Any]]) -> Table:
    rows = [
        (
            row["name"],
            *(_number(row[key]) for key in ("mean", "lower", "upper")),
            f"{row['rhat']:.3f}",
            *(f"{row[key]:,.0f}" for key in ("ess_bulk", "ess_tail")),
        )
        for row in listed
    ]
    return Table(("Parameter", "Mean", "5%", "95%", "R-hat", "Bulk ESS", "Tail ESS"), rows)


def misses(checks: Sequence[Check]) -> Table:
    rows: list[Row] = []
    for check in checks:
        form = "{:.1%}" if check.unit == "share" else "{:.2f}"
        for point in check.misses:
            values = (check.observed[point], check.expected[point], *check.band[:, point])
            seen, expected, lower, upper = map(form.format, values)
            rows.append((check.title, check.points[point], seen, expected, f"{lower} to {upper}"))
    return Table(("Check", "Days", "The cohort", "The replicates' mean", "90% of them"), rows)
