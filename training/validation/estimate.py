"""A metric with its bootstrap resamples, or the reason why the data cannot support it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from training.validation.outcomes import Floats

SMALLEST_CELL = 10
TOO_FEW_PATIENTS = f"fewer than {SMALLEST_CELL} patients"
# Dropping more undefined resamples than this would make an interval look too narrow.
UNDEFINED_SHARE = 0.05

Counts = NDArray[np.float32]
"""How often each patient (row) is drawn in each resample (column). Column 0 is the sample."""
Document = dict[str, Any]


def resample(patients: int, resamples: int, seed: int) -> Counts:
    """Draw whole patients, so that their labs, cutoffs, repeats and methods stay together."""
    random = np.random.default_rng([seed, patients])
    counts = np.ones((patients, resamples + 1), dtype=np.float32)
    for column in range(1, resamples + 1):
        counts[:, column] = np.bincount(random.integers(0, patients, patients), minlength=patients)
    return counts


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """NaN where the denominator is zero."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


def weighted_means(values: Floats, weights: Floats, counts: Counts) -> Floats:
    """The mean of each row of `values` (a column for each patient), in every resample."""
    sums = np.vstack([values * weights, weights]).astype(np.float32) @ counts
    return ratio(sums[:-1], sums[-1])


@dataclass(frozen=True, eq=False)
class Estimate:
    """`draws` has the value in the sample first, and then in each resample."""

    draws: Floats | None = None
    reason: str = "not defined for these patients"

    def __sub__(self, other: "Estimate") -> "Estimate":
        if self.draws is None or other.draws is None:
            return self if self.draws is None else other
        return Estimate(self.draws - other.draws)

    def document(self) -> Document:
        if self.draws is None or not np.isfinite(self.draws[0]):
            return unsupported(self.reason)
        resamples = self.draws[1:][np.isfinite(self.draws[1:])]
        if len(resamples) < (1 - UNDEFINED_SHARE) * (len(self.draws) - 1):
            reason = "no interval: undefined in too many resamples"
        elif np.ptp(resamples) < 1e-6:
            # "0 to 0" would claim a certainty that a sample with no events does not give.
            reason = "no interval: the same in every resample"
        else:
            return interval(self.draws[0], *np.quantile(resamples, [0.025, 0.975]))
        return {**unsupported(reason), "value": rounded(self.draws[0])}


def rounded(value: Any) -> float:
    return round(float(value), 5)


def interval(value: Any, lower: Any, upper: Any) -> Document:
    return {"value": rounded(value), "lower": rounded(lower), "upper": rounded(upper)}


def unsupported(reason: str) -> Document:
    return {"value": None, "lower": None, "upper": None, "reason": reason}


def documented(tree: Any) -> Any:
    """Replace every estimate in nested mappings by its value and 95% interval."""
    if isinstance(tree, Mapping):
        return {key: documented(value) for key, value in tree.items()}
    return tree.document() if isinstance(tree, Estimate) else tree


def compared(methods: Mapping[str, Document], models: tuple[str, ...]) -> Document:
    """Each method's metrics, and each model's paired differences from every method after it."""
    names = list(methods)
    differences = {
        name: {other: _subtract(methods[name], methods[other]) for other in names[position + 1 :]}
        for position, name in enumerate(names)
        if name in models
    }
    return {"methods": documented(methods), "differences": documented(differences)}


def _subtract(first: Document, second: Document) -> Document:
    return {
        key: _subtract(value, second[key]) if isinstance(value, dict) else value - second[key]
        for key, value in first.items()
        if key in second and isinstance(value, dict | Estimate)
    }
