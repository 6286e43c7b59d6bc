"""Running the forecast's kernels for one patient."""

import math
from dataclasses import dataclass

import numpy as np

from sampler.forecast.chains import sample_starts
from sampler.forecast.futures import Futures, simulate_futures
from sampler.forecast.inputs import Inputs
from sampler.forecast.pooling import LabNoise
from sampler.forecast.starts import FAST_WANDER, MONITORS, Starts
from sampler.model import slots
from sampler.model.noise import fading, white_variance
from sampler.model.profile import positive
from sampler.simd.lanes import WIDTH, Floats
from sampler.simd.streams import empty_stream, stream_key
from sampler.simulate.course import allocate_course
from sampler.simulate.daily import Daily, allocate_daily
from sampler.simulate.paths import Paths

_FORGOTTEN = 0.01


@dataclass(frozen=True, eq=False)
class Simulation:
    inputs: Inputs
    monitors: Floats
    """For each path, the quantities through which its starting state reaches the forecast."""
    futures: Futures
    paths: Paths
    acceptance_rate: float
    noise: LabNoise | None = None


def run_futures(inputs: Inputs, starts: Starts, seed: int, futures: Futures, daily: Daily) -> None:
    course = allocate_course(inputs.constants, len(inputs.admitted))
    simulate_futures(inputs, starts, course, empty_stream(), stream_key(seed, 1), futures, daily)


def allocate_futures(inputs: Inputs) -> Futures:
    count, draws = int(inputs.first_paths[-1]), len(inputs.parameters)
    return Futures(
        draws=np.repeat(np.arange(draws), np.diff(inputs.first_paths)),
        readmission=np.zeros((count, len(inputs.checkpoints))),
        death_hazard=np.zeros((count, len(inputs.checkpoints))),
        probes=np.zeros((draws, WIDTH)),
    )


def simulate(inputs: Inputs, seed: int, days: int, *, with_labs: bool = True) -> Simulation:
    """`days` is how many daily values each path gets: 0 where only the risks are wanted."""
    count, futures = int(inputs.first_paths[-1]), allocate_futures(inputs)
    daily = allocate_daily(days, count, with_labs=with_labs)
    starts, acceptance_rate = sample_starts(inputs, seed)
    run_futures(inputs, starts, seed, futures, daily)
    paths = Paths(
        daily.hemoglobin, daily.lab, daily.state, daily.admitted_ago > 0, daily.admitted_ago
    )
    noise = _lab_noise(starts, futures, daily) if days else None
    monitors = starts.scalars[:count, :MONITORS]
    return Simulation(inputs, monitors, futures, paths, acceptance_rate, noise)


def _lab_noise(starts: Starts, futures: Futures, daily: Daily) -> LabNoise:
    """What `finish_paths` draws its labs from."""
    profiles, fast = starts.profiles.T, starts.scalars[: len(futures.draws), FAST_WANDER]
    rates = fading(profiles)[2]
    days = min(math.ceil(-math.log(_FORGOTTEN) / rates.min()), len(daily.state))
    kept = np.exp(-np.arange(days)[:, None] * rates)
    fast_variance = positive(profiles, slots.FAST_VARIANCE)
    variance = np.full(len(daily.state), fast_variance.mean())
    variance[:days] -= (fast_variance * kept**2).mean(axis=1)
    home, hospital, acute = (
        white_variance(profiles, *shares).mean() for shares in ((0.0, 0.0), (1.0, 0.0), (1.0, 1.0))
    )
    return LabNoise(
        offsets=(kept[:, futures.draws] * fast).astype(np.float32),
        variances=np.array([variance + home, variance + hospital]),
        acute_sums=(acute - hospital) * daily.acuteness,
    )
