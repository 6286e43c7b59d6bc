"""Coordinates for variances that the data fix only as a sum.

On their logarithms such variances lie along a curved ridge, which no one mass matrix can follow. So
a pair (a, b) moves as log(a + wb) and log(b/a) instead, in which the ridge is straight. The change
has Jacobian 1. A sum can join another pair in its turn.

*Pairs* are rows of a's position in the block, b's position, and log w.
"""

import numpy as np
from scipy.special import expit

from sampler.simd.lanes import Floats, Integers

NO_PAIRS = np.empty((0, 3))

_ALIKE = 0.6


def find_pairs(information: Floats, logarithms: Floats, places: Integers) -> Floats:
    """Pair the variances that the data can hardly tell apart. `places` are theirs in the block.

    If the data see only a + wb, the information on log a and log b has rank one, and the roots of
    its diagonal are in the ratio a to wb.
    """
    information, position = information.copy(), logarithms.copy()
    left, pairs = np.flatnonzero(np.diag(information) > 1.0).tolist(), []
    while len(left) > 1:
        sizes = np.sqrt(np.diag(information)[left])
        alike = np.triu(information[np.ix_(left, left)] / np.outer(sizes, sizes), 1)
        row, column = np.unravel_index(np.argmax(alike), alike.shape)
        if alike[row, column] < _ALIKE:
            break
        first, second = left[row], left.pop(column)
        log_weight = np.log(sizes[column] / sizes[row]) + position[first] - position[second]
        pairs.append((first, second, log_weight))
        position = to_sums(np.array(pairs[-1:]), position)
        information[first] += information[second]
        information[:, first] += information[:, second]
    return np.array([(places[a], places[b], weight) for a, b, weight in pairs]).reshape(-1, 3)


def _rows(pairs: Floats) -> list[tuple[int, int, float]]:
    return [(int(first), int(second), log_weight) for first, second, log_weight in pairs.tolist()]


def to_sums(pairs: Floats, logarithms: Floats) -> Floats:
    position = logarithms.copy()
    for first, second, log_weight in _rows(pairs):
        position[..., second] -= position[..., first]
        position[..., first] += np.logaddexp(0.0, position[..., second] + log_weight)
    return position


def from_sums(pairs: Floats, position: Floats) -> Floats:
    logarithms = position.copy()
    for first, second, log_weight in reversed(_rows(pairs)):
        logarithms[..., first] -= np.logaddexp(0.0, logarithms[..., second] + log_weight)
        logarithms[..., second] += logarithms[..., first]
    return logarithms


def gradient_in_sums(pairs: Floats, position: Floats, by_logarithms: Floats) -> Floats:
    """The gradients may have further axes between the chains' and the parameters'."""
    gradient = by_logarithms.copy()
    ratios = position.reshape(len(position), *[1] * (gradient.ndim - 2), -1)
    for first, second, log_weight in _rows(pairs):
        gradient[..., first] += gradient[..., second]
        gradient[..., second] -= expit(ratios[..., second] + log_weight) * gradient[..., first]
    return gradient
