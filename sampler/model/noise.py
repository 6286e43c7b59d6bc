"""What lies between the trajectory and a lab: two Ornstein–Uhlenbeck terms and white noise.

`gradients.wander` differentiates these, through the Kalman filter that integrates them out.
"""

import numpy as np

from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.hemoglobin import dilution_share
from sampler.model.profile import positive
from sampler.simd.jit import inline
from sampler.simd.lanes import Floats, Lanes, Value, faded

Covariance = tuple[Lanes, Lanes, Lanes]
"""Of the slow wander, of both, and of the fast."""


@inline
def fading(profile: Floats) -> tuple[Value, Value, Value]:
    """For each day, the rates of the slow wander, of its extra in hospital, and of the fast."""
    slow, fast = positive(profile, slots.SLOW_DAYS), positive(profile, slots.FAST_DAYS)
    return 1.0 / slow, positive(profile, slots.SLOW_HOSPITAL_RATE), 1.0 / fast


@inline
def keeps(
    rates: tuple[Value, Value, Value], days: Value, hospital_days: Value
) -> tuple[Lanes, Lanes]:
    """The shares of the slow and the fast wander that outlast some days, partly in hospital."""
    return faded(days * rates[0] + hospital_days * rates[1]), faded(days * rates[2])


@inline
def drift(
    profile: Floats, covariance: Covariance, slow_keep: Lanes, fast_keep: Lanes
) -> Covariance:
    """The wanders' covariance after a gap over which they keep these shares of their values."""
    slow, fast = positive(profile, slots.SLOW_VARIANCE), positive(profile, slots.FAST_VARIANCE)
    return (
        slow + slow_keep * slow_keep * (covariance[0] - slow),
        slow_keep * fast_keep * covariance[1],
        fast + fast_keep * fast_keep * (covariance[2] - fast),
    )


@inline
def acuteness(constants: Constants, days_in: Value) -> Value:
    """The share of the acute noise's variance after s days in hospital: exp(−s/d)."""
    return faded(constants.acute_rate * days_in)


@inline
def white_variance(profile: Floats, acute_share: Value) -> Value:
    acute = acute_share * positive(profile, slots.ACUTE_VARIANCE)
    return positive(profile, slots.LAB_VARIANCE) + acute


def dilution_and_acuteness(
    constants: Constants, admitted: Floats, discharged: Floats, days: Floats
) -> tuple[Floats, Floats]:
    """On each day, the shares of the dilution's depth and of the acute noise's variance."""
    days = days[:, None]
    days_in = np.maximum(np.minimum(days, discharged) - admitted, 0.0)
    dilution = dilution_share(constants, days_in, np.maximum(days - discharged, 0.0))
    acute = acuteness(constants, days_in) * ((admitted <= days) & (days < discharged))
    return dilution.sum(axis=1), acute.sum(axis=1)


def days_in_hospital(admitted: Floats, discharged: Floats, days: Floats) -> Floats:
    """The total up to each day."""
    return np.asarray(np.maximum(np.minimum(days[:, None], discharged) - admitted, 0.0).sum(axis=1))
