"""The Kalman filter that integrates out the slow and the fast wander.

A lab is the trajectory plus two Ornstein–Uhlenbeck terms plus white noise. The filter's gains
depend only on the labs' times, so one set whitens the labs and every design column alike.
"""

from sampler.density.records import (
    ACUTE_SHARE,
    ADMISSION_POINT,
    DOUBT,
    GAP,
    HOSPITAL_GAP,
    ILLNESS,
    ROLE,
    UNSETTLED,
    Patient,
    Records,
)
from sampler.density.workspace import (
    EARLIER,
    FAST_GAIN,
    FAST_KEEP,
    INVERSE_SD,
    SLOW_GAIN,
    SLOW_KEEP,
    SLOW_SLOW,
    SLOW_WEIGHT,
    Setting,
)
from sampler.model.noise import Covariance, drift, fading, keeps, slow_weight, white_variance
from sampler.simd.jit import inline
from sampler.simd.lanes import Floats, Lanes, Value, item, log, put, splat, sqrt

Gains = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]

_FACTORS_PER_LOGARITHM = 32


@inline
def covariance_at(array: Floats, first: int) -> Covariance:
    return item(array, first), item(array, first + 1), item(array, first + 2)


@inline
def _put_covariance(covariance: Covariance, array: Floats, first: int) -> None:
    put(covariance[0], array, first)
    put(covariance[1], array, first + 1)
    put(covariance[2], array, first + 2)


@inline
def fill_gains(records: Records, patient: Patient, setting: Setting) -> Lanes:
    """Run the filter's variances. Returns −½ log det of the labs' noise covariance."""
    profile, rates = setting.profile, fading(setting.profile)
    for point in range(patient.points):
        at = patient.first_point + point
        kept = keeps(
            rates, item(records.point_noise, at, GAP), item(records.point_noise, at, HOSPITAL_GAP)
        )
        put(kept[0], setting.gains, point, SLOW_KEEP)
        put(kept[1], setting.gains, point, FAST_KEEP)
    covariance = (splat(0.0), splat(0.0), splat(0.0))
    log_root, product = splat(0.0), splat(1.0)
    for point in range(patient.points):
        at, gains = patient.first_point + point, setting.gains[point]
        if (point + 1) % _FACTORS_PER_LOGARITHM == 0:
            log_root, product = log_root + log(product), splat(1.0)
        if records.point_facts[at, ROLE] == ADMISSION_POINT:
            continue
        _put_covariance(covariance, gains, EARLIER)
        slow, both, fast = drift(
            profile, covariance, item(gains, SLOW_KEEP), item(gains, FAST_KEEP)
        )
        own = records.point_noise[at]
        noise = white_variance(profile, own[ILLNESS], own[ACUTE_SHARE]) + own[DOUBT]
        weight = slow_weight(profile, own[UNSETTLED])
        with_slow, with_fast = weight * slow + both, weight * both + fast
        precision = 1.0 / (weight * with_slow + with_fast + noise)
        slow_gain, fast_gain = with_slow * precision, with_fast * precision
        covariance = (
            slow - slow_gain * with_slow,
            both - slow_gain * with_fast,
            fast - fast_gain * with_fast,
        )
        put(weight, gains, SLOW_WEIGHT)
        put(slow_gain, gains, SLOW_GAIN)
        put(fast_gain, gains, FAST_GAIN)
        put(sqrt(precision), gains, INVERSE_SD)
        product = product * item(gains, INVERSE_SD)
    _put_covariance(covariance, setting.scalars, SLOW_SLOW)
    return log_root + log(product)


@inline
def gains_at(gains: Floats, point: int) -> Gains:
    at = gains[point]
    slow_keep, fast_keep = item(at, SLOW_KEEP), item(at, FAST_KEEP)
    slow_gain, fast_gain = item(at, SLOW_GAIN), item(at, FAST_GAIN)
    return slow_keep, fast_keep, slow_gain, fast_gain, item(at, INVERSE_SD), item(at, SLOW_WEIGHT)


@inline
def filter_step(gains: Gains, value: Value, slow: Lanes, fast: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """One lab: the whitened value, and the filtered slow and fast wander."""
    slow, fast = slow * gains[SLOW_KEEP], fast * gains[FAST_KEEP]
    surprise = value - gains[SLOW_WEIGHT] * slow - fast
    return (
        surprise * gains[INVERSE_SD],
        slow + surprise * gains[SLOW_GAIN],
        fast + surprise * gains[FAST_GAIN],
    )
