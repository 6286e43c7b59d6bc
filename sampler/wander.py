"""The Kalman filter that integrates out the slow and the fast wander.

A lab is the trajectory plus two Ornstein–Uhlenbeck terms plus white noise. The filter's gains
depend only on the labs' times, so one set whitens the labs and every design column alike.
"""

import math

from sampler import slots
from sampler.jit import inline
from sampler.lanes import WIDTH, Floats, Lanes, at_least, exp, item, load, prefetch, store
from sampler.profile import positive
from sampler.records import ADMISSION_POINT, ROLE, Patient, Records
from sampler.trajectory import LEAST_EXPONENT
from sampler.workspace import (
    FAST_FAST,
    FAST_GAIN,
    FAST_KEEP,
    INVERSE_SD,
    SLOW_FAST,
    SLOW_GAIN,
    SLOW_KEEP,
    SLOW_SLOW,
    Setting,
)


@inline
def keeps(profile: Floats, days: Lanes, hospital_days: Lanes) -> tuple[Lanes, Lanes]:
    """The shares of the slow and the fast wander that outlast some days, partly in hospital."""
    slow = days * (-1.0 / positive(profile, slots.SLOW_DAYS))
    slow = slow - hospital_days * positive(profile, slots.SLOW_HOSPITAL_RATE)
    fast = days * (-1.0 / positive(profile, slots.FAST_DAYS))
    return exp(at_least(slow, LEAST_EXPONENT)), exp(at_least(fast, LEAST_EXPONENT))


@inline
def drift(
    profile: Floats, covariance: tuple[float, float, float], slow_keep: float, fast_keep: float
) -> tuple[float, float, float]:
    """The wanders' covariance after a gap over which they keep these shares of their values."""
    slow, fast = positive(profile, slots.SLOW_VARIANCE), positive(profile, slots.FAST_VARIANCE)
    return (
        slow + slow_keep * slow_keep * (covariance[0] - slow),
        slow_keep * fast_keep * covariance[1],
        fast + fast_keep * fast_keep * (covariance[2] - fast),
    )


@inline
def lab_variance(profile: Floats, acuteness: float) -> float:
    return positive(profile, slots.LAB_VARIANCE) + acuteness * positive(
        profile, slots.ACUTE_VARIANCE
    )


@inline
def fill_gains(records: Records, patient: Patient, setting: Setting) -> float:
    """Run the filter's variances. Returns −½ log det of the labs' noise covariance."""
    profile, gains = setting.profile, setting.gains
    for point in range(0, patient.points, WIDTH):
        gap = load(records.point_gap, patient.first_point + point)
        slow_keep, fast_keep = keeps(
            profile, gap, load(records.point_hospital_gap, patient.first_point + point)
        )
        store(slow_keep, gains, SLOW_KEEP, point)
        store(fast_keep, gains, FAST_KEEP, point)
    covariance = (0.0, 0.0, 0.0)
    log_root, product = 0.0, 1.0
    for point in range(patient.points):
        # This loop waits on its divisions, which leaves time to fetch what the design will read.
        for column in range(0, records.point_trend.shape[1], WIDTH):
            prefetch(records.point_trend, patient.first_point + point, column)
        prefetch(records.point_shape, patient.first_point + point, 0)
        if records.point_facts[patient.first_point + point, ROLE] == ADMISSION_POINT:
            continue
        slow, both, fast = drift(
            profile, covariance, item(gains, SLOW_KEEP, point), item(gains, FAST_KEEP, point)
        )
        acuteness = item(records.point_acuteness, patient.first_point + point)
        precision = 1.0 / (slow + 2.0 * both + fast + lab_variance(profile, acuteness))
        slow_gain, fast_gain = (slow + both) * precision, (fast + both) * precision
        covariance = (
            slow - slow_gain * (slow + both),
            both - slow_gain * (fast + both),
            fast - fast_gain * (fast + both),
        )
        gains[SLOW_GAIN, point], gains[FAST_GAIN, point] = slow_gain, fast_gain
        gains[INVERSE_SD, point] = math.sqrt(precision)
        product *= gains[INVERSE_SD, point]
        if not 1e-150 < product < 1e150:
            log_root, product = log_root + math.log(product), 1.0
    scalars = setting.scalars
    scalars[SLOW_SLOW], scalars[SLOW_FAST], scalars[FAST_FAST] = covariance
    return log_root + math.log(product)


@inline
def filter_step(
    gains: Floats, point: int, value: Lanes, slow: Lanes, fast: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """One lab of eight series: the whitened value, and the filtered slow and fast wander."""
    slow, fast = slow * item(gains, SLOW_KEEP, point), fast * item(gains, FAST_KEEP, point)
    surprise = value - slow - fast
    return (
        surprise * item(gains, INVERSE_SD, point),
        slow + surprise * item(gains, SLOW_GAIN, point),
        fast + surprise * item(gains, FAST_GAIN, point),
    )
