"""Running the forecast's kernels for one patient."""

from dataclasses import dataclass

import numpy as np

from sampler.course import allocate_course
from sampler.daily import allocate_daily
from sampler.forecast_chain import sample_starts
from sampler.futures import Futures, simulate_futures
from sampler.job import Job
from sampler.lanes import WIDTH, Floats
from sampler.paths import Paths
from sampler.starts import MONITORS
from sampler.streams import empty_stream, stream_key


@dataclass(frozen=True, eq=False)
class Simulation:
    job: Job
    monitors: Floats
    """For each path, the quantities through which its starting state reaches the forecast."""
    futures: Futures
    paths: Paths
    acceptance_rate: float


def simulate(job: Job, seed: int, days: int) -> Simulation:
    """`days` is how many daily values each path gets: 0 where only the risks are wanted."""
    count, draws = int(job.first_paths[-1]), len(job.parameters)
    futures = Futures(
        draws=np.repeat(np.arange(draws), np.diff(job.first_paths)),
        readmission=np.zeros((count, len(job.checkpoints))),
        death_hazard=np.zeros((count, len(job.checkpoints))),
        probes=np.zeros((draws, WIDTH)),
    )
    course, daily = allocate_course(job.geometry, len(job.admitted)), allocate_daily(days, count)
    starts, acceptance_rate = sample_starts(job, seed)
    simulate_futures(job, starts, course, empty_stream(), stream_key(seed, 1), futures, daily)
    paths = Paths(daily.hemoglobin, daily.lab, daily.state, daily.admitted)
    return Simulation(job, starts.scalars[:count, :MONITORS], futures, paths, acceptance_rate)
