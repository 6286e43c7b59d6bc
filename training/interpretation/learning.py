"""Prior against posterior: what the cohort taught each parameter."""

from dataclasses import dataclass

import numpy as np

from sampler.forecast.preparation import Posterior
from training.fit.priors import build_priors

_PRIOR_DRAWS = 4000
_LEVELS = (0.05, 0.5, 0.95)
MUCH, LITTLE = 0.5, 0.9
"""Bounds on the share of the prior's width that the posterior keeps."""


@dataclass(frozen=True)
class Lesson:
    """The posterior's 5%, 50% and 95% points, where the prior's 5% is −1 and its 95% is 1.

    A positive parameter is measured by its logarithm.
    """

    name: str
    lower: float
    median: float
    upper: float

    @property
    def width_kept(self) -> float:
        return (self.upper - self.lower) / 2

    @property
    def contradicts_prior(self) -> bool:
        """The two 90% intervals do not meet."""
        return self.lower > 1 or self.upper < -1


def lessons(posterior: Posterior) -> list[Lesson]:
    priors, generator = build_priors(posterior.structure.parameters), np.random.default_rng(1)
    draws = np.array([priors.draw(generator)[0] for _ in range(_PRIOR_DRAWS)])
    low, _, high = np.quantile(draws, _LEVELS, axis=0)
    points = (2 * np.quantile(posterior.draws, _LEVELS, axis=0) - high - low) / (high - low)
    return [
        Lesson(name, *own)
        for name, own in zip(posterior.structure.names, points.T.tolist(), strict=True)
    ]
