"""The kernels' random numbers against the distributions that they claim."""

import numba
import numpy as np
import pytest
from scipy import stats

from sampler.simd.lanes import WIDTH, put, uniforms
from sampler.simd.streams import (
    empty_stream,
    empty_streams,
    exponential,
    gamma,
    normal,
    normals,
    start_stream,
    start_streams,
    stream_key,
    uniform,
)

UNIFORM, EXPONENTIAL, NORMAL, GAMMA, FIRST_OF_EACH_STREAM = range(5)
LEVEL = 1e-4


@numba.njit
def fill(stream, key, kind, shape, out):
    if key:
        start_stream(stream, key, 0)
    for position in range(len(out)):
        if kind == FIRST_OF_EACH_STREAM:
            start_stream(stream, key, position)
        if kind == EXPONENTIAL:
            out[position] = exponential(stream)
        elif kind == NORMAL:
            out[position] = normal(stream)
        elif kind == GAMMA:
            out[position] = gamma(stream, shape)
        else:
            out[position] = uniform(stream)


def draws(kind, count, shape=1.0, seed=1):
    out = np.empty(count)
    fill(empty_stream(), stream_key(seed), kind, shape, out)
    return out


def fit_to(distribution, values):
    """The p-value of a chi-squared test whose outer cells reach far into both tails."""
    tail = np.geomspace(20 / len(values), 0.002, 8, endpoint=False)
    levels = np.concatenate([[0], tail, np.linspace(0.002, 0.998, 499), 1 - tail[::-1], [1]])
    counts = np.histogram(values, distribution.ppf(levels))[0]
    return stats.chisquare(counts, np.diff(levels) * len(values)).pvalue


def test_the_generator_is_xoshiro256_plus_plus():
    """The reference implementation's first outputs from the state 1, 2, 3, 4."""
    words = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205]
    out = np.empty(len(words))
    fill(np.array([1, 2, 3, 4], np.uint64), np.uint64(0), UNIFORM, 1.0, out)
    assert out.tolist() == [((word >> 12) + 0.5) / 2**52 for word in words]


@pytest.mark.parametrize(
    ("kind", "distribution"),
    [
        (UNIFORM, stats.uniform),
        (FIRST_OF_EACH_STREAM, stats.uniform),
        (EXPONENTIAL, stats.expon),
        (NORMAL, stats.norm),
    ],
    ids=["uniform", "streams", "exponential", "normal"],
)
def test_draws_fit_their_distribution_and_not_each_other(kind, distribution):
    values = draws(kind, 4_000_000)
    assert fit_to(distribution, values) > LEVEL
    other = draws(kind, len(values), seed=2)
    for partner in (np.roll(values, 1), np.roll(values, 4), other):
        assert abs(np.corrcoef(values, partner)[0, 1]) < 4 / np.sqrt(len(values))


@numba.njit
def fill_lanes(streams, key, is_normal, out):
    start_streams(streams, key, 0)
    for row in range(0, len(out), 2):
        pair = normals(streams) if is_normal else (uniforms(streams), uniforms(streams))
        put(pair[0], out, row)
        put(pair[1], out, row + 1)


def lane_draws(count, *, is_normal):
    out = np.empty((count, WIDTH))
    fill_lanes(empty_streams(), stream_key(1), is_normal, out)
    return out


def test_each_lane_is_a_stream_of_its_own():
    values = lane_draws(1000, is_normal=False)
    assert np.array_equal(values[:, 0], draws(UNIFORM, 1000))
    assert np.array_equal(values[0], draws(FIRST_OF_EACH_STREAM, WIDTH))


def test_the_lanes_normals_are_normal_and_independent():
    values = lane_draws(1_000_000, is_normal=True)
    assert fit_to(stats.norm, values.ravel()) > LEVEL
    pairs = values.reshape(-1, 2 * WIDTH)
    for powers in (pairs, pairs**2):
        correlations = np.corrcoef(powers.T) - np.eye(2 * WIDTH)
        assert np.abs(correlations).max() < 4.5 / np.sqrt(len(pairs))


def test_the_normals_tail_beyond_the_ziggurat():
    values = np.abs(draws(NORMAL, 20_000_000))
    tail = values[values > 3.7]
    assert stats.binomtest(len(tail), len(values), 2 * stats.norm.sf(3.7)).pvalue > LEVEL
    assert stats.kstest(tail, stats.truncnorm(3.7, np.inf).cdf).pvalue > LEVEL


@pytest.mark.parametrize("shape", [0.2, 0.95, 1.0, 2.5, 150.0])
def test_gamma(shape):
    values = draws(GAMMA, 500_000, shape)
    assert fit_to(stats.gamma(shape), values) > LEVEL
