"""Derivatives through the wander's filter."""

from sampler.density.records import (
    ACUTE_SHARE,
    ADMISSION_POINT,
    GAP,
    HOSPITAL_GAP,
    ILLNESS,
    ROLE,
    UNSETTLED,
    Patient,
    Records,
)
from sampler.density.wander import Gains, covariance_at, gains_at
from sampler.density.workspace import (
    EARLIER,
    FAST_GAIN,
    FAST_KEEP,
    INVERSE_SD,
    SLOW_GAIN,
    SLOW_KEEP,
    SLOW_WEIGHT,
    Setting,
)
from sampler.gradients.workspace import Gradients
from sampler.model import slots
from sampler.model.noise import add_white_variance_gradient, drift, fading, slow_weight_gradient
from sampler.model.profile import positive
from sampler.simd.jit import inline, part
from sampler.simd.lanes import Floats, add, item, put, splat


@inline
def reverse_filter_step(
    gains: Gains,
    white: Floats,
    states: Floats,
    size: int,
    product: Floats,
    by_states: Floats,
    out: Floats,
) -> None:
    """Take `by_states` back past a lab, whose whitened row has minus `product` as its slope.

    `states` are those before the lab. `product` is left with the slope by the row before it was
    whitened, and `out` gets those by the gains.
    """
    slow_keep = fast_keep = slow_gain = fast_gain = squares = weight = splat(0.0)
    for column in range(size):
        by_slow, by_fast = item(by_states, 0, column), item(by_states, 1, column)
        value, pull = item(white, column), item(product, column)
        slow_gain, fast_gain = slow_gain + by_slow * value, fast_gain + by_fast * value
        squares = squares + pull * value
        by_surprise = by_slow * gains[SLOW_GAIN] + by_fast * gains[FAST_GAIN]
        by_surprise = by_surprise - pull * gains[INVERSE_SD]
        by_slow, by_fast = by_slow - gains[SLOW_WEIGHT] * by_surprise, by_fast - by_surprise
        weight = weight - by_surprise * item(states, 0, column)
        slow_keep = slow_keep + by_slow * item(states, 0, column)
        fast_keep = fast_keep + by_fast * item(states, 1, column)
        put(by_slow * gains[SLOW_KEEP], by_states, 0, column)
        put(by_fast * gains[FAST_KEEP], by_states, 1, column)
        put(by_surprise, product, column)
    sd = 1.0 / gains[INVERSE_SD]
    put(slow_keep, out, SLOW_KEEP)
    put(fast_keep, out, FAST_KEEP)
    put(slow_gain * sd, out, SLOW_GAIN)
    put(fast_gain * sd, out, FAST_GAIN)
    put(weight * gains[SLOW_KEEP], out, SLOW_WEIGHT)
    put(1.0 - squares, out, INVERSE_SD)


@part
def add_noise_gradients(
    records: Records, patient: Patient, setting: Setting, gradients: Gradients
) -> None:
    """From the gains to the noise's slots: `fill_gains` in reverse."""
    profile, out, rates = setting.profile, gradients.profile, fading(setting.profile)
    slow_variance = positive(profile, slots.SLOW_VARIANCE)
    fast_variance = positive(profile, slots.FAST_VARIANCE)
    by_slow = by_both = by_fast = splat(0.0)
    for point in range(patient.points - 1, -1, -1):
        at = patient.first_point + point
        if records.point_facts[at, ROLE] == ADMISSION_POINT:
            continue
        gains, own = gains_at(setting.gains, point), records.point_noise[at]
        slow_keep, fast_keep, slow_gain, fast_gain, inverse_sd, weight = gains
        by, precision = gains_at(gradients.gains, point), inverse_sd * inverse_sd
        by_with_slow = precision * by[SLOW_GAIN] - 2.0 * slow_gain * by_slow - fast_gain * by_both
        by_with_fast = precision * by[FAST_GAIN] - 2.0 * fast_gain * by_fast - slow_gain * by_both
        by_variance = slow_gain * (slow_gain * by_slow + fast_gain * by_both)
        by_variance += fast_gain * fast_gain * by_fast - 0.5 * precision * by[INVERSE_SD]
        by_variance -= precision * (slow_gain * by[SLOW_GAIN] + fast_gain * by[FAST_GAIN])
        by_slow = by_slow + weight * (by_with_slow + weight * by_variance)
        by_fast = by_fast + by_with_fast + by_variance
        by_both = by_both + by_with_slow + weight * (by_with_fast + 2.0 * by_variance)

        add_white_variance_gradient(profile, own[ILLNESS], own[ACUTE_SHARE], by_variance, out)
        add(by_slow * slow_variance * (1.0 - slow_keep * slow_keep), out, slots.SLOW_VARIANCE)
        add(by_fast * fast_variance * (1.0 - fast_keep * fast_keep), out, slots.FAST_VARIANCE)

        slow, both, fast = earlier = covariance_at(setting.gains[point], EARLIER)
        drifted = drift(profile, earlier, slow_keep, fast_keep)
        by_weight = by[SLOW_WEIGHT] + by_with_slow * drifted[0] + by_with_fast * drifted[1]
        by_weight += 2.0 * by_variance * (weight * drifted[0] + drifted[1])
        add(by_weight * slow_weight_gradient(profile, own[UNSETTLED]), out, slots.SETTLED_SHARE)

        by_slow, by_fast = by_slow * slow_keep * slow_keep, by_fast * fast_keep * fast_keep
        by_both = by_both * slow_keep * fast_keep
        by_log_slow_keep = by[SLOW_KEEP] * slow_keep + 2.0 * by_slow * (slow - slow_variance)
        by_log_fast_keep = by[FAST_KEEP] * fast_keep + 2.0 * by_fast * (fast - fast_variance)
        by_log_slow_keep += by_both * both
        by_log_fast_keep += by_both * both
        gap, hospital_gap = (
            item(records.point_noise, at, GAP),
            item(records.point_noise, at, HOSPITAL_GAP),
        )
        add(by_log_slow_keep * gap * rates[0], out, slots.SLOW_DAYS)
        add(-by_log_slow_keep * hospital_gap * rates[1], out, slots.SLOW_HOSPITAL_RATE)
        add(by_log_fast_keep * gap * rates[2], out, slots.FAST_DAYS)
