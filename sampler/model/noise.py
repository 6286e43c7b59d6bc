"""What lies between the trajectory and a lab: two Ornstein–Uhlenbeck terms and white noise.

`gradients.wander` differentiates these, through the Kalman filter that integrates them out.
"""

from typing import NamedTuple

import numpy as np

from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.hemoglobin import dilution_share, onset_share
from sampler.model.phases import LONG_AGO
from sampler.model.profile import positive
from sampler.simd.jit import inline
from sampler.simd.lanes import Floats, Integers, Lanes, Value, add, faded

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
def unsettled_share(constants: Constants, days_out: Value) -> Value:
    """u = exp(−s/d) at s days after a discharge. In hospital it is 1."""
    return faded(constants.settling_rate * days_out)


@inline
def slow_weight(profile: Floats, unsettled: Value) -> Value:
    """What multiplies the slow wander: u + (1 − u) × the settled share."""
    return unsettled + slow_weight_gradient(profile, unsettled)


@inline
def slow_weight_gradient(profile: Floats, unsettled: Value) -> Value:
    """By the log of the settled share."""
    return (1.0 - unsettled) * positive(profile, slots.SETTLED_SHARE)


@inline
def white_variance(profile: Floats, illness: Value, acute_share: Value) -> Value:
    """σ² + illness × σ²_hospital + the acute share × σ²_acute, where illness is 1 in hospital."""
    extra = illness * positive(profile, slots.HOSPITAL_VARIANCE)
    extra = extra + acute_share * positive(profile, slots.ACUTE_VARIANCE)
    return positive(profile, slots.LAB_VARIANCE) + extra


@inline
def add_white_variance_gradient(
    profile: Floats, illness: Value, acute_share: Value, by: Lanes, out: Floats
) -> None:
    """Add `by` times the derivatives of `white_variance` by its slots."""
    for slot, share in (
        (slots.LAB_VARIANCE, 1.0),
        (slots.HOSPITAL_VARIANCE, illness),
        (slots.ACUTE_VARIANCE, acute_share),
    ):
        add(by * share * positive(profile, slot), out, slot)


class Circumstances(NamedTuple):
    """Where each lab of a record stands among the stays."""

    ended: Integers
    """How many stays have ended."""
    illness: Floats
    """The share of the next stay's illness that has begun: 1 in hospital."""
    days_in: Floats
    dilution: Floats
    acuteness: Floats
    unsettled: Floats


def circumstances(
    constants: Constants, admitted: Floats, discharged: Floats, days: Floats
) -> Circumstances:
    ended = np.searchsorted(discharged, days, side="right")
    left, due = np.append(-LONG_AGO, discharged)[ended], np.append(admitted, LONG_AGO)[ended]
    illness, days_in = onset_share(constants, due - days, due - left), np.maximum(days - due, 0.0)
    so_far = np.maximum(np.minimum(days[:, None], discharged) - admitted, 0.0)
    dilution = dilution_share(constants, so_far, np.maximum(days[:, None] - discharged, 0.0))
    return Circumstances(
        ended=ended,
        illness=illness,
        days_in=days_in,
        dilution=dilution.sum(axis=1),
        acuteness=illness * acuteness(constants, days_in),
        unsettled=np.maximum(illness, unsettled_share(constants, days - left)),
    )


def dilution_and_acuteness(
    constants: Constants, admitted: Floats, discharged: Floats, days: Floats
) -> tuple[Floats, Floats]:
    found = circumstances(constants, admitted, discharged, days)
    return found.dilution, found.acuteness


def days_in_hospital(admitted: Floats, discharged: Floats, days: Floats) -> Floats:
    """The total up to each day."""
    return np.asarray(np.maximum(np.minimum(days[:, None], discharged) - admitted, 0.0).sum(axis=1))
