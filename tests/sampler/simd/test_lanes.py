"""The compiled vector operations against NumPy."""

import numba
import numpy as np

from sampler.simd.lanes import (
    WIDTH,
    add,
    aligned_zeros,
    at_least,
    at_most,
    copy_where,
    exp,
    item,
    lane_zeros,
    load,
    log,
    look_up,
    put,
    splat,
    sqrt,
    store,
    total,
    where_below,
)


@numba.njit
def apply_all(left, right, out):
    for row in range(len(left)):
        a, b = load(left, row, 1), load(right, row, 1)
        store(exp(a), out, 0, row, 0)
        store(a + b, out, 1, row, 0)
        store(2 - a * 3.0, out, 2, row, 0)
        store(a * b, out, 3, row, 0)
        store(a / b, out, 4, row, 0)
        store(where_below(a, b, 1.0, b), out, 5, row, 0)
        store(at_most(at_least(a, -1.0), 2.0), out, 6, row, 0)
        store(splat(a[5] - item(right, row, 0)), out, 7, row, 0)
        store(splat(total(b)), out, 8, row, 0)


def test_every_operation_at_an_unaligned_place():
    generator = np.random.default_rng(0)
    left = generator.uniform(-700, 700, (4000, WIDTH + 1)) * 10.0 ** generator.integers(
        -4, 1, (4000, 1)
    )
    left[0, 1:] = [0.0, -0.0, np.nan, np.inf, -np.inf, 1e300, -745.0, 700.0]
    right = generator.uniform(0.5, 3, left.shape)
    out = np.empty((9, len(left), WIDTH))
    apply_all(left, right, out)
    a, b = left[:, 1:], right[:, 1:]
    np.testing.assert_allclose(out[0], np.exp(np.clip(a, -700, 700)), rtol=2e-12)
    expected = [
        a + b,
        2 - a * 3,
        a * b,
        a / b,
        np.where(a < b, 1.0, b),
        np.clip(a, -1, 2),
        a[:, 5:6] - right[:, :1],
        b.sum(axis=1, keepdims=True),
    ]
    np.testing.assert_allclose(out[1:], np.broadcast_arrays(*expected), rtol=1e-14, atol=1e-14)


@numba.njit
def apply_to_lanes(values, table, out, singles, small):
    for row in range(len(values)):
        value = item(values, row)
        put(log(value), out, 0, row)
        put(sqrt(value), out, 1, row)
        put(look_up(table, at_most(value, 9.5)), out, 2, row)
        put(exp(item(table, 3)), out, 3, row)
        add(-value, out, 3, row)
        store(value, singles, row, 0)
        store(at_most(value, 100.0), small, row, 0)
    copy_where(where_below(item(values, 0), 1.0, 1.0, 0.0), values, out[4], 0, len(values))


def test_the_operations_on_arrays_of_lanes():
    generator = np.random.default_rng(0)
    values, table = np.exp(generator.uniform(-80, 80, (3000, WIDTH))), generator.normal(size=11)
    values[1000:2000], values[2000:] = generator.uniform(0, 12, (1000, WIDTH)), 1.0
    values[2001:] += generator.normal(0, 1e-6, (999, WIDTH))
    out = lane_zeros(5, len(values))
    singles, small = np.empty(values.shape, np.float32), np.empty(values.shape, np.int8)
    apply_to_lanes(values, table, out, singles, small)
    np.testing.assert_allclose(out[0], np.log(values), rtol=1e-14)
    expected = [
        np.sqrt(values),
        np.interp(np.minimum(values, 9.5), np.arange(11), table),
        np.exp(table[3]) - values,
        values * (values[0] < 1),
    ]
    np.testing.assert_allclose(out[1:], expected, rtol=1e-14, atol=2e-12 * np.exp(table[3]))
    assert np.array_equal(singles, values.astype(np.float32))
    assert np.array_equal(small, np.minimum(values, 100).astype(np.int8))


def test_the_logarithm_is_nan_outside_its_range():
    values = np.array([0.0, -0.0, -1.0, 5e-324, np.inf, -np.inf, np.nan, -1e300])
    numba.njit(lambda array: store(log(load(array, 0)), array, 0))(values)
    assert np.isnan(values).all()


def test_aligned_zeros_start_on_a_cache_line():
    for shape in [(1,), (3, 8), (5, 2, 16)] * 5:
        array = aligned_zeros(*shape)
        assert (array.shape, array.ctypes.data % 64, array.any()) == (shape, 0, False)
