"""Scores of a predictive distribution against each observed hemoglobin value."""

import numpy as np
from scipy.special import ndtr, ndtri

from training.validation.outcomes import Floats

LAB_SCORES = ("error", "bias", "crps", "log_score", "coverage_50", "coverage_90", "width_90", "pit")
LOW_VALUES = (7, 8, 10)
"""In g/dL: the usual triggers for transfusion, and a common limit of moderate anemia."""
TAIL_FIGURES = ("lower_90", "upper_90", *(f"below_{low}" for low in LOW_VALUES))
# The probability in each tail of the 50% and 90% bands.
TAILS = np.array([0.25, 0.05])
LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def score_samples(true: Floats, measured: Floats, observed: Floats) -> Floats:
    """Score simulated values: a row for each lab, NaN where a path does not count.

    The point forecast is the median of true hemoglobin, as in the paper. The density is the mean
    over paths of a normal with that row's measurement variance, which needs no bandwidth. CRPS and
    coverage use forms that are unbiased however few the paths, so a rare state is not penalised.
    """
    noise = np.sqrt(np.nanmean((measured - true) ** 2, axis=1))
    true, measured = np.sort(true, axis=1), np.sort(measured, axis=1)
    present = ~np.isnan(measured)
    size = present.sum(axis=1)
    median = _quantiles(true, size, np.array([0.5]))[:, 0]

    gaps = np.where(present, measured - observed[:, None].astype(np.float32), 0)
    # The sum of |x_i − x_j| over pairs, from the order statistics.
    ranks = np.arange(1.0, gaps.shape[1] + 1)
    pairs = 2 * (gaps @ ranks) - (size + 1) * gaps.sum(axis=1, dtype=float)
    crps = np.abs(gaps).sum(axis=1, dtype=float) / size - pairs / np.maximum(size * (size - 1), 1)

    distance = np.where(present, ((true - observed[:, None]) / noise[:, None]) ** 2 / 2, np.inf)
    nearest = distance.min(axis=1)
    density = np.exp(nearest[:, None] - distance).sum(axis=1) / size
    log_score = nearest - np.log(density / noise) + LOG_ROOT_TWO_PI

    # The paths cut the line into size + 1 equally likely gaps. A lab in the gap that holds a
    # band's edge counts as inside by the share of that gap which is.
    rank, step = (gaps < 0).sum(axis=1)[:, None], 1 / (size[:, None] + 1)
    overlap = np.minimum((rank + 1) * step, 1 - TAILS) - np.maximum(rank * step, TAILS)
    inside, pit = np.maximum(overlap / step, 0), (rank + 0.5) * step
    width = np.diff(_quantiles(measured, size, np.array([TAILS[1], 1 - TAILS[1]])))
    return _stack(median - observed, crps, log_score, inside, width, pit)


def score_normal(mean: Floats, spread: Floats, observed: Floats) -> Floats:
    """The same scores for a normal distribution, in closed form."""
    z = (observed - mean) / spread
    pit, log_density = ndtr(z), -(z**2) / 2 - LOG_ROOT_TWO_PI
    crps = spread * (z * (2 * pit - 1) + 2 * np.exp(log_density) - 1 / np.sqrt(np.pi))
    inside, width = np.abs(z[:, None]) <= -ndtri(TAILS), -2 * ndtri(TAILS[1]) * spread
    return _stack(mean - observed, crps, np.log(spread) - log_density, 1.0 * inside, width, pit)


def tails_of_samples(measured: Floats) -> Floats:
    """A row for each lab, and a column for each of `TAIL_FIGURES`."""
    size = np.count_nonzero(~np.isnan(measured), axis=1)
    band = _quantiles(np.sort(measured, axis=1), size, np.array([TAILS[1], 1 - TAILS[1]]))
    return np.column_stack([band, *((measured < low).sum(axis=1) / size for low in LOW_VALUES)])


def tails_of_normal(mean: Floats, spread: Floats) -> Floats:
    band = (mean + spread * ndtri(level) for level in (TAILS[1], 1 - TAILS[1]))
    return np.column_stack([*band, *(ndtr((low - mean) / spread) for low in LOW_VALUES)])


def _quantiles(ordered: Floats, size: Floats, levels: Floats) -> Floats:
    """At positions p (n + 1), so that few paths do not make a band look narrow."""
    last = size[:, None] - 1
    position = np.clip(levels * (last + 2) - 1, 0, last)
    below = position.astype(np.intp)
    rows = np.arange(len(ordered))[:, None]
    low, high = ordered[rows, below], ordered[rows, np.minimum(below + 1, last)]
    return np.asarray(low + (position - below) * (high - low))


def _stack(
    bias: Floats, crps: Floats, log_score: Floats, inside: Floats, width: Floats, pit: Floats
) -> Floats:
    """A row for each lab, and a column for each of `LAB_SCORES`."""
    return np.column_stack([np.abs(bias), bias, crps, log_score, inside, width, pit])
