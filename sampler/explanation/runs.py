"""Forecasts that share their random numbers, so that their differences are nearly free of noise."""

import math
from typing import NamedTuple

import numpy as np

from sampler.forecast.driver import allocate_futures, run_futures
from sampler.forecast.inputs import Inputs
from sampler.forecast.starts import Starts
from sampler.simd.lanes import Floats
from sampler.simulate.daily import allocate_daily

# The blur of the anemia threshold, as a share of the standard deviation of the paths' peaks.
_BLUR = 0.2
_NEAREST_CERTAINTY = 1e-6


class Question(NamedTuple):
    readmission_column: int
    """Among the checkpoints."""
    recovery_days: int
    threshold: float
    seed: int


class Run(NamedTuple):
    """Each has an entry for every path."""

    readmission: Floats
    peaks: Floats
    today: Floats
    """True hemoglobin on day 0."""

    def by_path(self, threshold: float, paths: int | None = None) -> Floats:
        """The chances of readmission and of recovery, of all paths or of the first few.

        A count of the paths that cross the threshold would move in steps. So the threshold is
        blurred, and the peaks are drawn together by as much as the blur spreads them.
        """
        peaks = self.peaks[:paths]
        centre, sd = peaks.mean(), max(peaks.std(), 1e-6)
        gaps = (centre + math.sqrt(1.0 - _BLUR**2) * (peaks - centre) - threshold) / sd
        recovered = expit(gaps * (math.pi / math.sqrt(3.0) / _BLUR))
        return np.array([self.readmission[:paths], recovered])

    def chances(self, threshold: float, paths: int | None = None) -> Floats:
        return np.asarray(self.by_path(threshold, paths).mean(axis=1))


def expit(values: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * values)


def logit(chances: Floats) -> Floats:
    held = np.clip(chances, _NEAREST_CERTAINTY, 1.0 - _NEAREST_CERTAINTY)
    return np.log(held / (1.0 - held))


def run(inputs: Inputs, starts: Starts, question: Question, paths: int | None = None) -> Run:
    """The futures from all the starts, or from the first few."""
    whole = allocate_futures(inputs)
    futures = whole._replace(draws=whole.draws[:paths], probes=whole.probes[:0], is_paired=True)
    daily = allocate_daily(question.recovery_days + 1, len(futures.draws), with_labs=False)
    run_futures(inputs, starts, question.seed, futures, daily)
    return Run(
        readmission=futures.readmission[:paths, question.readmission_column],
        peaks=np.fmax.reduce(daily.hemoglobin).astype(np.float64),
        today=daily.hemoglobin[0].astype(np.float64),
    )
