"""`python -m sampler.precompile` fills the kernels' cache, so that the service starts quickly."""

import numba

from hemocast.archive import starter_model
from sampler.forecast.driver import allocate_futures
from sampler.forecast.futures import simulate_futures
from sampler.forecast.preparation import build_inputs, read_posterior
from sampler.forecast.starts import allocate_starts
from sampler.forecaster import Forecaster, plain_timeline
from sampler.simd.lanes import WIDTH
from sampler.simd.streams import empty_stream, stream_key
from sampler.simulate.course import allocate_course
from sampler.simulate.daily import allocate_daily


def compile_futures() -> None:
    """That kernel alone, without the chains that a forecast runs before it."""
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


if __name__ == "__main__":
    Forecaster(starter_model()).warm()
