"""The BSS-ANOVA basis: eigenfunctions of the smoothing-spline kernel, and contrasts for levels."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from sampler.simd.lanes import Floats

TABLE_POINTS = 731
"""One point for each day of the window. Between points the model's basis is linear."""

_NYSTROM_POINTS = 1000


@dataclass(frozen=True, eq=False)
class Basis:
    eigenvalues: Floats
    """π₁, π₂, …, without the intercept."""
    table: Floats
    """√πₖ φₖ(x): a row for each of `TABLE_POINTS` even steps from 0 to 1, a column for each k."""


def spline_kernel(s: Floats, t: Floats) -> Floats:
    """K(s, t) = B₁(s)B₁(t) + B₂(s)B₂(t) − B₄(|s − t|)/24, with Bernoulli polynomials B."""
    distance = np.abs(s - t)
    second = (s * s - s + 1 / 6) * (t * t - t + 1 / 6)
    fourth = (distance * (1 - distance)) ** 2 - 1 / 30
    return np.asarray((s - 0.5) * (t - 0.5) + second - fourth / 24)


@cache
def spline_basis(size: int) -> Basis:
    """The first `size` eigenfunctions by Nyström's method, each signed to be positive at 1."""
    nodes = (np.arange(_NYSTROM_POINTS) + 0.5) / _NYSTROM_POINTS
    grid = np.linspace(0.0, 1.0, TABLE_POINTS)
    # The last bits depend on how many threads BLAS uses, and a fit's draws depend on the last bits.
    with threadpool_limits(limits=1):
        values, vectors = np.linalg.eigh(spline_kernel(nodes[:, None], nodes) / _NYSTROM_POINTS)
        values, vectors = values[::-1][:size], vectors[:, ::-1][:, :size]
        table = spline_kernel(grid[:, None], nodes) @ vectors / np.sqrt(values * _NYSTROM_POINTS)
    return Basis(np.array(values), np.ascontiguousarray(table * np.sign(table[-1])))


def interpolate(table: Floats, x: Floats) -> Floats:
    """The table's rows at `x`, which is held within 0 and 1."""
    position = np.minimum(np.maximum(x, 0.0), 1.0) * (len(table) - 1)
    below = np.minimum(position.astype(np.int64), len(table) - 2)
    lower = table[below]
    return np.asarray(lower + (position - below)[..., None] * (table[below + 1] - lower))


@cache
def contrasts(levels: int) -> Floats:
    """A row for each level, such that rows s and t have the product 1[s = t] − 1/levels."""
    matrix = np.zeros((levels, levels - 1))
    for column in range(1, levels):
        matrix[:column, column - 1] = -1.0
        matrix[column, column - 1] = column
        matrix[:, column - 1] /= np.sqrt(column * (column + 1))
    return matrix
