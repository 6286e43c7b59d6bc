"""From simulated paths to the forecast's daily curves and its recovery outlook."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hemocast.forecast import Recovery, RecoveryWindow, SamplePath, Series, Trajectory
from sampler.forecast.pooling import LabNoise, pool
from sampler.forecast.quantiles import FEWEST_PATHS, Singles
from sampler.forecast.risks import tails, to_risks
from sampler.simd.jit import inline, kernel
from sampler.simd.lanes import Floats, Integers
from sampler.simulate.paths import DEAD, HOSPITAL, Paths

WINDOW_LENGTH = 30
_WILSON_PATHS = 1.645**2

ALIVE, RECOVERED, RECOVERED_IN_WINDOW = range(3)


class _Tally(NamedTuple):
    window_starts: NDArray[np.bool_]
    peak_rows: Integers
    """For each day, the row of `peaks` for the first period that it lies in."""
    peaks: Singles
    """Each path's highest value up to the end of each period; then in the latest window."""
    counts: Integers
    """Of paths, on each day."""


@inline
def _raise_to(values: Singles, highest: Singles) -> None:
    for path in range(len(values)):
        value, so_far = values[path], highest[path]
        highest[path] = value if value > so_far else so_far


@kernel
def _count(
    hemoglobin: Singles, state: NDArray[np.int8], threshold: np.float32, tally: _Tally
) -> None:
    for day in range(len(hemoglobin)):
        values, places, period = hemoglobin[day], state[day], tally.peak_rows[day]
        peak, recent = tally.peaks[period], tally.peaks[-1]
        if day and period > tally.peak_rows[day - 1]:
            _raise_to(tally.peaks[period - 1], peak)
        if tally.window_starts[day]:
            recent[:] = -np.inf
        _raise_to(values, peak)
        _raise_to(values, recent)
        alive = recovered = lately = np.int32(0)
        for path in range(len(values)):
            alive = np.int32(alive + (places[path] != DEAD))
            recovered = np.int32(recovered + (peak[path] >= threshold))
            lately = np.int32(lately + (recent[path] >= threshold))
        for row, count in enumerate((alive, recovered, lately)):
            tally.counts[row, day] = count


def _rows(table: Floats, digits: int) -> list[Series]:
    """Rounded, with None for NaN."""
    rows: list[Series] = table.round(digits).tolist()
    for position in np.flatnonzero(np.isnan(table)).tolist():
        row, day = divmod(position, table.shape[1])
        rows[row][day] = None
    return rows


def _series(values: Floats, digits: int) -> Series:
    return _rows(values[None], digits)[0]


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

    def __init__(self, paths: Paths, threshold: float, risk_days: list[int]) -> None:
        self._paths, self._threshold, self._days = paths, threshold, risk_days
        days, count = paths.state.shape
        # As in the paper, a last few days join the window before them.
        self._starts = range(0, max(days - 1 - WINDOW_LENGTH // 2, 0) + 1, WINDOW_LENGTH)
        self._tally = _Tally(
            window_starts=np.zeros(days, np.bool_),
            peak_rows=np.searchsorted(risk_days, np.arange(days)),
            peaks=np.full((len(risk_days) + 2, count), -np.inf, np.float32),
            counts=np.empty((RECOVERED_IN_WINDOW + 1, days), np.int64),
        )
        self._tally.window_starts[: self._starts.stop : WINDOW_LENGTH] = True
        _count(paths.hemoglobin, paths.state, np.float32(threshold), self._tally)

    def trajectory(
        self,
        levels: Sequence[float],
        sample_paths: int,
        readmitted: Floats,
        dead: Floats | None,
        thresholds: Sequence[float] = (),
        noise: LabNoise | None = None,
    ) -> Trajectory:
        """Without `noise`, the labs are those of the paths."""
        paths, (alive, recovered, _) = self._paths, self._tally.counts
        noise = noise or LabNoise.drawn(paths)
        tables = pool(paths, noise, levels, (self._threshold, *thresholds))
        for table in tables:
            table[:, alive < FEWEST_PATHS] = np.nan
        truth, labs, labs_at_home, labs_in_hospital = (
            dict(zip(map(repr, levels), _rows(table, 2), strict=True)) for table in tables[:-1]
        )
        p_in_hospital, p_anemic, *p_below = _rows(tables.shares, 4)
        return Trajectory.model_construct(
            day=list(range(len(alive))),
            quantiles=truth,
            lab_quantiles=labs,
            lab_quantiles_at_home=labs_at_home,
            lab_quantiles_in_hospital=labs_in_hospital,
            p_anemic=p_anemic,
            p_below={f"{value:g}": row for value, row in zip(thresholds, p_below, strict=True)},
            p_in_hospital=p_in_hospital,
            p_readmitted=readmitted.round(5).tolist(),
            p_recovered=(recovered / paths.state.shape[1]).round(5).tolist(),
            p_dead=None if dead is None else dead.round(5).tolist(),
            sample_paths=_sample_paths(paths, sample_paths),
        )

    def _windows(self) -> list[RecoveryWindow]:
        counts, windows = self._tally.counts, []
        horizon = counts.shape[1] - 1
        for start, end in pairwise([*self._starts, horizon]):
            reached = int(counts[RECOVERED_IN_WINDOW, end if end == horizon else end - 1])
            alive = int(counts[ALIVE, start])
            probability = round(reached / alive, 4) if alive >= FEWEST_PATHS else None
            windows.append(RecoveryWindow(start_day=start, end_day=end, probability=probability))
        return windows

    def recovery(self, expected_peaks: Floats, wanders: Floats, deaths: Floats) -> Recovery:
        """Each argument has a row for each population draw, and a column for each period.

        A draw's four paths cannot give its own probability. Instead each draw moves all the paths'
        peaks by its expected peak, stretches them by the variance of its wander, and scales the
        recoveries lost to death by its risk of death. So the interval is an approximation.
        """
        days = self._days
        peaks, dead = self._tally.peaks[: len(days)], self._paths.state[days] == DEAD
        reached = peaks >= self._threshold
        centre, variance = peaks.mean(axis=1), np.maximum(peaks.var(axis=1), 1e-12)
        stretch = np.sqrt(np.maximum(1.0 + (wanders - wanders.mean(axis=0)) / variance, 0.25))
        shortfalls = self._threshold - centre - (expected_peaks - expected_peaks.mean(axis=0))
        levels = centre + shortfalls / stretch
        chances = np.empty_like(levels)
        for column, ordered in enumerate(np.sort(peaks)):
            chances[:, column] = 1.0 - np.searchsorted(ordered, levels[:, column]) / len(ordered)
        among_living = (reached & ~dead).sum(axis=1) / np.maximum((~dead).sum(axis=1), 1)
        lost = (dead & ~reached).mean(axis=1) * among_living
        chances -= lost * deaths / np.maximum(deaths.mean(axis=0), 1e-12)
        bounds = tails(chances - chances.mean(axis=0)) + reached.mean(axis=1)
        # A handful of paths shows neither how rare recovery can be, nor its own error. The upper
        # end takes Wilson's allowance for a small count.
        is_rare = reached.sum(axis=1) < FEWEST_PATHS
        bounds[0] *= ~is_rare
        bounds[1] += is_rare * _WILSON_PATHS / reached.shape[1]
        within = to_risks(days, reached.T.astype(np.float64), bounds)
        return Recovery(threshold=self._threshold, within=within, windows=self._windows())
