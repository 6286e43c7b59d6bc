"""How near the forecasts of hemoglobin came to the labs that were drawn."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from training.validation.estimate import (
    SMALLEST_CELL,
    TOO_FEW_PATIENTS,
    Document,
    Estimate,
    compared,
    rounded,
    weighted_means,
)
from training.validation.lab_scores import LAB_SCORES
from training.validation.metrics.low_values import low_value_metrics
from training.validation.metrics.sample import Sample
from training.validation.outcomes import Flags
from training.validation.plan import PERIODS, VIEWS

AVERAGED = tuple(name for name in LAB_SCORES if name != "pit")
NORMAL_SCORES = np.linspace(-3, 3, 49)


def lab_table(
    sample: Sample, labs: Flags, metrics: Sequence[str] = AVERAGED, *, differences: bool = True
) -> Document:
    """Mean scores of the chosen labs, by method, view and weighting."""
    patients, owner, sizes = np.unique(
        sample.outcomes.lab_row[labs], return_inverse=True, return_counts=True
    )
    if len(patients) < SMALLEST_CELL:
        return {"reason": f"{TOO_FEW_PATIENTS} have a lab"}
    counts, columns = sample.counts[patients], [LAB_SCORES.index(name) for name in metrics]
    methods: dict[str, Document] = {}
    for view in VIEWS:
        for method, scores in sample.labs(view).items():
            by_lab = scores[:, labs].mean(axis=0, dtype=float)
            by_patient = np.array([np.bincount(owner, by_lab[:, column]) for column in columns])
            methods.setdefault(method, {})[view] = {
                weighting: {
                    name: Estimate(draws)
                    for name, draws in zip(
                        metrics, weighted_means(by_patient / sizes, weights, counts), strict=True
                    )
                }
                for weighting, weights in (
                    ("per_patient", np.ones(len(sizes))),
                    ("pooled", 1.0 * sizes),
                )
            }
    size = {"patients": len(patients), "labs": len(owner)}
    return size | compared(methods, sample.models if differences else ())


def by_place(sample: Sample, labs: Flags, metrics: Sequence[str] = AVERAGED) -> Document:
    in_hospital = sample.outcomes.lab_in_hospital
    return {
        "at_home": lab_table(sample, labs & ~in_hospital, metrics, differences=False),
        "in_hospital": lab_table(sample, labs & in_hospital, metrics, differences=False),
    }


def hemoglobin_metrics(sample: Sample) -> Document:
    periods = {}
    for period, span in PERIODS.items():
        labs = sample.outcomes.labs_between(*span)
        periods[period] = table = lab_table(sample, labs)
        if "reason" not in table:
            table |= by_place(sample, labs)
            table["normal_quantiles"] = _normal_quantiles(sample, labs)
            table["low_values"] = low_value_metrics(sample, labs)
            table["share_scored_on_nearby_days"] = {
                method: rounded(pooled[:, labs].mean())
                for method, pooled in sample.labs("nearby").items()
            }
    return periods


def _normal_quantiles(sample: Sample, labs: Flags) -> Document:
    """The Q-Q plot of probability integral transforms, as far out as the labs reach."""
    reach = -ndtri(1 / (np.count_nonzero(labs) + 1))
    expected = NORMAL_SCORES[np.abs(NORMAL_SCORES) <= reach]
    observed: Document = {model: {} for model in sample.models}
    for view in VIEWS:
        scores = sample.labs(view)
        for model in sample.models:
            transforms = scores[model][:, labs, LAB_SCORES.index("pit")]
            quantiles = ndtri(np.quantile(transforms, ndtr(expected)))
            observed[model][view] = [rounded(value) for value in quantiles]
    return {"expected": expected.tolist(), "observed": observed}
