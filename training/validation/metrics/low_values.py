"""Whether labs are low as often as the forecast's tail says. Each lab counts once."""

from itertools import pairwise

import numpy as np

from training.validation.estimate import (
    SMALLEST_CELL,
    Counts,
    Document,
    Estimate,
    compared,
    ratio,
    rounded,
)
from training.validation.lab_scores import LOW_VALUES, TAIL_FIGURES
from training.validation.metrics.sample import Sample
from training.validation.outcomes import Flags, Floats, Positions
from training.validation.plan import VIEWS

# Most chances are tiny, so groups of equal size would put all that matters in the last one.
CHANCE_EDGES = (0.0, 0.01, 0.05, 0.1, 0.25, 0.5, np.inf)


def low_value_metrics(sample: Sample, labs: Flags) -> Document:
    """By threshold and view. Intervals resample patients, as low labs come in runs."""
    patients, owner = np.unique(sample.outcomes.lab_row[labs], return_inverse=True)
    counts, tables = sample.counts[patients], {}
    by_view = {view: sample.tails(view) for view in VIEWS}
    for threshold in LOW_VALUES:
        low = 1.0 * (sample.outcomes.lab_values[labs] < threshold)
        observed = _mean(low, np.ones(len(low)), owner, counts)
        methods: dict[str, Document] = {}
        for view in VIEWS:
            for method, scores in by_view[view].items():
                chances = scores[:, labs, TAIL_FIGURES.index(f"below_{threshold}")]
                mean, brier = (
                    _mean(values.mean(axis=0), np.ones(len(low)), owner, counts)
                    for values in (chances, (chances - low) ** 2)
                )
                methods.setdefault(method, {})[view] = {
                    "mean_risk": Estimate(mean),
                    "mean_risk_minus_observed": Estimate(mean - observed),
                    "brier": Estimate(brier),
                    "scaled_brier": Estimate(1 - ratio(brier, observed * (1 - observed))),
                    "calibration": _groups(chances, low, owner, counts),
                }
        tables[str(threshold)] = {
            "events": int(low.sum()),
            "patients_with_event": len(np.unique(owner[low > 0])),
            "observed": Estimate(observed).document(),
            **compared(methods, sample.models),
        }
    return tables


def _mean(values: Floats, weights: Floats, owner: Positions, counts: Counts) -> Floats:
    sums = [np.bincount(owner, column, len(counts)) for column in (values * weights, weights)]
    total, weight = np.array(sums, dtype=np.float32) @ counts
    return ratio(total, weight)


def _groups(chances: Floats, low: Floats, owner: Positions, counts: Counts) -> list[Document]:
    """The share of low labs in each range of chance that holds enough patients."""
    groups = []
    for start, end in pairwise(CHANCE_EDGES):
        inside = (chances >= start) & (chances < end)
        if len(np.unique(owner[inside.any(axis=0)])) < SMALLEST_CELL:
            continue
        share = Estimate(_mean(low, inside.mean(axis=0), owner, counts)).document()
        groups.append(
            {
                "labs": round(inside.sum() / len(chances)),
                "predicted": rounded(chances[inside].mean()),
                "observed": share["value"],
                "lower": share["lower"],
                "upper": share["upper"],
            }
        )
    return groups
