"""Derivatives of log m + log W when θ = R⁻¹z follows the parameters, with z held.

This is reverse-mode differentiation by hand. With g the derivative of log W by θ, U = R⁻ᵀ, w = Ug
and Sₐᵦ = w₍larger of a, b₎ z₍smaller₎, the derivative by the system B is −B Uᵀ(I + S)U. From there
it passes back through the priors' rows, the wander's filter and the stays' decays.
"""

import math

from sampler import slots
from sampler.event_slopes import Slopes
from sampler.gaussian import stay_variance_slot
from sampler.geometry import Geometry
from sampler.jit import inline, part
from sampler.lanes import (
    WIDTH,
    Floats,
    Lanes,
    at_least,
    item,
    load,
    splat,
    store,
    total,
    whole_lanes,
)
from sampler.linear import dot, invert_transposed, store_tile, tile_product
from sampler.profile import positive
from sampler.records import ADMISSION_POINT, IN_HOSPITAL, PAST, ROLE, Patient, Records
from sampler.trajectory import first_panel_after, recovery_clock, stay_column
from sampler.wander_slopes import add_noise_slopes, reverse_filter
from sampler.workspace import Rates, Scratch, Workspace


@inline
def _fill_effect_slopes(
    records: Records, geometry: Geometry, patient: Patient, rates: Rates, slopes: Slopes
) -> None:
    """g, from the derivatives by hemoglobin at the nodes."""
    out, basis, by_node = slopes.effects, records.panel_basis, slopes.hemoglobin
    for column in range(0, patient.size, WIDTH):
        store(splat(0.0), out, column)
    for k in range(geometry.trend_size):
        slope = splat(0.0)
        for panel in range(patient.panels):
            slope = slope + load(by_node, panel * WIDTH) * load(
                basis, patient.first_panel + panel, k, 0
            )
        out[1 + k] = total(slope)
    for stay in range(patient.stays):
        after, by_amplitude = first_panel_after(records, patient, stay), splat(0.0)
        for node in range(after * WIDTH, patient.panels * WIDTH, WIDTH):
            by_amplitude = by_amplitude + load(by_node, node) * load(rates.panel_decay, stay, node)
        for k in range(geometry.stay_size):
            slope = by_amplitude * item(records.stay_shape, patient.first_stay + stay, k)
            panel = after - 1
            while records.panel_facts[patient.first_panel + panel, IN_HOSPITAL]:
                shape = load(basis, patient.first_panel + panel, geometry.trend_size + k, 0)
                slope, panel = slope + load(by_node, panel * WIDTH) * shape, panel - 1
            out[stay_column(geometry, stay) + k] = total(slope)


