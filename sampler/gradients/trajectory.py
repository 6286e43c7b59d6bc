"""Derivatives through the trajectory: from hemoglobin to θ, and from the decays to the rates."""

from sampler.density.records import (
    IN_HOSPITAL,
    PAST,
    Patient,
    Records,
    first_node_after,
    first_point_after,
)
from sampler.density.segments import head_size
from sampler.density.trajectory import days_after, stay_column
from sampler.density.workspace import Rates
from sampler.gradients.workspace import Gradients
from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.profile import positive
from sampler.model.recovery import log_remaining_gradient, recovery_rate
from sampler.simd.jit import inline, part
from sampler.simd.lanes import WIDTH, Floats, Lanes, add, fill, item, put, splat
from sampler.simd.linear import dot


@part
def fill_effect_gradients(
    records: Records, constants: Constants, patient: Patient, decay: Floats, gradients: Gradients
) -> None:
    """By θ where it acts directly; and by each amplitude, at its place in the front."""
    fill(0.0, gradients.values, 1, patient.size)
    for panel in range(patient.panels):
        at, by_node = patient.first_panel + panel, gradients.hemoglobin[panel * WIDTH :]
        basis = records.panel_basis[at]
        column = stay_column(constants, records.panel_facts[at, PAST])
        for k in range(constants.trend_size):
            add(dot(basis[k], by_node, WIDTH), gradients.values, 1 + k)
        for k in range(constants.stay_size * records.panel_facts[at, IN_HOSPITAL]):
            add(dot(basis[constants.trend_size + k], by_node, WIDTH), gradients.values, column + k)
    for stay in range(patient.stays):
        first = first_node_after(records, patient, stay)
        slope = dot(
            decay[stay][first:], gradients.hemoglobin[first:], patient.panels * WIDTH - first
        )
        put(slope, gradients.front, head_size(constants, stay))


@inline
def _add_decay(
    sums: tuple[Lanes, Lanes], by_log_decay: Lanes, since: float, rate: Lanes, delay: Lanes
) -> tuple[Lanes, Lanes]:
    by_rate, by_delay = log_remaining_gradient(since, rate, delay)
    return sums[0] + by_log_decay * by_rate, sums[1] + by_log_decay * by_delay


@part
def add_decay_gradients(
    records: Records,
    patient: Patient,
    profile: Floats,
    rates: Rates,
    amplitudes: Floats,
    gradients: Gradients,
) -> None:
    """By each log λ and by the log of the delay, through the decays at the nodes and the points."""
    delay = positive(profile, slots.RECOVERY_DELAY)
    for stay in range(patient.recoveries):
        rate = recovery_rate(item(rates.log_rates, stay))
        sums, end = (splat(0.0), splat(0.0)), records.stay_end[patient.first_stay + stay]
        for node in range(first_node_after(records, patient, stay), patient.panels * WIDTH):
            by = item(gradients.hemoglobin, node) * item(amplitudes, stay)
            since = days_after(records, patient, stay, node)
            sums = _add_decay(sums, by * item(rates.node_decay, stay, node), since, rate, delay)
        for point in range(first_point_after(records, patient, stay), patient.points):
            by = item(gradients.point_decay, stay, point) * item(rates.point_decay, stay, point)
            since = item(records.point_day, patient.first_point + point) - end
            sums = _add_decay(sums, by, since, rate, delay)
        put(sums[0], gradients.rates, stay, 0)
        put(sums[1], gradients.rates, stay, 1)
        add(item(gradients.rates, stay, 1), gradients.profile, slots.RECOVERY_DELAY)
