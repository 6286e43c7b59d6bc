"""A *guide* sharpens the proposals for a stay's log λ, and changes no posterior.

It is a Gaussian stand-in for the likelihood, as a precision and a precision times a location; the
location moves with the recovery's delay. It also holds a stand-in for scaled hemoglobin at the
stay's ends. With a guide of zeros, proposals come from the prior.
"""

from sampler import slots
from sampler.hazards import recovery_mean
from sampler.jit import inline
from sampler.lanes import Floats, Lanes, Value, at_least, item, sqrt
from sampler.profile import positive

GUIDE_PRECISION, GUIDE_INFORMATION, GUIDE_ADMISSION, GUIDE_DISCHARGE, GUIDE_DELAY = range(5)
GUIDE_SIZE = 5

WIDEST = 4.0
"""A negative precision widens the prior's variance, by this factor at the most."""


@inline
def guide_ends(guide: Floats) -> tuple[Lanes, Lanes]:
    return item(guide, GUIDE_ADMISSION), item(guide, GUIDE_DISCHARGE)


@inline
def guide_information(profile: Floats, guide: Floats) -> Value:
    shift = item(guide, GUIDE_DELAY) * item(profile, slots.RECOVERY_DELAY)
    return shift + item(guide, GUIDE_INFORMATION)


@inline
def guided(
    profile: Floats, phase: int, ends: tuple[Lanes, Lanes], guide: Floats
) -> tuple[Lanes, Lanes, Lanes]:
    """The mean and sd of log λ under its prior and the guide, and the prior's share in the mean."""
    variance = positive(profile, slots.RECOVERY_VARIANCE)
    share = 1.0 / at_least(1.0 + variance * item(guide, GUIDE_PRECISION), 1.0 / WIDEST)
    mean = recovery_mean(profile, phase, ends[0], ends[1])
    mean = share * (mean + variance * guide_information(profile, guide))
    return mean, sqrt(variance * share), share
