"""From simulated paths to the forecast's daily curves and its recovery outlook."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hemocast.forecast import Recovery, RecoveryWindow, SamplePath, Series, Trajectory
from sampler.jit import inline, kernel
from sampler.lanes import Floats, Integers
from sampler.paths import DEAD, HOSPITAL, Paths
from sampler.risks import tails, to_risks

Singles = NDArray[np.float32]

FEWEST_PATHS = 20
"""A day or a window with fewer paths than this has no figure."""
WINDOW_LENGTH = 30

ALIVE, IN_HOSPITAL, ANEMIC, RECOVERED = range(4)
# Lifts labs in hospital above all those at home, so that one sort orders both groups.
_HOSPITAL_LIFT = 1024.0


@kernel
def _count(
    hemoglobin: Singles,
    state: NDArray[np.int8],
    threshold: np.float32,
    peaks: Singles,
    out: Integers,
) -> None:
    """Each day's counts of paths. `peaks` gets each path's highest value so far."""
    for day in range(len(hemoglobin)):
        values, places, before, peak = (
            hemoglobin[day],
            state[day],
            peaks[max(day - 1, 0)],
            peaks[day],
        )
        alive = in_hospital = anemic = recovered = np.int32(0)
        for path in range(len(values)):
            peak[path] = values[path] if day == 0 or values[path] > before[path] else before[path]
        for path in range(len(values)):
            alive += np.int32(places[path] != DEAD)
            in_hospital += np.int32(places[path] == HOSPITAL)
            anemic += np.int32(values[path] < threshold)
            recovered += np.int32(peak[path] >= threshold)
        out[ALIVE, day], out[IN_HOSPITAL, day] = alive, in_hospital
        out[ANEMIC, day], out[RECOVERED, day] = anemic, recovered


@inline
def _quantile(ordered: Singles, first: int, count: int, level: float) -> float:
    # Median-unbiased positions, so that a band over few paths is not too narrow.
    position = min(max((count + 1 / 3) * level - 2 / 3, 0.0), count - 1.0)
    below = min(int(position), count - 2)
    lower = float(ordered[first + below])
    return lower + (position - below) * (float(ordered[first + below + 1]) - lower)


@kernel
def _fill_quantiles(
    ordered: Singles, firsts: Integers, counts: Integers, levels: Floats, out: Floats
) -> None:
    for day in range(len(ordered)):
        for row in range(len(levels)):
            out[row, day] = math.nan
            if counts[day] >= FEWEST_PATHS:
                out[row, day] = _quantile(ordered[day], firsts[day], counts[day], levels[row])


def _rows(table: Floats, digits: int) -> list[Series]:
    """Rounded, with None for NaN."""
    missing, rounded = np.isnan(table), table.round(digits)
    if missing.any():
        rounded = rounded.astype(object)
        rounded[missing] = None
    rows: list[Series] = rounded.tolist()
    return rows


def _series(values: Floats, digits: int) -> Series:
    return _rows(values[None], digits)[0]


def _quantiles(
    ordered: Singles, firsts: Integers, counts: Integers, levels: Sequence[float], lift: float = 0.0
) -> dict[str, Series]:
    table = np.empty((len(levels), len(ordered)))
    _fill_quantiles(ordered, firsts, counts, np.array(levels, dtype=np.float64), table)
    return dict(zip(map(repr, levels), _rows(table - lift, 2), strict=True))


def _sample_paths(paths: Paths, count: int) -> list[SamplePath]:
    total = paths.state.shape[1]
    return [
        SamplePath.model_construct(
            hemoglobin=_series(paths.hemoglobin[:, path].astype(np.float64), 2),
            in_hospital=[
                None if s == DEAD else s == HOSPITAL for s in paths.state[:, path].tolist()
            ],
        )
        for path in (k * total // count for k in range(count))
    ]


class DailySummary:
    """Counts over the paths, which the trajectory and the recovery outlook share."""

    def __init__(self, paths: Paths, threshold: float) -> None:
        self._paths, self._threshold = paths, threshold
        self._peaks = np.empty_like(paths.hemoglobin)
        self._counts = np.empty((4, len(paths.state)), np.int64)
        _count(paths.hemoglobin, paths.state, np.float32(threshold), self._peaks, self._counts)

    def trajectory(
        self, levels: Sequence[float], sample_paths: int, readmitted: Floats, dead: Floats | None
    ) -> Trajectory:
        paths, (alive, in_hospital, anemic, recovered) = self._paths, self._counts
        zeros, at_home = np.zeros_like(alive), alive - in_hospital
        living = np.where(alive >= FEWEST_PATHS, alive, np.nan)
        by_place = np.multiply(paths.state, np.float32(_HOSPITAL_LIFT), dtype=np.float32)
        by_place += paths.lab
        by_place.sort()
        return Trajectory.model_construct(
            day=list(range(len(alive))),
            quantiles=_quantiles(np.sort(paths.hemoglobin), zeros, alive, levels),
            lab_quantiles=_quantiles(np.sort(paths.lab), zeros, alive, levels),
            lab_quantiles_at_home=_quantiles(by_place, zeros, at_home, levels),
            lab_quantiles_in_hospital=_quantiles(
                by_place, at_home, in_hospital, levels, _HOSPITAL_LIFT
            ),
            p_anemic=_series(anemic / living, 4),
            p_in_hospital=_series(in_hospital / living, 4),
            p_readmitted=readmitted.round(5).tolist(),
            p_recovered=(recovered / paths.state.shape[1]).round(5).tolist(),
            p_dead=None if dead is None else dead.round(5).tolist(),
            sample_paths=_sample_paths(paths, sample_paths),
        )

    def _windows(self) -> list[RecoveryWindow]:
        """As in the paper, a last few days join the window before them."""
        horizon = len(self._peaks) - 1
        starts = range(0, max(horizon - WINDOW_LENGTH // 2, 0) + 1, WINDOW_LENGTH)
        windows = []
        for start, end in pairwise([*starts, horizon]):
            days = self._paths.hemoglobin[start : end + (end == horizon)]
            reached = np.count_nonzero(np.fmax.reduce(days) >= self._threshold)
            alive = int(self._counts[ALIVE, start])
            probability = round(reached / alive, 4) if alive >= FEWEST_PATHS else None
            windows.append(RecoveryWindow(start_day=start, end_day=end, probability=probability))
        return windows

    def recovery(self, days: list[int], expected_peaks: Floats, deaths: Floats) -> Recovery:
        """`expected_peaks` and `deaths` have a row for each population draw, a column each day.

        A draw's four paths cannot give its own probability. Instead each draw moves all the paths'
        peaks by its expected peak, and scales the recoveries lost to death by its risk of death.
        The interval is an approximation, which errs on the wide side.
        """
        peaks, dead = self._peaks[days], self._paths.state[days] == DEAD
        reached = peaks >= self._threshold
        levels = self._threshold - expected_peaks + expected_peaks.mean(axis=0)
        chances = np.empty_like(levels)
        for column, ordered in enumerate(np.sort(peaks)):
            chances[:, column] = 1.0 - np.searchsorted(ordered, levels[:, column]) / len(ordered)
        among_living = (reached & ~dead).sum(axis=1) / np.maximum((~dead).sum(axis=1), 1)
        lost = (dead & ~reached).mean(axis=1) * among_living
        chances -= lost * deaths / np.maximum(deaths.mean(axis=0), 1e-12)
        bounds = tails(chances - chances.mean(axis=0)) + reached.mean(axis=1)
        within = to_risks(days, reached.T.astype(np.float64), bounds)
        return Recovery(threshold=self._threshold, within=within, windows=self._windows())
