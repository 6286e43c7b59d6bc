"""Comparing two estimates within their Monte Carlo error."""

from typing import NamedTuple

import numpy as np

LIMIT = 4.5
"""Standard errors. Chance passes it about once in 40,000 comparisons."""

_BATCHES = 100


class Estimate(NamedTuple):
    value: np.ndarray
    error: np.ndarray


def mean_of(values):
    """Along the first axis, passing over NaN. Batches make the error hold for a Markov chain."""
    values = np.asarray(values, dtype=float)
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    mean = np.nansum(values, axis=0) / counts
    sums = [np.nansum(batch - mean, axis=0) for batch in np.array_split(values, _BATCHES)]
    return Estimate(mean, np.sqrt(_BATCHES * np.var(sums, axis=0, ddof=1)) / counts)


def weighted_mean_of(values, weights):
    """Of independent rows, under importance weights that sum to 1."""
    mean = weights @ values
    return Estimate(mean, np.sqrt(weights**2 @ (values - mean) ** 2))


def assert_agree(first, second, label=""):
    error = np.maximum(np.hypot(first.error, second.error), 1e-12)
    scores = (first.value - second.value) / error
    assert np.all(np.abs(scores) < LIMIT), (
        f"{label}: {np.round(first.value, 4)} against {np.round(second.value, 4)}, "
        f"apart by {np.round(scores, 1)} standard errors"
    )
