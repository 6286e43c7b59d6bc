"""The Gaussian part of one patient's posterior: the labs and the priors of the trend and stays.

Given the recovery rates, its log density is −|Bθ|²/2 for θ = (1, α, β₁, …). B has a row for each
lab, whitened by the wander's filter, and a row for each coefficient's prior. The rows run in time
order, so each is zero in the columns of the stays still to come.
"""

import math

from sampler import slots
from sampler.geometry import Geometry
from sampler.jit import inline, part
from sampler.lanes import WIDTH, Floats, item, load, splat, store, whole_lanes
from sampler.linear import factorize
from sampler.profile import positive
from sampler.records import ADMISSION_POINT, LAB_IN_HOSPITAL, PAST, ROLE, Patient, Records
from sampler.trajectory import stay_column
from sampler.wander import fill_gains, filter_step
from sampler.workspace import GAUSSIAN_CONSTANT, LOG_MARGINAL, Rates, Scratch, Setting


@inline
def stay_variance_slot(patient: Patient, stay: int) -> int:
    return slots.INDEX_STAY_VARIANCE if stay == patient.index_stay else slots.STAY_VARIANCE


@inline
def stay_mean(profile: Floats, is_index: bool, k: int) -> float:
    """The mean of a stay's coefficient k, before the term in hemoglobin at admission."""
    shift = item(profile, slots.INDEX_STAY_MEAN + k) if is_index else 0.0
    return item(profile, slots.STAY_MEAN + k) + shift


@part
def prepare_gaussian(
    records: Records, geometry: Geometry, patient: Patient, setting: Setting
) -> None:
    """Compute what depends on the profile alone."""
    profile = setting.profile
    log_det = profile[slots.LEVEL_VARIANCE]
    log_det += (geometry.trend_size - 1) * profile[slots.TREND_VARIANCE]
    for stay in range(patient.stays):
        log_det += geometry.stay_size * profile[stay_variance_slot(patient, stay)]
    setting.scalars[GAUSSIAN_CONSTANT] = fill_gains(records, patient, setting) - 0.5 * log_det


@inline
def _clear(row: Floats, first: int, width: int) -> None:
    for column in range(first, width, WIDTH):
        store(splat(0.0), row, column)


@inline
def _write_design(
    records: Records, geometry: Geometry, patient: Patient, point: int, decay: Floats, row: Floats
) -> None:
    """The row whose product with θ is hemoglobin at a point, less the lab's value."""
    at = patient.first_point + point
    trend_width, shape_width = records.point_trend.shape[1], records.point_shape.shape[1]
    for column in range(0, trend_width, WIDTH):
        store(load(records.point_trend, at, column), row, column)
    _clear(row, trend_width, whole_lanes(patient.size))
    # A basis is padded with zeros, which the next stay's columns overwrite.
    past = records.point_facts[at, PAST]
    for stay in range(past):
        for k in range(0, shape_width, WIDTH):
            left = item(decay, stay, point) * load(records.stay_shape, patient.first_stay + stay, k)
            store(left, row, stay_column(geometry, stay) + k)
    if records.point_facts[at, ROLE] == LAB_IN_HOSPITAL:
        for k in range(0, shape_width, WIDTH):
            store(load(records.point_shape, at, k), row, stay_column(geometry, past) + k)


@inline
def _write_rows(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    profile: Floats,
    decay: Floats,
    scratch: Scratch,
) -> int:
    """Write B with its lab rows not yet whitened. Returns the number of rows."""
    rows, width = scratch.rows, whole_lanes(patient.size)
    level = 1.0 / math.sqrt(positive(profile, slots.LEVEL_VARIANCE))
    trend = 1.0 / math.sqrt(positive(profile, slots.TREND_VARIANCE))
    for k in range(geometry.trend_size):
        _clear(rows[k], 0, width)
        rows[k, 1 + k] = trend if k else level
        rows[k, 0] = -rows[k, 1 + k] * profile[slots.TREND_MEAN + k]
    row = geometry.trend_size
    tiles = whole_lanes(1 + geometry.trend_size) // WIDTH
    for tile in range(tiles):
        scratch.first_rows[tile] = 0
    for point in range(patient.points):
        facts = records.point_facts[patient.first_point + point]
        is_lab, stay = facts[ROLE] != ADMISSION_POINT, facts[PAST]
        design = rows[row] if is_lab else scratch.admission_rows[stay]
        _write_design(records, geometry, patient, point, decay, design)
        if is_lab:
            design[0] -= (
                profile[slots.DILUTION] * records.point_dilution[patient.first_point + point]
            )
            row += 1
            continue
        while tiles * WIDTH < stay_column(geometry, stay + 1):
            scratch.first_rows[tiles] = row
            tiles += 1
        scale = 1.0 / math.sqrt(positive(profile, stay_variance_slot(patient, stay)))
        for k in range(geometry.stay_size):
            slope = -scale * item(profile, slots.STAY_SLOPE + k)
            for column in range(0, width, WIDTH):
                store(slope * load(design, column), rows, row, column)
            rows[row, 0] = -scale * stay_mean(profile, stay == patient.index_stay, k)
            rows[row, stay_column(geometry, stay) + k] = scale
            row += 1
    return row


