"""Hemoglobin without its wander: the trend, plus what is left of each stay's effect."""

from sampler.density.records import (
    IN_HOSPITAL,
    LAB_IN_HOSPITAL,
    PAST,
    ROLE,
    Patient,
    Records,
    first_node_after,
    first_point_after,
)
from sampler.density.workspace import Effects, Rates
from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.profile import positive
from sampler.simd.jit import inline, part
from sampler.simd.lanes import (
    WIDTH,
    Floats,
    Lanes,
    Value,
    at_least,
    at_most,
    exp,
    item,
    put,
    splat,
)
from sampler.simd.linear import QUAD, dot, plus_scaled, put_quad, quad_at, zero_quad

# Below this, products of decays would turn subnormal, which some processors handle slowly.
LEAST_EXPONENT = -50.0
GREATEST_LOG_RATE = 50.0


@inline
def recovery_clock(days_since: Value, delay: Value) -> Value:
    """s²/(s + delay) for s days since discharge: at rest at first, then `delay` days behind."""
    return days_since * days_since / (days_since + delay)


@inline
def remaining(days_since: Value, recovery_rate: Value, delay: Value) -> Value:
    """The share of a stay's effect that is left: exp(−λ × clock)."""
    return exp(at_least(-recovery_rate * recovery_clock(days_since, delay), LEAST_EXPONENT))


@inline
def recovery_rate_of(rates: Rates, stay: int) -> Value:
    return exp(at_most(item(rates.log_rates, stay), GREATEST_LOG_RATE))


@inline
def stay_column(constants: Constants, stay: int) -> int:
    """Where a stay's coefficients begin in θ."""
    return 1 + constants.trend_size + stay * constants.stay_size


@inline
def days_after(records: Records, patient: Patient, stay: int, node: int) -> float:
    """From a stay's end to a later node."""
    day = item(records.panel_times, patient.first_panel + (node >> 3), 0, node & (WIDTH - 1))
    return float(max(day - item(records.stay_end, patient.first_stay + stay), 0.0))


@part
def fill_decay(
    records: Records, patient: Patient, profile: Floats, stay: int, rates: Rates
) -> None:
    """Bring one stay's decays in line with its recovery rate."""
    rate, delay = recovery_rate_of(rates, stay), positive(profile, slots.RECOVERY_DELAY)
    end = records.stay_end[patient.first_stay + stay]
    for point in range(first_point_after(records, patient, stay), patient.points):
        since = item(records.point_day, patient.first_point + point) - end
        put(remaining(since, rate, delay), rates.point_decay, stay, point)
    for node in range(first_node_after(records, patient, stay), patient.panels * WIDTH):
        since = days_after(records, patient, stay, node)
        put(remaining(since, rate, delay), rates.node_decay, stay, node)


@inline
def fill_hemoglobin(
    records: Records, constants: Constants, patient: Patient, decay: Floats, effects: Effects
) -> None:
    """At every node."""
    values = effects.values
    for panel in range(patient.panels):
        at = patient.first_panel + panel
        past, basis = records.panel_facts[at, PAST], records.panel_basis[at]
        column, node = stay_column(constants, past), panel * WIDTH
        early = late = zero_quad()
        for k in range(constants.trend_size):
            early = plus_scaled(early, item(values, 1 + k), quad_at(basis, k, 0))
            late = plus_scaled(late, item(values, 1 + k), quad_at(basis, k, QUAD))
        for k in range(constants.stay_size * records.panel_facts[at, IN_HOSPITAL]):
            value, row = item(values, column + k), constants.trend_size + k
            early = plus_scaled(early, value, quad_at(basis, row, 0))
            late = plus_scaled(late, value, quad_at(basis, row, QUAD))
        for stay in range(past):
            amplitude = item(effects.amplitudes, stay)
            early = plus_scaled(early, amplitude, quad_at(decay, stay, node))
            late = plus_scaled(late, amplitude, quad_at(decay, stay, node + QUAD))
        put_quad(early, effects.hemoglobin, node)
        put_quad(late, effects.hemoglobin, node + QUAD)


@inline
def point_value(
    records: Records,
    constants: Constants,
    patient: Patient,
    decay: Floats,
    effects: Effects,
    point: int,
) -> Lanes:
    """Hemoglobin at a point, less the lab's value."""
    at, value = patient.first_point + point, splat(0.0)
    past = records.point_facts[at, PAST]
    for stay in range(past):
        value = value + item(effects.amplitudes, stay) * item(decay, stay, point)
    if records.point_facts[at, ROLE] == LAB_IN_HOSPITAL:
        coefficients = effects.values[stay_column(constants, past) :]
        value = value + dot(records.point_shape[at], coefficients, constants.stay_size)
    return value + dot(records.point_trend[at], effects.values, 1 + constants.trend_size)
