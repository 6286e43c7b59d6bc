"""The paper's evaluation: each 30-day window, and any hospitalization in the year."""

import numpy as np

from training.validation.estimate import SMALLEST_CELL, TOO_FEW_PATIENTS, Document, rounded
from training.validation.metrics.calibration import calibration_bins
from training.validation.metrics.discrimination import delong_auc
from training.validation.metrics.hemoglobin import by_place, lab_table
from training.validation.metrics.sample import Sample
from training.validation.outcomes import Floats
from training.validation.plan import windows_after


def window_metrics(sample: Sample) -> list[Document]:
    """`start_day` and `end_day` count from the index discharge, as in the paper."""
    outcomes, windows = sample.outcomes, []
    for column, (start, end) in enumerate(windows_after(outcomes.cutoff)):
        labs = outcomes.labs_between(start, end)
        errors = lab_table(sample, labs, ["error"], differences=False)
        recovered, hospitalized = outcomes.recovered[:, column], outcomes.hospitalized[:, column]
        windows.append(
            {
                "start_day": outcomes.cutoff + start,
                "end_day": outcomes.cutoff + end,
                "hemoglobin": errors | by_place(sample, labs, ["error"]),
                "recovery": _binary(sample, "recovered", recovered, column),
                "recovery_on_lab_days": _binary(sample, "recovered_on_lab_days", recovered, column),
                "hospitalization": _binary(sample, "hospitalized", hospitalized, column),
            }
        )
    return windows


def hospitalization_in_year(sample: Sample) -> Document:
    return _binary(sample, "hospitalized_in_year", sample.outcomes.hospitalized_in_year)


def _binary(sample: Sample, key: str, status: Floats, column: int | None = None) -> Document:
    assessed = ~np.isnan(status)
    status = status[assessed]
    if len(status) < SMALLEST_CELL:
        return {"reason": f"{TOO_FEW_PATIENTS} can be assessed"}
    cells = (slice(None), assessed) if column is None else (slice(None), assessed, column)
    methods: Document = {
        method: {"auc": delong_auc(ranks[cells], status)}
        for method, ranks in sample.ranks(key).items()
    }
    for method, risks in sample.risks(key).items():
        methods[method]["mean_risk"] = rounded(risks[cells].mean())
        if method in sample.models:
            bins = calibration_bins(risks[cells], status, np.ones(len(status)))
            methods[method]["calibration"] = bins
    return {"patients": len(status), "observed": rounded(status.mean()), "methods": methods}
