"""Each day's quantiles of hemoglobin and of the labs, among the living."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sampler.simd.jit import inline, kernel
from sampler.simd.lanes import Floats, Integers
from sampler.simulate.paths import DEAD, HOSPITAL, Paths

Singles = NDArray[np.float32]

FEWEST_PATHS = 20
"""A day or a window with fewer paths than this has no figure."""

# Lifts labs in hospital above all those at home, so that one sort orders both groups.
_HOSPITAL_LIFT = 1024.0


@kernel
def _fill_keys(hemoglobin: Singles, lab: Singles, state: NDArray[np.int8], out: Singles) -> None:
    """What to sort each day by, with the dead last."""
    none, lift, last = np.float32(0.0), np.float32(_HOSPITAL_LIFT), np.float32(math.inf)
    for day in range(len(state)):
        places, truths, labs = state[day], hemoglobin[day], lab[day]
        for path in range(len(places)):
            truth = truths[path]
            out[day, 0, path] = last if places[path] == DEAD else truth
        for path in range(len(places)):
            lifted = labs[path] + (lift if places[path] == HOSPITAL else none)
            out[day, 1, path] = last if places[path] == DEAD else lifted


@inline
def _ranked(low: Singles, high: Singles, rank: int) -> float:
    """The value of this rank among two sorted runs, of which the second is lifted."""
    first, stop = max(rank - len(low), 0), min(rank, len(high))
    while first < stop:  # Find how many of the values before it come from the second run.
        middle = (first + stop) // 2
        if high[middle] - _HOSPITAL_LIFT < low[rank - middle - 1]:
            first = middle + 1
        else:
            stop = middle
    lower = float(low[rank - first]) if rank - first < len(low) else math.inf
    return min(lower, float(high[first]) - _HOSPITAL_LIFT if first < len(high) else math.inf)


@inline
def _quantile(low: Singles, high: Singles, level: float) -> float:
    count = len(low) + len(high)
    if count < FEWEST_PATHS:
        return math.nan
    # Median-unbiased positions, so that a band over few paths is not too narrow.
    position = min(max((count + 1 / 3) * level - 2 / 3, 0.0), count - 1.0)
    below = min(int(position), count - 2)
    lower = _ranked(low, high, below)
    return lower + (position - below) * (_ranked(low, high, below + 1) - lower)


@kernel
def _fill_quantiles(
    ordered: Singles, alive: Integers, in_hospital: Integers, levels: Floats, out: Floats
) -> None:
    for day in range(len(ordered)):
        truths, labs = ordered[day, 0][: alive[day]], ordered[day, 1][: alive[day]]
        home, none = alive[day] - in_hospital[day], labs[:0]
        groups = (
            (truths, none),
            (labs[:home], labs[home:]),
            (labs[:home], none),
            (none, labs[home:]),
        )
        for kind, (low, high) in enumerate(groups):
            for row in range(len(levels)):
                out[kind, row, day] = _quantile(low, high, levels[row])


def daily_quantiles(
    paths: Paths, alive: Integers, in_hospital: Integers, levels: Sequence[float]
) -> Floats:
    """Of hemoglobin, of labs, of those at home and of those in hospital: by level and by day."""
    days, count = paths.state.shape
    keys, table = np.empty((days, 2, count), np.float32), np.empty((4, len(levels), days))
    _fill_keys(paths.hemoglobin, paths.lab, paths.state, keys)
    keys.sort()
    _fill_quantiles(keys, alive, in_hospital, np.array(levels, dtype=np.float64), table)
    return table
