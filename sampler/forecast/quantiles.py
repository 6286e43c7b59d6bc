"""Histograms of the paths' hemoglobin, and their quantiles."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sampler.simd.jit import kernel
from sampler.simd.lanes import Floats, Integers
from sampler.simulate.paths import DEAD, HOME, HOSPITAL, Paths

Singles = NDArray[np.float32]

FEWEST_PATHS = 20
"""A day or a window with fewer living paths than this has no figure."""

# The bins reach well past all that a patient can have, so that a lab's noise stays within them.
_LOWEST, _BINS_PER_UNIT, _BINS = -4.0, 16.0, 512
_WIDEST_NOISE_SDS = 4.5


@kernel
def _fill_histograms(
    values: Singles, state: NDArray[np.int8], days: Integers, blocks: Integers, out: Singles
) -> None:
    lowest, scale, last = np.float32(_LOWEST), np.float32(_BINS_PER_UNIT), np.float32(_BINS - 1)
    zero, one = np.float32(0.0), np.float32(1.0)
    for row in range(len(days)):
        hemoglobin, places, counts = values[days[row]], state[days[row]], out[blocks[row]]
        for path in range(len(places)):
            position = (hemoglobin[path] - lowest) * scale
            position = position if position > zero else zero  # Also for the NaN of the dead.
            position = position if position < last else last
            counts[np.uint8(places[path]), np.uint32(position)] += one


def histograms(
    values: Singles, state: NDArray[np.int8], days: Integers, blocks: Integers
) -> Singles:
    """By block, place and bin. Each of `days` counts in its entry of `blocks`."""
    counts = np.zeros((blocks[-1] + 1, DEAD + 1, _BINS), np.float32)
    _fill_histograms(values, state, days, blocks, counts)
    return counts[:, :DEAD].copy()


@kernel
def _fill_blurred(counts: Singles, variances: Floats, bell: Singles, out: Singles) -> None:
    for row in range(len(counts)):
        sd = max(math.sqrt(variances[row]) * _BINS_PER_UNIT, 1e-3)
        reach = min(int(_WIDEST_NOISE_SDS * sd), _BINS - 1)
        area = 0.0
        for distance in range(reach + 1):
            bell[distance] = math.exp(-0.5 * (distance / sd) ** 2)
            area += bell[distance] * (2.0 if distance else 1.0)
        first, stop = 0, _BINS
        while first < stop and counts[row, first] == 0.0:
            first += 1
        while first < stop and counts[row, stop - 1] == 0.0:
            stop -= 1
        for shift in range(-reach, reach + 1):
            low, weight = max(first, -shift), np.float32(bell[abs(shift)] / area)
            source, target = counts[row, low : min(stop, _BINS - shift)], out[row, low + shift :]
            for position in range(len(source)):
                target[position] += weight * source[position]


def with_noise(counts: Singles, variances: Floats) -> Singles:
    """Each histogram as it is after normal noise of its own variance."""
    rows = counts.reshape(-1, _BINS)
    blurred = np.zeros_like(rows)
    _fill_blurred(rows, variances.ravel(), np.empty(_BINS, np.float32), blurred)
    return blurred.reshape(counts.shape)


@kernel
def _fill_quantiles(counts: Singles, levels: Floats, sums: Floats, out: Floats) -> None:
    for row in range(len(counts)):
        so_far = 0.0
        for position in range(_BINS):
            so_far += counts[row, position]
            sums[position + 1] = so_far
        for column in range(len(levels)):
            rank, low, high = levels[column] * so_far, 0, _BINS
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if sums[middle] < rank else (low, middle)
            share = (rank - sums[low]) / (sums[high] - sums[low])
            out[column, row] = _LOWEST + (low + share) / _BINS_PER_UNIT


def quantiles(counts: Singles, levels: Sequence[float]) -> Floats:
    """A row for each level, and a column for each histogram."""
    table = np.empty((len(levels), len(counts)))
    _fill_quantiles(counts, np.array(levels, dtype=np.float64), np.zeros(_BINS + 1), table)
    return table


def counts_below(counts: Singles, thresholds: Sequence[float]) -> Floats:
    """A row for each threshold, and a column for each histogram."""
    table = np.empty((len(thresholds), len(counts)))
    for row, threshold in zip(table, thresholds, strict=True):
        share, whole = math.modf((threshold - _LOWEST) * _BINS_PER_UNIT)
        row[:] = counts[:, : int(whole)].sum(axis=1) + share * counts[:, int(whole)]
    return table


def daily_quantiles(
    paths: Paths, alive: Integers, in_hospital: Integers, levels: Sequence[float]
) -> Floats:
    """Of hemoglobin, of labs, of those at home and of those in hospital: by level and by day.

    These are each day's own, with nothing pooled or integrated.
    """
    table = np.full((4, len(levels), len(alive)), np.nan)
    for bands, values, chosen, counts in (
        (table[0], paths.hemoglobin, paths.state != DEAD, alive),
        (table[1], paths.lab, paths.state != DEAD, alive),
        (table[2], paths.lab, paths.state == HOME, alive - in_hospital),
        (table[3], paths.lab, paths.state == HOSPITAL, in_hospital),
    ):
        for day in np.flatnonzero(counts >= FEWEST_PATHS):
            bands[:, day] = np.quantile(values[day, chosen[day]], levels, method="median_unbiased")
    return table
