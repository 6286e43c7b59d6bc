"""Variances that the data fix only as a sum."""

import numpy as np
import pytest

from training.fit.variance_sums import find_pairs, from_sums, gradient_in_sums, to_sums

PAIRS = np.array([[1, 3, 0.4], [0, 1, -0.7]])


def test_the_change_keeps_volume_and_carries_the_gradient():
    position = np.random.default_rng(0).normal(size=(1, 5))
    np.testing.assert_allclose(to_sums(PAIRS, from_sums(PAIRS, position)), position)
    steps = 1e-6 * np.eye(5)
    jacobian = (from_sums(PAIRS, position + steps) - from_sums(PAIRS, position - steps)) / 2e-6
    assert np.linalg.det(jacobian) == pytest.approx(1)
    np.testing.assert_allclose(
        gradient_in_sums(PAIRS, position, np.eye(5)[None])[0], jacobian.T, atol=1e-8
    )


def test_the_sum_that_the_data_see_becomes_one_coordinate():
    variances, weights = np.array([2.0, 0.5, 1.0, 0.3]), np.array([1.0, 0.0, 0.4, 2.0])
    shares = weights * variances / (weights @ variances)
    information = 5000 * np.outer(shares, shares) + np.diag([0, 800, 0, 0])
    pairs = find_pairs(information, np.log(variances), np.arange(4))
    assert 1 not in pairs[:, :2]
    others = np.random.default_rng(0).lognormal(size=(6, 4))
    np.testing.assert_allclose(to_sums(pairs, np.log(others))[:, 0], np.log(others @ weights))