@part
def _fill_row_slopes(
    size: int, count: int, rates: Rates, whitened: Floats, scratch: Scratch, slopes: Slopes
) -> None:
    """The derivative by each entry of B."""
    inverse, mixed, outer = slopes.squares[0], slopes.squares[1], slopes.squares[2]
    width, weights = whole_lanes(size), slopes.vectors[0]
    invert_transposed(rates.factor, rates.inverse_pivots, size, inverse)
    weights[0] = 0.0
    for row in range(1, size):
        weights[row] = dot(inverse[row], slopes.effects, size)
    for column in range(0, width, WIDTH):
        earlier = later = splat(0.0)
        for row in range(size):
            values = load(inverse, row, column)
            earlier = earlier + item(whitened, row) * values
            store(values + item(weights, row) * earlier, mixed, row, column)
        for row in range(size - 1, -1, -1):
            store(-1.0 * load(mixed, row, column) - item(whitened, row) * later, mixed, row, column)
            later = later + item(weights, row) * load(inverse, row, column)
    for top in range(0, width, WIDTH):
        for column in range(0, width, WIDTH):
            tile = tile_product(inverse, top, mixed, column, 0, min(top + WIDTH, size))
            store_tile(tile, outer, top, column)
    transposed, extent = scratch.rows.T, size
    for top in range(whole_lanes(count) - WIDTH, -1, -WIDTH):
        while extent > WIDTH and scratch.first_rows[(extent - 1) // WIDTH] >= top + WIDTH:
            extent = whole_lanes(extent) - WIDTH
        for column in range(0, extent, WIDTH):
            store_tile(
                tile_product(transposed, top, outer, column, 0, extent), slopes.rows, top, column
            )


@inline
def _add_prior_slopes(
    records: Records, geometry: Geometry, patient: Patient, work: Workspace, slopes: Slopes
) -> None:
    """Through the priors' rows. A stay's first row then holds the derivative by its admission's."""
    profile, rows, by_row, out = (
        work.setting.profile,
        work.scratch.rows,
        slopes.rows,
        slopes.profile,
    )
    for k in range(geometry.trend_size):
        out[slots.TREND_MEAN + k] -= by_row[k, 0] * rows[k, 1 + k]
        scaling = by_row[k, 0] * rows[k, 0] + by_row[k, 1 + k] * rows[k, 1 + k]
        out[slots.TREND_VARIANCE if k else slots.LEVEL_VARIANCE] -= 0.5 * (scaling + 1.0)
    for point in range(patient.points):
        facts = records.point_facts[patient.first_point + point]
        if facts[ROLE] != ADMISSION_POINT:
            continue
        stay = facts[PAST]
        first = geometry.trend_size + point + stay * (geometry.stay_size - 1)
        slot, extent = stay_variance_slot(patient, stay), stay_column(geometry, stay + 1)
        scale = 1.0 / math.sqrt(positive(profile, slot))
        for k in range(geometry.stay_size):
            row = by_row[first + k]
            out[slots.STAY_MEAN + k] -= scale * row[0]
            if stay == patient.index_stay:
                out[slots.INDEX_STAY_MEAN + k] -= scale * row[0]
            out[slots.STAY_SLOPE + k] -= scale * dot(row, work.scratch.admission_rows[stay], extent)
            out[slot] -= 0.5 * (dot(row, rows[first + k], extent) + 1.0)
        for column in range(0, extent, WIDTH):
            slope = splat(0.0)
            for k in range(geometry.stay_size):
                slope = slope + item(profile, slots.STAY_SLOPE + k) * load(
                    by_row, first + k, column
                )
            store(-scale * slope, by_row, first, column)


@inline
def _decay_slopes(since: Lanes, decay: Lanes, rate: float, delay: float) -> tuple[Lanes, Lanes]:
    """The derivatives of a decay by log λ and by the logarithm of the delay."""
    by_rate = -rate * recovery_clock(since, delay) * decay
    return by_rate, -delay * by_rate / (at_least(since, 0.0) + delay)


@inline
def _add_decay_slopes(
    records: Records, geometry: Geometry, patient: Patient, work: Workspace, slopes: Slopes
) -> None:
    """Through the decays, at the nodes and in the design rows."""
    rates, delay = work.rates, positive(work.setting.profile, slots.RECOVERY_DELAY)
    for stay in range(patient.recoveries):
        rate, end = math.exp(rates.log_rates[stay]), records.stay_end[patient.first_stay + stay]
        by_rate = by_delay = splat(0.0)
        for panel in range(first_panel_after(records, patient, stay), patient.panels):
            since = load(records.panel_times, patient.first_panel + panel, 0, 0) - end
            decay = load(rates.panel_decay, stay, panel * WIDTH)
            decay = decay * load(slopes.hemoglobin, panel * WIDTH) * work.effects.amplitudes[stay]
            node_rate, node_delay = _decay_slopes(since, decay, rate, delay)
            by_rate, by_delay = by_rate + node_rate, by_delay + node_delay
        for point in range(0, patient.points, WIDTH):
            since = load(records.point_day, patient.first_point + point) - end
            pair = _decay_slopes(since, load(rates.point_decay, stay, point), rate, delay)
            store(pair[0], slopes.clocks, 0, point)
            store(pair[1], slopes.clocks, 1, point)
        rate_slope, delay_slope = total(by_rate), total(by_delay)
        for first in range(0, geometry.stay_size, WIDTH):
            by_rate = by_delay = splat(0.0)
            row = geometry.trend_size
            for point in range(patient.points):
                facts = records.point_facts[patient.first_point + point]
                if facts[PAST] > stay:
                    by_design = load(slopes.rows, row, stay_column(geometry, stay) + first)
                    by_rate = by_rate + item(slopes.clocks, 0, point) * by_design
                    by_delay = by_delay + item(slopes.clocks, 1, point) * by_design
                row += geometry.stay_size if facts[ROLE] == ADMISSION_POINT else 1
            for k in range(min(WIDTH, geometry.stay_size - first)):
                shape = item(records.stay_shape, patient.first_stay + stay, first + k)
                rate_slope += shape * by_rate[k]
                delay_slope += shape * by_delay[k]
        slopes.rates[stay, 0], slopes.rates[stay, 1] = rate_slope, delay_slope
        slopes.profile[slots.RECOVERY_DELAY] += delay_slope


@part
def add_gaussian_slopes(
    records: Records, geometry: Geometry, patient: Patient, work: Workspace, slopes: Slopes
) -> None:
    """Add to `slopes.profile` and fill `slopes.rates`, given `slopes.hemoglobin`."""
    count = patient.points - patient.stays + patient.size - 1
    _fill_effect_slopes(records, geometry, patient, work.rates, slopes)
    _fill_row_slopes(patient.size, count, work.rates, work.effects.whitened, work.scratch, slopes)
    _add_prior_slopes(records, geometry, patient, work, slopes)
    reverse_filter(records, geometry, patient, work.setting.gains, work.scratch, slopes)
    add_noise_slopes(records, patient, work.setting, slopes)
    _add_decay_slopes(records, geometry, patient, work, slopes)
