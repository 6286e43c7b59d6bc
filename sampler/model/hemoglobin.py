"""Hemoglobin without its wander, and the priors of its coefficients α and β."""

from collections.abc import Sequence

import numpy as np

from hemocast.timeline import WINDOW_DAYS
from sampler.model import slots
from sampler.model.basis import TABLE_POINTS, interpolate
from sampler.model.constants import Constants, Tables
from sampler.simd.jit import inline
from sampler.simd.lanes import (
    Floats,
    Lanes,
    Value,
    at_least,
    at_most,
    faded,
    item,
    log,
    put,
    where_below,
)


@inline
def trajectory(
    trend: Value, stay_effect: Value, amplitudes: Floats, left: Floats, moment: int, ended: int
) -> Value:
    """T(t) = X(t)α + C(t)β + Σⱼ Aⱼ leftⱼ(t).

    These are the trend, the effect so far of a stay in progress, and for each stay that has ended
    its *amplitude* Aⱼ, the effect at its discharge, times the share of that which is `remaining`.
    `left` has a row for each stay, and a column for each moment.
    """
    value = trend + stay_effect
    for stay in range(ended):
        value = value + item(amplitudes, stay) * item(left, stay, moment)
    return value


@inline
def write_trajectory_gradient(
    bases: tuple[Floats, Floats], share: Value, left: Floats, moment: int, out: Sequence[Floats]
) -> None:
    """The derivatives of `trajectory` by α, by the earlier amplitudes, and by the last stay's β.

    `bases` are X(t) and that stay's C(t), of which `share` is left. `out` has those three parts.
    """
    for k in range(len(out[0])):
        put(item(bases[0], k), out[0], k)
    for stay in range(len(out[1])):
        put(item(left, stay, moment), out[1], stay)
    for k in range(len(out[2])):
        put(share * item(bases[1], k), out[2], k)


def trend_basis(tables: Tables, days: Floats) -> Floats:
    """X(t) along a new last axis. Outside the window it keeps its nearest value."""
    return interpolate(tables.trend.T[:TABLE_POINTS], (days + WINDOW_DAYS) / (2 * WINDOW_DAYS))


@inline
def stay_clock(constants: Constants, days_in: Lanes) -> Lanes:
    """After s days, s/M or else log(1 + s/c)/log(1 + M/c). The basis holds it within 0 and 1."""
    if constants.clock_days > 0.0:
        return log(1.0 + days_in * (1.0 / constants.clock_days)) * constants.clock_scale
    return days_in * (1.0 / constants.stay_days)


def stay_basis(constants: Constants, tables: Tables, days_in: Floats) -> Floats:
    """C(t) after `days_in` hospital, along a new last axis."""
    return interpolate(tables.stay.T[:TABLE_POINTS], stay_clock(constants, days_in))


def onset_share(constants: Constants, days_ahead: Floats, days_at_home: Floats) -> Floats:
    """How much of a stay's illness is there, some days ahead of its admission: 3x² − 2x³.

    x climbs from 0 to 1 over the onset, or over the time at home if that is shorter. The curve is
    flat at the admission, so it hardly matters whether time in emergency is inside the stay.
    """
    onset = np.maximum(np.minimum(constants.onset_days, days_at_home), 1e-300)
    x = 1.0 - np.clip(days_ahead, 0.0, onset) / onset
    return np.asarray(x * x * (3.0 - 2.0 * x))


@inline
def trend_variance_slot(k: int) -> int:
    return slots.TREND_VARIANCE if k else slots.LEVEL_VARIANCE


@inline
def stay_variance_slot(constants: Constants, is_index: bool, k: int) -> int:
    is_arrival = k == constants.arrival_function
    return (slots.ARRIVAL_VARIANCE if is_arrival else slots.STAY_VARIANCE) + is_index


@inline
def stay_prior(profile: Floats, is_index: bool, k: int) -> tuple[Value, Value]:
    """The mean of βₖ is ηₖ₀ + ηₖ₁ T at admission. This gives that offset and that slope."""
    offset = item(profile, slots.STAY_MEAN + k)
    if is_index:
        offset = offset + item(profile, slots.INDEX_STAY_MEAN + k)
    return offset, item(profile, slots.STAY_SLOPE + k)


@inline
def stay_mean(profile: Floats, is_index: bool, k: int, at_admission: Value) -> Value:
    offset, slope = stay_prior(profile, is_index, k)
    return offset + slope * at_admission


@inline
def dilution_share(constants: Constants, days_in: Value, days_out: Value) -> Value:
    """The share of the dilution's depth: (1 − exp(−days in/onset)) exp(−days out/rebound)."""
    onset = 1.0 - faded(constants.dilution_onset_rate * days_in)
    return onset * faded(constants.dilution_rebound_rate * days_out)


@inline
def scale_hemoglobin(constants: Constants, hemoglobin: Lanes) -> Lanes:
    """As the hazards and the rates' prior see it: held within its bounds, centred and scaled."""
    held = at_most(at_least(hemoglobin, constants.hemoglobin_low), constants.hemoglobin_high)
    return (held - constants.hemoglobin_origin) * (1.0 / constants.hemoglobin_unit)


@inline
def scale_hemoglobin_gradient(constants: Constants, hemoglobin: Lanes) -> Lanes:
    slope = where_below(hemoglobin, constants.hemoglobin_low, 0.0, 1.0 / constants.hemoglobin_unit)
    return where_below(hemoglobin, constants.hemoglobin_high, slope, 0.0)
