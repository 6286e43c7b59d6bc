"""`python -m sampler.precompile` fills the kernels' cache, so that the service starts quickly."""

import numba
import numpy as np

from hemocast.archive import starter_model
from sampler.forecast.driver import allocate_futures
from sampler.forecast.futures import simulate_futures
from sampler.forecast.preparation import build_inputs, read_posterior
from sampler.forecast.risks import effective_sample_sizes
from sampler.forecast.starts import allocate_starts
from sampler.forecast.summary import DailySummary
from sampler.forecaster import Forecaster, plain_timeline
from sampler.simd.lanes import WIDTH
from sampler.simd.streams import empty_stream, stream_key
from sampler.simulate.course import allocate_course
from sampler.simulate.daily import allocate_daily
from sampler.simulate.paths import Paths


def compile_after_chains() -> None:
    """The kernels that a forecast runs after its chains, which another process is compiling."""
    inputs = build_inputs(read_posterior(starter_model()), plain_timeline(), 1, WIDTH, 0)
    arguments = (
        inputs,
        allocate_starts(inputs.constants, 1, 1, WIDTH, 1),
        allocate_course(inputs.constants, 1),
        empty_stream(),
        stream_key(0),
        allocate_futures(inputs),
        allocate_daily(2, WIDTH),
    )
    simulate_futures.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[attr-defined]
    values, state = np.ones((2, WIDTH), np.float32), np.zeros((2, WIDTH), np.int8)
    summary = DailySummary(Paths(values, values, state, state > 0), 12.0, [])
    summary.trajectory((0.5,), 0, np.zeros(2), None)
    effective_sample_sizes(np.eye(2))


if __name__ == "__main__":
    Forecaster(starter_model()).warm()
