"""A Hamiltonian move that is exact for a Gaussian of known precision, wherever it is centred.

With kicks of tan(ε/2) and drifts of sin ε in place of the leapfrog's ε/2 and ε, a step turns such a
Gaussian's phase space through the angle ε without error. A large cohort's posterior is nearly
Gaussian, so two or three steps reach an independent draw.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from sampler.lanes import Floats

LogDensity = Callable[[Floats], tuple[float, Floats]]

LONGEST_STEP = 0.32 * math.pi
MOST_STEPS = 32

# A quarter turn gives an independent draw. Parameters that the patients' latent state holds back
# turn further, nearly to their mirror image, which about doubles how far they get in a sweep.
_ANGLES = (0.5 * math.pi, 0.62 * math.pi)
_OVERSHOOT = 0.55
# Now and then a move takes short steps, to get out of a corner where the curvature is high.
_CAUTIOUS_SHARE, _CAUTIOUS_SCALE = 0.05, 0.25


@dataclass(frozen=True)
class Move:
    position: Floats
    acceptance: float


def hamiltonian_move(
    log_density: LogDensity,
    position: Floats,
    precision: Floats,
    held_back: Floats,
    step_size: float,
    generator: np.random.Generator,
) -> Move:
    """`held_back` says, from 0 to 1, how far each coordinate should overshoot."""
    root = np.linalg.cholesky(precision)
    whiten = solve_triangular(root, np.eye(len(position)), lower=True, check_finite=False)
    angle = generator.uniform(*_ANGLES)
    steps = min(math.ceil(angle / step_size), MOST_STEPS)
    step = min(angle / steps, step_size)
    if generator.random() < _CAUTIOUS_SHARE:
        step *= _CAUTIOUS_SCALE
    turns = step * (1.0 + _OVERSHOOT * held_back)
    kick, drift = np.tan(turns / 2), np.sin(turns)
    momentum = generator.standard_normal(len(position))
    threshold = generator.random()
    value, gradient = log_density(position)
    start, proposal = value - 0.5 * momentum @ momentum, position
    for _ in range(steps):
        momentum = momentum + kick * (whiten @ gradient)
        proposal = proposal + (drift * momentum) @ whiten
        value, gradient = log_density(proposal)
        if not (value > start - 1e4 and np.abs(gradient).max() < 1e100):
            return Move(position, 0.0)
        momentum = momentum + kick * (whiten @ gradient)
    acceptance = math.exp(min(0.0, float(value - 0.5 * momentum @ momentum - start)))
    return Move(proposal if threshold < acceptance else position, acceptance)
