import gc

import numba

from hemocast.archive import starter_model
from sampler import compiling
from sampler.compiling import MESSAGE, narrated
from sampler.forecast import futures, pooling, quantiles, risks, summary
from sampler.forecaster import Forecaster
from sampler.precompile import compile_after_chains


def test_compiling_is_announced_once_with_progress_and_a_full_cache_is_silent(monkeypatch):
    monkeypatch.setattr(compiling, "_REPORT_SECONDS", 0.0)
    double, thresholds, said = numba.njit(lambda value: 2 * value), gc.get_threshold(), []
    with narrated(said.append):
        double(1), double(1.0)
    assert [line.partition(" in ")[0] for line in said] == [
        MESSAGE,
        "Still compiling: 1 parts",
        "Still compiling: 2 parts",
    ]
    assert gc.get_threshold() == thresholds
    said.clear()
    with narrated(said.append):
        double(3)
    assert not said


def test_the_second_core_compiles_the_very_kernels_that_a_forecast_calls():
    kernels = [
        futures.simulate_futures,
        pooling._count_spells,
        quantiles._fill_histograms,
        quantiles._fill_blurred,
        quantiles._fill_quantiles,
        risks._fill_sample_sizes,
        summary._count,
    ]
    compile_after_chains()
    before = [list(kernel.signatures) for kernel in kernels]
    Forecaster(starter_model()).warm()
    assert all(before)
    assert [kernel.signatures for kernel in kernels] == before
