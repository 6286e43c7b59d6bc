"""Hemoglobin without its wander: the trend, plus what is left of each stay's effect."""

import math

from sampler import slots
from sampler.geometry import Geometry
from sampler.jit import inline
from sampler.lanes import (
    WIDTH,
    Floats,
    Lanes,
    at_least,
    exp,
    item,
    load,
    splat,
    store,
    where_below,
)
from sampler.profile import positive
from sampler.records import IN_HOSPITAL, PAST, Patient, Records
from sampler.workspace import Effects, Rates

# Below this, products of decays would turn subnormal, which some processors handle slowly.
LEAST_EXPONENT = -50.0


@inline
def recovery_clock(days_since: Lanes, delay: float) -> Lanes:
    """s²/(s + delay) for s days since discharge: at rest at first, then `delay` days behind."""
    elapsed = at_least(days_since, 0.0)
    return elapsed * elapsed / (elapsed + delay)


@inline
def remaining(days_since: Lanes, recovery_rate: float, delay: float) -> Lanes:
    """The share of a stay's effect that is left, exp(−λ × clock); 0 before the discharge."""
    left = exp(at_least(-recovery_rate * recovery_clock(days_since, delay), LEAST_EXPONENT))
    return where_below(days_since, 0.0, 0.0, left)


@inline
def stay_column(geometry: Geometry, stay: int) -> int:
    """Where a stay's coefficients begin in θ."""
    return 1 + geometry.trend_size + stay * geometry.stay_size


@inline
def first_panel_after(records: Records, patient: Patient, stay: int) -> int:
    return int(records.stay_panels[patient.first_stay + stay, 1]) + 1


@inline
def fill_decay(
    records: Records, patient: Patient, profile: Floats, stay: int, rates: Rates
) -> None:
    """Bring one stay's decays in line with its recovery rate."""
    recovery_rate = math.exp(min(rates.log_rates[stay], 50.0))
    delay = positive(profile, slots.RECOVERY_DELAY)
    end = records.stay_end[patient.first_stay + stay]
    for point in range(0, patient.points, WIDTH):
        since = load(records.point_day, patient.first_point + point) - end
        store(remaining(since, recovery_rate, delay), rates.point_decay, stay, point)
    for panel in range(first_panel_after(records, patient, stay), patient.panels):
        since = at_least(load(records.panel_times, patient.first_panel + panel, 0, 0) - end, 0.0)
        store(remaining(since, recovery_rate, delay), rates.panel_decay, stay, panel * WIDTH)


@inline
def fill_hemoglobin(
    records: Records, geometry: Geometry, patient: Patient, rates: Rates, effects: Effects
) -> None:
    """From θ, each stay's amplitude and hemoglobin at every node."""
    values, basis = effects.values, records.panel_basis
    for stay in range(patient.stays):
        column, amplitude = stay_column(geometry, stay), 0.0
        for k in range(geometry.stay_size):
            shape = item(records.stay_shape, patient.first_stay + stay, k)
            amplitude += shape * item(values, column + k)
        effects.amplitudes[stay] = amplitude
    for panel in range(patient.panels):
        at = patient.first_panel + panel
        past = records.panel_facts[at, PAST]
        trend = stays = splat(0.0)
        for k in range(geometry.trend_size):
            trend = trend + item(values, 1 + k) * load(basis, at, k, 0)
        for stay in range(past):
            left = load(rates.panel_decay, stay, panel * WIDTH)
            stays = stays + item(effects.amplitudes, stay) * left
        if records.panel_facts[at, IN_HOSPITAL]:
            column = stay_column(geometry, past)
            for k in range(geometry.stay_size):
                stays = stays + item(values, column + k) * load(
                    basis, at, geometry.trend_size + k, 0
                )
        store(trend + stays, effects.hemoglobin, panel * WIDTH)
