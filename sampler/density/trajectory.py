"""The trajectory at a record's nodes and points, and the decays that it needs."""

from sampler.density.records import (
    ILLNESS,
    IN_HOSPITAL,
    PAST,
    Patient,
    Records,
    first_node_after,
    first_point_after,
)
from sampler.density.workspace import Effects, Rates
from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.hemoglobin import trajectory
from sampler.model.profile import positive
from sampler.model.recovery import recovery_rate, remaining
from sampler.simd.jit import inline, part
from sampler.simd.lanes import WIDTH, Floats, Value, item, put, splat
from sampler.simd.linear import QUAD, dot, plus_scaled, quad_at, zero_quad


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
    rate = recovery_rate(item(rates.log_rates, stay))
    delay = positive(profile, slots.RECOVERY_DELAY)
    end = records.stay_end[patient.first_stay + stay]
    for point in range(first_point_after(records, patient, stay), patient.points):
        since = item(records.point_day, patient.first_point + point) - end
        put(remaining(since, rate, delay), rates.point_decay, stay, point)
    for node in range(first_node_after(records, patient, stay), patient.panels * WIDTH):
        since = days_after(records, patient, stay, node)
        put(remaining(since, rate, delay), rates.node_decay, stay, node)


@inline
def _at_nodes(basis: Floats, first: int, coefficients: Floats, size: int) -> tuple[Value, ...]:
    """The coefficients times a panel's basis, from its row `first` on."""
    early = late = zero_quad()
    for k in range(size):
        early = plus_scaled(early, item(coefficients, k), quad_at(basis, first + k, 0))
        late = plus_scaled(late, item(coefficients, k), quad_at(basis, first + k, QUAD))
    return early + late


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
        trend = _at_nodes(basis, 0, values[1:], constants.trend_size)
        size = constants.stay_size * records.panel_facts[at, IN_HOSPITAL]
        effect = _at_nodes(basis, constants.trend_size, values[column:], size)
        for k in range(WIDTH):
            value = trajectory(trend[k], effect[k], effects.amplitudes, decay, node + k, past)
            put(value, effects.hemoglobin, node + k)


@inline
def point_value(
    records: Records,
    constants: Constants,
    patient: Patient,
    decay: Floats,
    effects: Effects,
    point: int,
) -> Value:
    """Hemoglobin at a point, less the lab's value."""
    at, values = patient.first_point + point, effects.values
    past, effect = records.point_facts[at, PAST], splat(0.0)
    if records.point_noise[at, ILLNESS] > 0.0:
        coefficients = values[stay_column(constants, past) :]
        effect = dot(records.point_shape[at], coefficients, constants.stay_size)
    trend = dot(records.point_trend[at], values, 1 + constants.trend_size)
    return trajectory(trend, effect, effects.amplitudes, decay, point, past)
