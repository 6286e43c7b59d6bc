"""Eight floats that a kernel handles as one value.

A patient's matrices are too small for BLAS or for the compiler's loop vectoriser to pay. Each
function here is plain NumPy, which defines it and runs when the JIT is off; `lanes_codegen` tells
numba how to turn it into vector instructions. Arithmetic and `value[lane]` work as on an array.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sampler import lanes_codegen
from sampler.jit import inline

WIDTH = lanes_codegen.WIDTH
LAST = WIDTH - 1

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Lanes = NDArray[np.float64]

POSITIONS = np.arange(float(WIDTH))


def load(array: Floats, *index: int) -> Lanes:
    """The eight values that start at `index`, along the last axis."""
    return np.array(array[index[:-1]][index[-1] : index[-1] + WIDTH]).reshape(WIDTH)


def store(value: Lanes, array: Floats, *index: int) -> None:
    """Write eight values from `index` on, along the last axis."""
    array[index[:-1]][index[-1] : index[-1] + WIDTH] = value


def item(array: Floats, *index: int) -> float:
    """One value, without the check for a negative index."""
    return float(array[index])


def prefetch(array: Floats, *index: int) -> None:
    """Start to bring a place into the processor's cache. It changes no result."""


def splat(value: float) -> Lanes:
    return np.full(WIDTH, value)


def total(value: Lanes) -> float:
    return float(value.sum())


def exp(value: Lanes) -> Lanes:
    """The exponential to 1e-14, of an argument held within ±700."""
    return np.exp(np.clip(value, -700.0, 700.0))


def where_below(
    value: Lanes, bound: Lanes | float, then: Lanes | float, otherwise: Lanes | float
) -> Lanes:
    return np.where(value < bound, then, otherwise)


lanes_codegen.register(load, store, item, prefetch, splat, total, exp, where_below)


@inline
def at_most(value: Lanes, bound: float) -> Lanes:
    return where_below(splat(bound), value, bound, value)


@inline
def at_least(value: Lanes, bound: float) -> Lanes:
    return where_below(value, bound, bound, value)


@inline
def in_last_lane(value: float) -> Lanes:
    return where_below(load(POSITIONS, 0), float(LAST), 0.0, value)


@inline
def whole_lanes(count: int) -> int:
    """`count` rounded up to a multiple of the width."""
    return (count + LAST) & -WIDTH


@inline
def copy_lanes(source: Floats, target: Floats, count: int) -> None:
    for start in range(0, count, WIDTH):
        store(load(source, start), target, start)


def padded(count: int) -> int:
    """`whole_lanes` for code that is not compiled."""
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no load of eight straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + WIDTH)
    start = -raw.__array_interface__["data"][0] // raw.itemsize % WIDTH
    return raw[start : start + size].reshape(shape)
