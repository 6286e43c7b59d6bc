"""Eight floats that a kernel handles as one value.

A patient's matrices are too small for BLAS or for the compiler's loop vectoriser to pay. So the
sampler runs eight chains abreast, one in each lane: its arrays end in an axis of eight, and its
code reads as if for one chain. The simulation puts eight moments of one life in the lanes instead.

Each function here is plain NumPy, which defines it and runs when the JIT is off; `lanes_codegen`
tells numba how to turn it into vector instructions. Arithmetic and `value[lane]` work as on an
array.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sampler.simd import lanes_codegen
from sampler.simd.jit import inline

WIDTH = lanes_codegen.WIDTH
LAST = WIDTH - 1

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Lanes = NDArray[np.float64]
Value: TypeAlias = Any
"""A float or lanes of them. A formula over values is compiled for whichever it is given."""

POSITIONS = np.arange(float(WIDTH))


def item(array: NDArray[Any], *index: int) -> Value:
    """The float at `index` or, where an axis of eight is left, its lanes. No index is negative."""
    return array[index].copy()


def put(value: Value, array: Floats, *index: int) -> None:
    """Write where `item` reads."""
    array[index] = value


def add(value: Value, array: Floats, *index: int) -> None:
    array[index] += value


def load(array: Floats, *index: int) -> Lanes:
    """The eight values that start at `index`, along the last axis."""
    return np.array(array[index[:-1]][index[-1] : index[-1] + WIDTH]).reshape(WIDTH)


def store(value: Lanes, array: NDArray[Any], *index: int) -> None:
    """Write eight values from `index` on, along the last axis, as the array's type."""
    array[index[:-1]][index[-1] : index[-1] + WIDTH] = value


def look_up(table: Floats, position: Lanes) -> Lanes:
    """Linear interpolation in a vector, at positions from 0 to below its last."""
    below = position.astype(np.int64)
    return np.asarray(table[below] + (position - below) * (table[below + 1] - table[below]))


def splat(value: float) -> Lanes:
    return np.full(WIDTH, value)


def total(value: Lanes) -> float:
    return float(value.sum())


def exp(value: Value) -> Value:
    """The exponential to 2e-12, of an argument held within ±700."""
    return np.exp(np.clip(value, -700.0, 700.0))


def log(value: Lanes) -> Lanes:
    """The logarithm to 1e-14; NaN outside the positive normal floats."""
    return np.log(np.where((value >= np.finfo(float).tiny) & (value < np.inf), value, np.nan))


def sqrt(value: Lanes) -> Lanes:
    return np.sqrt(value)


def where_below(value: Lanes, bound: Value, then: Value, otherwise: Value) -> Lanes:
    return np.asarray(np.where(value < bound, then, otherwise))


def uniforms(streams: NDArray[np.uint64]) -> Lanes:
    """`streams.uniform` for eight streams, which are the columns."""
    first, second, third, fourth = streams
    both = first + fourth
    word = (both << 23 | both >> 41) + first
    third, fourth = third ^ first, fourth ^ second
    streams[:] = [first ^ fourth, second ^ third, third ^ second << 17, fourth << 45 | fourth >> 19]
    return np.asarray(((word >> 12) + 0.5) * 2.0**-52)


lanes_codegen.register(
    item, put, add, load, store, look_up, splat, total, exp, log, sqrt, where_below, uniforms
)


@inline
def at_most(value: Lanes, bound: Value) -> Lanes:
    return where_below(-value, -bound, bound, value)


@inline
def at_least(value: Lanes, bound: Value) -> Lanes:
    return where_below(value, bound, bound, value)


@inline
def faded(exponent: Value) -> Value:
    """exp(−exponent), but at least e⁻⁵⁰: products of less turn subnormal, which is slow."""
    return exp(at_least(-exponent, -50.0))


@inline
def fill(value: Value, array: Floats, first: int, stop: int) -> None:
    for index in range(first, stop):
        put(value, array, index)


@inline
def copy(source: Floats, target: Floats, first: int, stop: int) -> None:
    for index in range(first, stop):
        put(item(source, index), target, index)


@inline
def copy_where(chosen: Lanes, source: Floats, target: Floats, first: int, stop: int) -> None:
    """`copy` in the lanes where `chosen` is 1, and not where it is 0."""
    for index in range(first, stop):
        put(where_below(chosen, 0.5, item(target, index), item(source, index)), target, index)


def padded(count: int) -> int:
    """`count` rounded up to a multiple of the width."""
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no load of eight straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + WIDTH)
    start = -raw.__array_interface__["data"][0] // raw.itemsize % WIDTH
    return raw[start : start + size].reshape(shape)


def aligned_copy(array: Floats) -> Floats:
    copied = aligned_zeros(*array.shape)
    copied[...] = array
    return copied


def lane_zeros(*shape: int) -> Floats:
    """Zeros with a last axis for the lanes."""
    return aligned_zeros(*shape, WIDTH)


def in_lanes(array: Floats) -> Floats:
    """An aligned copy with the first axis, of eight or of one, moved last."""
    lanes = lane_zeros(*array.shape[1:])
    lanes[...] = np.moveaxis(array, 0, -1)
    return lanes
