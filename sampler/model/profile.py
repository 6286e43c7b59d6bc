"""From the population's parameters and a patient's covariates to a profile, and back."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sampler.model import slots
from sampler.simd.bundles import bundle
from sampler.simd.jit import inline
from sampler.simd.lanes import Floats, Value, add, exp, item, put

EXPONENTIALS = slots.SIZE - slots.LOGARITHMS
"""A profile repeats each logarithmic slot this much further on, as the value itself."""
PROFILE_SIZE = slots.RECOVERY_OFFSET + EXPONENTIALS


@bundle
class Wiring(NamedTuple):
    """profile = base + Σ weight × parameter × covariate column, each link adding to one slot."""

    links: NDArray[np.uint32]
    """Rows of parameter, column and slot."""
    weights: Floats
    base: Floats


@inline
def fill_profile(wiring: Wiring, parameters: Floats, design: Floats, profile: Floats) -> None:
    """For one chain, or with a last axis on each array for eight."""
    for slot in range(slots.SIZE):
        put(item(wiring.base, slot), profile, slot)
    links = wiring.links
    for link in range(len(links)):
        value = item(parameters, links[link, 0]) * item(design, links[link, 1])
        add(item(wiring.weights, link) * value, profile, links[link, 2])
    for slot in range(slots.LOGARITHMS, slots.RECOVERY_OFFSET):
        put(exp(item(profile, slot)), profile, slot + EXPONENTIALS)


@inline
def positive(profile: Floats, slot: int) -> Value:
    """The variance, time scale or shape whose logarithm is in `slot`."""
    return item(profile, slot + EXPONENTIALS)


@inline
def add_score(wiring: Wiring, gradients: Floats, design: Floats, score: Floats) -> None:
    """Turn derivatives by slot into derivatives by parameter, and add them to `score`."""
    links = wiring.links
    for link in range(len(links)):
        value = item(gradients, links[link, 2]) * item(design, links[link, 1])
        add(item(wiring.weights, link) * value, score, links[link, 0])
