"""Running the forecast's kernels for one patient."""

from dataclasses import dataclass

import numpy as np

from sampler.forecast.chains import sample_starts
from sampler.forecast.futures import Futures, simulate_futures
from sampler.forecast.inputs import Inputs
from sampler.forecast.starts import MONITORS
from sampler.simd.lanes import WIDTH, Floats
from sampler.simd.streams import empty_stream, stream_key
from sampler.simulate.course import allocate_course
from sampler.simulate.daily import allocate_daily
from sampler.simulate.paths import Paths


@dataclass(frozen=True, eq=False)
class Simulation:
    inputs: Inputs
    monitors: Floats
    """For each path, the quantities through which its starting state reaches the forecast."""
    futures: Futures
    paths: Paths
    acceptance_rate: float


def simulate(inputs: Inputs, seed: int, days: int) -> Simulation:
    """`days` is how many daily values each path gets: 0 where only the risks are wanted."""
    count, draws = int(inputs.first_paths[-1]), len(inputs.parameters)
    futures = Futures(
        draws=np.repeat(np.arange(draws), np.diff(inputs.first_paths)),
        readmission=np.zeros((count, len(inputs.checkpoints))),
        death_hazard=np.zeros((count, len(inputs.checkpoints))),
        probes=np.zeros((draws, WIDTH)),
    )
    course, daily = (
        allocate_course(inputs.constants, len(inputs.admitted)),
        allocate_daily(days, count),
    )
    starts, acceptance_rate = sample_starts(inputs, seed)
    simulate_futures(inputs, starts, course, empty_stream(), stream_key(seed, 1), futures, daily)
    paths = Paths(
        daily.hemoglobin, daily.lab, daily.state, daily.admitted_ago > 0, daily.admitted_ago
    )
    return Simulation(inputs, starts.scalars[:count, :MONITORS], futures, paths, acceptance_rate)
