"""Derivatives through the wander's filter."""

from sampler import slots
from sampler.event_slopes import Slopes
from sampler.geometry import Geometry
from sampler.jit import inline
from sampler.lanes import (
    POSITIONS,
    WIDTH,
    Floats,
    Lanes,
    item,
    load,
    splat,
    store,
    total,
    where_below,
)
from sampler.profile import positive
from sampler.records import ADMISSION_POINT, ROLE, Patient, Records
from sampler.trajectory import stay_column
from sampler.wander import drift
from sampler.workspace import (
    FAST_GAIN,
    FAST_KEEP,
    INVERSE_SD,
    SLOW_GAIN,
    SLOW_KEEP,
    Scratch,
    Setting,
)


@inline
def reverse_filter(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    gains: Floats,
    scratch: Scratch,
    slopes: Slopes,
) -> None:
    """Turn the derivatives by whitened lab rows into those by raw rows and by the gains."""
    by_state, states = slopes.vectors[1:], scratch.filter_states
    for column in range(0, patient.size, WIDTH):
        store(splat(0.0), by_state, 0, column)
        store(splat(0.0), by_state, 1, column)
    labs, stays = patient.points - patient.stays, patient.stays
    for point in range(patient.points - 1, -1, -1):
        if records.point_facts[patient.first_point + point, ROLE] == ADMISSION_POINT:
            stays -= 1
            continue
        labs -= 1
        extent = stay_column(geometry, stays)
        row, inverse_sd = extent - 1 + labs, item(gains, INVERSE_SD, point)
        slow_keep = fast_keep = slow_gain = fast_gain = scaling = splat(0.0)
        for column in range(0, extent, WIDTH):
            white, by_white = load(scratch.rows, row, column), load(slopes.rows, row, column)
            by_slow, by_fast = load(by_state, 0, column), load(by_state, 1, column)
            slow_gain, fast_gain = slow_gain + by_slow * white, fast_gain + by_fast * white
            scaling = scaling + by_white * white
            by_raw = by_white * inverse_sd + by_slow * item(gains, SLOW_GAIN, point)
            by_raw = by_raw + by_fast * item(gains, FAST_GAIN, point)
            store(by_raw, slopes.rows, row, column)
            by_slow, by_fast = by_slow - by_raw, by_fast - by_raw
            slow_keep = slow_keep + by_slow * load(states, labs, 0, column)
            fast_keep = fast_keep + by_fast * load(states, labs, 1, column)
            store(by_slow * item(gains, SLOW_KEEP, point), by_state, 0, column)
            store(by_fast * item(gains, FAST_KEEP, point), by_state, 1, column)
        dilution = item(records.point_dilution, patient.first_point + point)
        slopes.profile[slots.DILUTION] -= dilution * item(slopes.rows, row, 0)
        out, sd = slopes.gains[point], 1.0 / inverse_sd
        out[SLOW_KEEP], out[FAST_KEEP] = total(slow_keep), total(fast_keep)
        out[SLOW_GAIN], out[FAST_GAIN] = total(slow_gain) * sd, total(fast_gain) * sd
        out[INVERSE_SD] = total(scaling) + 1.0  # By its logarithm, which is also a term of log m.


@inline
def _along(slot: int) -> Lanes:
    place = load(POSITIONS, 0) - (slot - slots.LAB_VARIANCE)
    return where_below(place * place, 0.5, 1.0, 0.0)


@inline
def add_noise_slopes(records: Records, patient: Patient, setting: Setting, slopes: Slopes) -> None:
    """From the gains to the noise's slots: the filter again, with a lane for each derivative."""
    profile, gains = setting.profile, setting.gains
    slow_variance = positive(profile, slots.SLOW_VARIANCE)
    fast_variance = positive(profile, slots.FAST_VARIANCE)
    d_slow_variance = slow_variance * _along(slots.SLOW_VARIANCE)
    d_fast_variance = fast_variance * _along(slots.FAST_VARIANCE)
    d_lab_variance = positive(profile, slots.LAB_VARIANCE) * _along(slots.LAB_VARIANCE)
    d_acute_variance = positive(profile, slots.ACUTE_VARIANCE) * _along(slots.ACUTE_VARIANCE)
    per_slow_day = _along(slots.SLOW_DAYS) / positive(profile, slots.SLOW_DAYS)
    hospital_rate = positive(profile, slots.SLOW_HOSPITAL_RATE)
    per_hospital_day = -hospital_rate * _along(slots.SLOW_HOSPITAL_RATE)
    per_fast_day = _along(slots.FAST_DAYS) / positive(profile, slots.FAST_DAYS)
    covariance = (0.0, 0.0, 0.0)
    d_slow = d_both = d_fast = result = splat(0.0)
    for point in range(patient.points):
        if records.point_facts[patient.first_point + point, ROLE] == ADMISSION_POINT:
            continue
        gap, by = item(records.point_gap, patient.first_point + point), slopes.gains[point]
        slow_keep, fast_keep = item(gains, SLOW_KEEP, point), item(gains, FAST_KEEP, point)
        hospital_gap = item(records.point_hospital_gap, patient.first_point + point)
        d_slow_keep = slow_keep * (gap * per_slow_day + hospital_gap * per_hospital_day)
        d_fast_keep = fast_keep * gap * per_fast_day
        d_slow = d_slow_variance + slow_keep * slow_keep * (d_slow - d_slow_variance)
        d_slow = d_slow + 2.0 * slow_keep * (covariance[0] - slow_variance) * d_slow_keep
        d_fast = d_fast_variance + fast_keep * fast_keep * (d_fast - d_fast_variance)
        d_fast = d_fast + 2.0 * fast_keep * (covariance[2] - fast_variance) * d_fast_keep
        d_both = slow_keep * fast_keep * d_both
        d_both = d_both + covariance[1] * (fast_keep * d_slow_keep + slow_keep * d_fast_keep)
        slow, both, fast = drift(profile, covariance, slow_keep, fast_keep)

        slow_gain, fast_gain = item(gains, SLOW_GAIN, point), item(gains, FAST_GAIN, point)
        precision = item(gains, INVERSE_SD, point) ** 2
        d_with_slow, d_with_fast = d_slow + d_both, d_fast + d_both
        acuteness = item(records.point_acuteness, patient.first_point + point)
        d_variance = d_with_slow + d_with_fast + d_lab_variance + acuteness * d_acute_variance
        d_slow_gain = precision * (d_with_slow - slow_gain * d_variance)
        d_fast_gain = precision * (d_with_fast - fast_gain * d_variance)
        result = result + by[SLOW_KEEP] * d_slow_keep + by[FAST_KEEP] * d_fast_keep
        result = result + by[SLOW_GAIN] * d_slow_gain + by[FAST_GAIN] * d_fast_gain
        result = result - 0.5 * precision * by[INVERSE_SD] * d_variance

        with_slow, with_fast = slow + both, fast + both
        d_slow = d_slow - with_slow * d_slow_gain - slow_gain * d_with_slow
        d_both = d_both - with_fast * d_slow_gain - slow_gain * d_with_fast
        d_fast = d_fast - with_fast * d_fast_gain - fast_gain * d_with_fast
        covariance = (
            slow - slow_gain * with_slow,
            both - slow_gain * with_fast,
            fast - fast_gain * with_fast,
        )
    result = result + load(slopes.profile, slots.LAB_VARIANCE)
    store(result, slopes.profile, slots.LAB_VARIANCE)
