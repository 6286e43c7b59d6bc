"""Probabilities with their credible intervals and Monte Carlo errors."""

import math

import numpy as np

from hemocast.forecast import Risk
from sampler.simd.jit import kernel
from sampler.simd.lanes import Floats, Integers

_TAILS = (0.05, 0.95)
_NORMAL_95TH = 1.6448536269514722
_DIGITS = 5


@kernel
def _fill_sample_sizes(series: Floats, out: Floats) -> None:
    """Of each centred row, by Geyer's initial monotone sequence."""
    count = series.shape[1]
    for row in range(len(series)):
        values, variance, time, previous = series[row], 0.0, -1.0, math.inf
        for position in range(count):
            variance += values[position] * values[position]
        for lag in range(0, count - 1 if variance > 1e-18 * count else 0, 2):
            pair = values[count - lag - 1] * values[count - 1]
            for position in range(count - lag - 1):
                pair += values[position] * (values[position + lag] + values[position + lag + 1])
            if pair <= 0.0:
                break
            previous = min(previous, pair / variance)
            time += 2.0 * previous
        out[row] = count / max(time, 1.0)


def effective_sample_sizes(values: Floats) -> Floats:
    """Of each column, at most the number of rows."""
    sizes = np.empty(values.shape[1])
    _fill_sample_sizes(np.ascontiguousarray((values - values.mean(axis=0)).T), sizes)
    return sizes


def monte_carlo_errors(values: Floats) -> Floats:
    """The standard error of each column's mean."""
    return np.asarray(values.std(axis=0) / np.sqrt(effective_sample_sizes(values)))


def tails(values: Floats) -> Floats:
    """Each column's 5% and 95% quantiles."""
    ordered = np.sort(values, axis=0)
    return ordered[[round(level * (len(values) - 1)) for level in _TAILS]]


def means_by_draw(values: Floats, first_paths: Integers) -> Floats:
    """Each column's mean over the paths of each population draw."""
    return np.asarray(np.add.reduceat(values, first_paths[:-1]) / np.diff(first_paths)[:, None])


def spread_over_draws(values: Floats, first_paths: Integers) -> Floats:
    """The 5% and 95% quantiles, over population draws, of each column's mean given the draw.

    A draw has few paths, so the draws' means are noisy. They are shrunk until their variance is
    what the one-way analysis of variance assigns to the draws.
    """
    sizes = np.diff(first_paths)[:, None]
    means, overall = means_by_draw(values, first_paths), values.mean(axis=0)
    squares = (values**2).sum(axis=0) - (sizes * means**2).sum(axis=0)
    noise = squares / max(len(values) - len(means), 1) * np.mean(1.0 / sizes)
    share = 1.0 - noise / np.maximum(means.var(axis=0), 1e-30)
    kept, (lower, upper) = np.sqrt(np.clip(share, 0.0, 1.0)), tails(means)
    # Small risks are skewed, and their noise falls with them, so the lower end shrinks as a ratio.
    return np.array([overall ** (1.0 - kept) * lower**kept, overall + kept * (upper - overall)])


def to_risks(days: list[int], values: Floats, bounds: Floats) -> list[Risk]:
    """`values` has a column for each of `days`. The intervals take in the simulation's error."""
    means, errors = values.mean(axis=0), monte_carlo_errors(values)
    lower = means - np.hypot(np.maximum(means - bounds[0], 0.0), _NORMAL_95TH * errors)
    upper = means + np.hypot(np.maximum(bounds[1] - means, 0.0), _NORMAL_95TH * errors)
    # What has happened by one day has happened by every later one.
    lower, upper = np.maximum.accumulate(lower), np.maximum.accumulate(upper)
    table = np.clip([means, lower, upper, errors], 0.0, 1.0).round(_DIGITS).T.tolist()
    return [
        Risk(within_days=day, probability=row[0], lower=row[1], upper=row[2], mc_error=row[3])
        for day, row in zip(days, table, strict=True)
    ]
