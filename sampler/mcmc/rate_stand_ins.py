"""A *stand-in* sharpens the proposals for a stay's log λ, and changes no posterior.

It is a Gaussian stand-in for the likelihood, as a precision and a precision times a location; the
location moves with the recovery's delay. It also holds a stand-in for scaled hemoglobin at the
stay's ends. With a stand-in of zeros, proposals come from the prior.
"""

from sampler.model import slots
from sampler.model.profile import positive
from sampler.model.recovery import recovery_mean
from sampler.simd.jit import inline
from sampler.simd.lanes import Floats, Lanes, Value, at_least, item, sqrt

STAND_IN_PRECISION, STAND_IN_INFORMATION, STAND_IN_ADMISSION, STAND_IN_DISCHARGE, STAND_IN_DELAY = (
    range(5)
)
STAND_IN_SIZE = 5

WIDEST = 4.0
"""A negative precision widens the prior's variance, by this factor at the most."""


@inline
def stand_in_ends(stand_in: Floats) -> tuple[Lanes, Lanes]:
    return item(stand_in, STAND_IN_ADMISSION), item(stand_in, STAND_IN_DISCHARGE)


@inline
def stand_in_information(profile: Floats, stand_in: Floats) -> Value:
    shift = item(stand_in, STAND_IN_DELAY) * item(profile, slots.RECOVERY_DELAY)
    return shift + item(stand_in, STAND_IN_INFORMATION)


@inline
def rate_posterior(
    profile: Floats, phase: int, ends: tuple[Lanes, Lanes], stand_in: Floats
) -> tuple[Lanes, Lanes, Lanes]:
    """The mean and sd of log λ under its prior and stand-in, and the prior's share in it."""
    variance = positive(profile, slots.RECOVERY_VARIANCE)
    share = 1.0 / at_least(1.0 + variance * item(stand_in, STAND_IN_PRECISION), 1.0 / WIDEST)
    mean = recovery_mean(profile, phase, ends[0], ends[1])
    mean = share * (mean + variance * stand_in_information(profile, stand_in))
    return mean, sqrt(variance * share), share
