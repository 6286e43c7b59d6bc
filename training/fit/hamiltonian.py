"""A Hamiltonian move that is exact for a Gaussian of known precision, wherever it is centred.

With kicks of tan(ε/2) and drifts of sin ε in place of the leapfrog's ε/2 and ε, a step turns such a
Gaussian's phase space through the angle ε without error. A large cohort's posterior is nearly
Gaussian, so two or three steps reach an independent draw.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri

from sampler.simd.lanes import Floats

LogDensity = Callable[[Floats], tuple[Floats, Floats]]

LONGEST_STEP = 0.32 * math.pi
MOST_STEPS = 32

# A quarter turn gives an independent draw. Parameters that the patients' latent state holds back
# turn further, nearly to their mirror image, which about doubles how far they get in a sweep.
_ANGLES = (0.5 * math.pi, 0.62 * math.pi)
_OVERSHOOT = 0.55
# Now and then a move takes short steps, to get out of a corner where the curvature is high.
_CAUTIOUS_SHARE, _LONGEST_CAUTIOUS, _CAUTIOUS_RANGE = 0.04, 0.4, 40.0
DIVERGENT = math.exp(-500.0)
"""A move with less chance of acceptance than this has left the posterior: it has diverged."""


@dataclass(frozen=True)
class Move:
    position: Floats
    acceptance: Floats


def inverse_root(precision: Floats) -> Floats:
    """The inverse of each matrix's lower Cholesky factor."""
    roots = np.linalg.cholesky(precision)
    inverses = [dtrtri(root, lower=True)[0] for root in roots.reshape(-1, *roots.shape[-2:])]
    return np.reshape(inverses, roots.shape)


def _times(matrix: Floats, vector: Floats) -> Floats:
    return (matrix @ vector[..., None])[..., 0]


def hamiltonian_move(
    log_density: LogDensity,
    position: Floats,
    precision: Floats,
    held_back: Floats,
    step_size: float,
    generator: np.random.Generator,
    shortened: Floats | float = 1.0,
) -> Move:
    """`held_back` says, from 0 to 1, how far each coordinate should overshoot.

    Arrays may have a first axis for several chains, which then share the number of steps.
    `shortened` scales each chain's steps.
    """
    whiten = inverse_root(precision)
    angle = generator.uniform(*_ANGLES)
    steps = min(math.ceil(angle / step_size), MOST_STEPS)
    step = min(angle / steps, step_size)
    chains = position.shape[:-1]
    cautious = _LONGEST_CAUTIOUS * _CAUTIOUS_RANGE ** -generator.random(chains)
    scales = shortened * np.where(generator.random(chains) < _CAUTIOUS_SHARE, cautious, 1.0)
    turns = step * scales[..., None] * (1.0 + _OVERSHOOT * held_back)
    kick, drift = np.tan(turns / 2), np.sin(turns)
    momentum = generator.standard_normal(position.shape)
    threshold = generator.random(position.shape[:-1])
    value, gradient = log_density(position)
    start, proposal = value - 0.5 * np.sum(momentum**2, axis=-1), position
    sound = np.ones(threshold.shape, dtype=bool)
    for _ in range(steps):
        momentum = momentum + kick * _times(whiten, gradient)
        proposal = proposal + _times(whiten.swapaxes(-1, -2), drift * momentum)
        value, gradient = log_density(proposal)
        # A chain whose density has broken down waits at its start for the others.
        sound &= (value > start - 1e4) & (np.abs(gradient).max(axis=-1) < 1e100)
        proposal = np.where(sound[..., None], proposal, position)
        gradient = np.where(sound[..., None], gradient, 0.0)
        momentum = (momentum + kick * _times(whiten, gradient)) * sound[..., None]
    log_ratio = np.where(sound, value - 0.5 * np.sum(momentum**2, axis=-1) - start, -np.inf)
    acceptance = np.exp(np.minimum(log_ratio, 0.0))
    return Move(np.where((threshold < acceptance)[..., None], proposal, position), acceptance)
