"""The BSS-ANOVA basis against its definition."""

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.special import bernoulli, comb
from threadpoolctl import threadpool_limits

from sampler.model import slots
from sampler.model.basis import contrasts, interpolate, spline_basis, spline_kernel

GRID = np.linspace(0, 1, len(spline_basis(4).table))


def bernoulli_polynomial(degree, x):
    return sum(comb(degree, k) * b * x ** (degree - k) for k, b in enumerate(bernoulli(degree)))


def kernel(s, t):
    products = sum(bernoulli_polynomial(n, s) * bernoulli_polynomial(n, t) for n in (1, 2))
    return products - bernoulli_polynomial(4, np.abs(s - t)) / 24


def test_the_kernel_is_made_of_bernoulli_polynomials():
    np.testing.assert_allclose(
        spline_kernel(GRID[:, None], GRID), kernel(GRID[:, None], GRID), atol=1e-12
    )


def test_the_first_eigenvalues_and_the_trace():
    np.testing.assert_allclose(
        spline_basis(4).eigenvalues, [0.08373, 0.006155, 2.618e-4, 7.71e-5], rtol=7e-4
    )
    assert spline_basis(slots.MAX_TREND_SIZE).eigenvalues.sum() == pytest.approx(13 / 144, abs=1e-6)


def test_the_table_holds_orthonormal_eigenfunctions_of_mean_zero():
    basis = spline_basis(slots.MAX_TREND_SIZE - 1)
    functions = basis.table / np.sqrt(basis.eigenvalues)
    weights = simpson(np.eye(len(GRID)), x=GRID)
    np.testing.assert_allclose(
        functions.T * weights @ functions, np.eye(functions.shape[1]), atol=1e-3
    )
    np.testing.assert_allclose(weights @ functions, 0, atol=1e-3)
    weighted = (weights[:, None] * functions)[:, :10]
    diagonalised = weighted.T @ kernel(GRID[:, None], GRID) @ weighted
    np.testing.assert_allclose(np.diag(diagonalised), basis.eigenvalues[:10], rtol=1e-3)
    np.testing.assert_allclose(diagonalised, np.diag(basis.eigenvalues[:10]), atol=2e-6)
    np.testing.assert_allclose(basis.table @ basis.table.T, kernel(GRID[:, None], GRID), atol=2e-6)


def test_signs_are_fixed_far_from_a_tie_and_do_not_depend_on_the_size():
    basis = spline_basis(slots.MAX_TREND_SIZE - 1)
    assert np.all(basis.table[-1] / np.sqrt(basis.eigenvalues) > 0.1)
    np.testing.assert_allclose(spline_basis(5).table, basis.table[:, :5], atol=1e-12)


def test_interpolation_is_linear_and_holds_its_ends():
    table, x = spline_basis(4).table, np.array([-0.3, 0, 0.12345, 0.5, 0.99999, 1, 1.7])
    expected = np.column_stack([np.interp(x, GRID, column) for column in table.T])
    np.testing.assert_allclose(interpolate(table, x), expected, atol=1e-14)


@pytest.mark.parametrize("levels", [2, 3, 6, 11])
def test_contrasts_factor_the_categorical_kernel(levels):
    matrix = contrasts(levels)
    assert matrix.shape == (levels, levels - 1)
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(levels) - 1 / levels, atol=1e-14)


def test_the_basis_is_the_same_to_the_bit_on_any_number_of_blas_threads():
    tables = []
    for threads in (1, 2):
        with threadpool_limits(limits=threads):
            tables.append(spline_basis.__wrapped__(4).table)
    np.testing.assert_array_equal(*tables)
