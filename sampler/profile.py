"""From the population's parameters and a patient's covariates to a profile, and back."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sampler import slots
from sampler.jit import inline
from sampler.lanes import WIDTH, Floats, copy_lanes, exp, load, store

EXPONENTIALS = slots.SIZE - slots.LOGARITHMS
"""A profile repeats each logarithmic slot this much further on, as the value itself."""
PROFILE_SIZE = slots.SIZE + 2 * WIDTH


class Wiring(NamedTuple):
    """profile = base + Σ weight × parameter × covariate column, each link adding to one slot."""

    links: NDArray[np.uint32]
    """Rows of parameter, column and slot."""
    weights: Floats
    base: Floats


@inline
def fill_profile(wiring: Wiring, parameters: Floats, design: Floats, profile: Floats) -> None:
    copy_lanes(wiring.base, profile, slots.SIZE)
    links = wiring.links
    for link in range(len(links)):
        value = wiring.weights[link] * parameters[links[link, 0]] * design[links[link, 1]]
        profile[links[link, 2]] += value
    for slot in range(slots.LOGARITHMS, slots.RECOVERY_OFFSET, WIDTH):
        store(exp(load(profile, slot)), profile, slot + EXPONENTIALS)


@inline
def positive(profile: Floats, slot: int) -> float:
    """The variance, time scale or shape whose logarithm is in `slot`."""
    return float(profile[slot + EXPONENTIALS])


@inline
def add_score(wiring: Wiring, slopes: Floats, design: Floats, score: Floats) -> None:
    """Turn derivatives by slot into derivatives by parameter, and add them to `score`."""
    links = wiring.links
    for link in range(len(links)):
        value = wiring.weights[link] * slopes[links[link, 2]] * design[links[link, 1]]
        score[links[link, 0]] += value
