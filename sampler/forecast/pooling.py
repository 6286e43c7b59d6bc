"""Smooth daily series from noisy paths.

Days are pooled in blocks that widen with time, and a lab's noise is integrated, not drawn. A pool's
figures stand at the mean day of its values, where a steady rise or fall does not bias them, and
straight lines join them.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sampler.forecast.quantiles import Singles, counts_below, histograms, quantiles, with_noise
from sampler.simd.jit import kernel
from sampler.simd.lanes import Floats, Integers
from sampler.simulate.paths import HOME, HOSPITAL, Paths

# A block is as wide as a fifth of its first day's number. So the first ten days stand alone.
_WIDENING, _WIDEST_BLOCK = 5, 28
# Neighbouring days say nearly the same, so a few from each block will do.
_DAYS_READ = 6
_FEWEST_SPELLS, _ENOUGH_SPELLS = 10, 200


class LabNoise(NamedTuple):
    """The normal law of a lab, given a path's true hemoglobin."""

    offsets: Singles
    """Its mean, by day and path, for as long as the last labs' fast wander is remembered."""
    variances: Floats
    """By place and day, as a mean over the paths."""
    acute_sums: Floats
    """The extra variance early in a stay, summed over each day's paths in hospital."""

    @classmethod
    def drawn(cls, paths: Paths) -> Self:
        days = len(paths.state)
        return cls(paths.lab - paths.hemoglobin, np.zeros((2, days)), np.zeros(days))


class Tables(NamedTuple):
    """Each has a column for every day, and NaN where paths are too few."""

    truth: Floats
    labs: Floats
    labs_at_home: Floats
    labs_in_hospital: Floats
    shares: Floats
    """Of the living: those in hospital, then those under each threshold."""


class _Blocks(NamedTuple):
    days: Integers
    """Those that are read."""
    numbers: Integers
    """The block of each."""
    firsts: Integers
    """Where each block begins among them."""


@lru_cache(maxsize=16)
def _blocks(days: int) -> _Blocks:
    """The last day stands alone too, so that no line runs past its last point."""
    edges = [0]
    while (first := edges[-1]) < days - 1:
        edges.append(min(first + min(max(first // _WIDENING, 1), _WIDEST_BLOCK), days - 1))
    read = [range(a, b, -((a - b) // _DAYS_READ)) for a, b in pairwise([*edges, days])]
    numbers = np.repeat(np.arange(len(read)), [len(each) for each in read])
    return _Blocks(np.concatenate(read), numbers, np.searchsorted(numbers, range(len(read))))


@kernel
def _count_spells(state: NDArray[np.int8], days: Integers, present: Floats, new: Floats) -> None:
    """By place and day: the paths there, and those of them that were not on the day read before."""
    for row in range(len(days)):
        places, before = state[days[row]], state[days[max(row - 1, 0)]]
        for place in (HOME, HOSPITAL):
            there = arrived = np.int32(0)
            for path in range(len(places)):
                is_there = places[path] == np.int8(place)
                there = np.int32(there + is_there)
                arrived = np.int32(arrived + (is_there & (before[path] != np.int8(place))))
            present[place, row], new[place, row] = there, arrived


def _pools(blocks: _Blocks, present: Floats, new: Floats, enough: int) -> list[int]:
    """The first block of each pool. A spell counts once, on however many days it is seen.

    A pool takes in blocks until it has enough spells. Once it has the fewest that give a figure,
    it stops short of twice its first day. The blocks that are left over join the last pool.
    """
    days = blocks.days[blocks.firsts].tolist()
    carried = (present - new)[blocks.firsts].tolist()
    firsts, first, spells = [], 0, carried[0]
    for block, arrived in enumerate(np.add.reduceat(new, blocks.firsts).tolist()):
        spells += arrived
        is_last = block + 1 == len(days)
        is_long = is_last or days[block + 1] > 2 * days[first]
        if spells >= (_FEWEST_SPELLS if is_long else enough):
            firsts.append(first)
            first, spells = block + 1, 0.0 if is_last else carried[block + 1]
    return firsts


class _Line:
    """The pools of the paths in one place, or of all the living."""

    def __init__(self, blocks: _Blocks, present: Floats, new: Floats, paths: int) -> None:
        self._firsts = _pools(blocks, present, new, min(paths // 2, _ENOUGH_SPELLS))
        self._days = np.arange(blocks.days[-1] + 1.0)
        self._rows = blocks.firsts[self._firsts]
        self.sizes = self.sums(present)
        self._knots = self.sums(present * blocks.days) / self.sizes

    def sums(self, by_day: Floats) -> Floats:
        return np.add.reduceat(by_day, self._rows)

    def merged(self, counts: Singles) -> Singles:
        if len(self._firsts) == len(counts):
            return counts
        spans = pairwise([*self._firsts, len(counts)])
        pooled = [counts[a] if b == a + 1 else counts[a:b].sum(axis=0) for a, b in spans]
        return np.array(pooled, np.float32).reshape(-1, counts.shape[1])

    def through(self, points: Floats) -> Floats:
        """Hemoglobin moves fast at first, so the days before the first pool's own get no figure."""
        table = np.full((len(points), len(self._days)), np.nan)
        if self._firsts:
            first = int(self._knots[0])
            for row, values in zip(table, points, strict=True):
                row[first:] = np.interp(self._days[first:], self._knots, values)
        return table

    def bands(self, counts: Singles, levels: Sequence[float]) -> Floats:
        return self.through(quantiles(self.merged(counts), levels))


def _labs(
    paths: Paths, noise: LabNoise, blocks: _Blocks, truths: Singles, sizes: Floats
) -> Singles:
    """The labs' histograms. `sizes` counts the paths in each place on each day that is read."""
    means, early = truths.copy(), np.searchsorted(blocks.days[blocks.firsts], len(noise.offsets))
    rows = blocks.numbers < early
    values = paths.hemoglobin[: blocks.days[rows][-1] + 1].copy()
    values[: len(noise.offsets)] += noise.offsets[: len(values)]
    means[:early] = histograms(values, paths.state, blocks.days[rows], blocks.numbers[rows])
    sums = sizes * noise.variances[:, blocks.days]
    sums[HOSPITAL] += noise.acute_sums[blocks.days]
    sums, sizes = (np.add.reduceat(each.T, blocks.firsts) for each in (sums, sizes))
    return with_noise(means, sums / np.maximum(sizes, 1.0))


def pool(
    paths: Paths, noise: LabNoise, levels: Sequence[float], thresholds: Sequence[float]
) -> Tables:
    days, count = paths.state.shape
    blocks = _blocks(days)
    present, new = np.empty((2, 2, len(blocks.days)))
    _count_spells(paths.state, blocks.days, present, new)
    living = _Line(blocks, present.sum(axis=0), np.zeros(len(blocks.days)), count)
    home, hospital = (_Line(blocks, present[at], new[at], count) for at in (HOME, HOSPITAL))
    by_place = histograms(paths.hemoglobin, paths.state, blocks.days, blocks.numbers)
    labs = _labs(paths, noise, blocks, by_place, present)
    truths = living.merged(by_place[:, HOME] + by_place[:, HOSPITAL])
    counts = np.vstack([living.sums(present[HOSPITAL]), counts_below(truths, thresholds)])
    return Tables(
        truth=living.through(quantiles(truths, levels)),
        labs=living.bands(labs[:, HOME] + labs[:, HOSPITAL], levels),
        labs_at_home=home.bands(labs[:, HOME].copy(), levels),
        labs_in_hospital=hospital.bands(labs[:, HOSPITAL].copy(), levels),
        shares=living.through(counts / living.sizes),
    )
