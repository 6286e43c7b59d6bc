"""Running the forecast's kernels for one patient."""

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from sampler.course import allocate_course
from sampler.daily import Daily, add_lab_noise
from sampler.events import CELLS
from sampler.forecast_chain import MONITORS, Job
from sampler.futures import Futures, simulate_futures
from sampler.lanes import WIDTH, aligned_zeros, padded
from sampler.paths import Paths
from sampler.streams import empty_stream, stream_key
from sampler.workspace import allocate


@dataclass(frozen=True, eq=False)
class Simulation:
    job: Job
    futures: Futures
    paths: Paths
    acceptance_rate: float


@lru_cache(maxsize=4)
def _even_normals(count: int) -> NDArray[np.float32]:
    """Evenly spaced quantiles of N(0, 1) in a fixed random order, twice over."""
    quantiles = np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])
    shuffled = np.random.default_rng(0).permutation(quantiles / quantiles.std())
    return np.tile(shuffled.astype(np.float32), 2)


def simulate(job: Job, seed: int, days: int) -> Simulation:
    """`days` is how many daily values each path gets: 0 where only the risks are wanted."""
    count, checkpoints = int(job.first_paths[-1]), len(job.checkpoints)
    futures = Futures(
        monitors=np.empty((count, MONITORS)),
        readmission=np.zeros((count, checkpoints)),
        death_hazard=np.zeros((count, checkpoints)),
        probes=np.zeros((len(job.parameters), WIDTH)),
        curves=aligned_zeros(3, CELLS),
    )
    daily = Daily(
        hemoglobin=np.empty((days, count), np.float32),
        lab=np.zeros((days, count), np.float32),
        state=np.zeros((days, count), np.int8),
        admitted=np.zeros((days, count), np.bool_),
        noise=np.zeros((4, count), np.float32),
        buffer=aligned_zeros(padded(days) + WIDTH),
        places=np.zeros(days, np.int8),
    )
    work, course = (
        allocate(job.records, job.geometry),
        allocate_course(job.geometry, len(job.admitted)),
    )
    streams = (empty_stream(), empty_stream())
    accepted = simulate_futures(job, work, course, streams, stream_key(seed), futures, daily)
    if days:
        add_lab_noise(daily, _even_normals(count), streams[0])
    paths = Paths(daily.hemoglobin, daily.lab, daily.state, daily.admitted)
    return Simulation(job, futures, paths, accepted / count)