@inline
def _whiten_labs(
    records: Records, geometry: Geometry, patient: Patient, gains: Floats, scratch: Scratch
) -> int:
    """Pass the lab rows through the filter. Returns where its last state is."""
    rows, states = scratch.rows, scratch.filter_states
    step = 1 if len(states) > 1 else 0
    for term in range(2):
        _clear(states[0, term], 0, whole_lanes(patient.size))
    row, state, stays = geometry.trend_size, 0, 0
    for point in range(patient.points):
        if records.point_facts[patient.first_point + point, ROLE] == ADMISSION_POINT:
            row, stays = row + geometry.stay_size, stays + 1
            continue
        extent = whole_lanes(stay_column(geometry, stays))
        for column in range(0, extent, WIDTH):
            slow, fast = load(states, state, 0, column), load(states, state, 1, column)
            white, slow, fast = filter_step(gains, point, load(rows, row, column), slow, fast)
            store(white, rows, row, column)
            store(slow, states, state + step, 0, column)
            store(fast, states, state + step, 1, column)
        row, state = row + 1, state + step
        for term in range(2 * step):
            _clear(states[state, term], extent, whole_lanes(patient.size))
    return state


@part
def factor_gaussian(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    setting: Setting,
    rates: Rates,
    scratch: Scratch,
) -> None:
    """Fill the factor and log m(λ), the labs' likelihood with θ and the wander integrated out."""
    count = _write_rows(records, geometry, patient, setting.profile, rates.point_decay, scratch)
    state = _whiten_labs(records, geometry, patient, setting.gains, scratch)
    for term in range(2):
        for column in range(0, patient.size, WIDTH):
            store(load(scratch.filter_states, state, term, column), rates.filtered, term, column)
    log_integral = factorize(
        scratch.rows, count, scratch.first_rows, patient.size, rates.factor, rates.inverse_pivots
    )
    rates.scalars[LOG_MARGINAL] = setting.scalars[GAUSSIAN_CONSTANT] + log_integral


@inline
def fill_point_values(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    decay: Floats,
    values: Floats,
    amplitudes: Floats,
    out: Floats,
) -> None:
    """Hemoglobin at each point, less the lab's value."""
    for point in range(patient.points):
        at = patient.first_point + point
        past, value = records.point_facts[at, PAST], 0.0
        for k in range(1 + geometry.trend_size):
            value += item(records.point_trend, at, k) * item(values, k)
        for stay in range(past):
            value += item(amplitudes, stay) * item(decay, stay, point)
        if records.point_facts[at, ROLE] == LAB_IN_HOSPITAL:
            column = stay_column(geometry, past)
            for k in range(geometry.stay_size):
                value += item(records.point_shape, at, k) * item(values, column + k)
        out[point] = value


@inline
def log_fit(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    setting: Setting,
    values: Floats,
    point_values: Floats,
) -> float:
    """The part of −|Bθ|²/2 that the recovery rates can change, without forming B."""
    profile, squares = setting.profile, 0.0
    slow = fast = splat(0.0)
    for point in range(patient.points):
        at, value = patient.first_point + point, item(point_values, point)
        if records.point_facts[at, ROLE] != ADMISSION_POINT:
            value -= profile[slots.DILUTION] * item(records.point_dilution, at)
            white, slow, fast = filter_step(setting.gains, point, splat(value), slow, fast)
            squares += white[0] * white[0]
            continue
        stay, misses = records.point_facts[at, PAST], 0.0
        for k in range(geometry.stay_size):
            mean = stay_mean(profile, stay == patient.index_stay, k)
            mean += item(profile, slots.STAY_SLOPE + k) * value
            misses += (item(values, stay_column(geometry, stay) + k) - mean) ** 2
        squares += misses / positive(profile, stay_variance_slot(patient, stay))
    return -0.5 * squares
