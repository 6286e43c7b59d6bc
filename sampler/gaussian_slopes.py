"""Derivatives of log m + log W when θ = R⁻¹z follows the parameters, with z held.

This is reverse-mode differentiation by hand. A change dG in a segment's quadratic form changes the
density by −tr(Ω dG)/2. For log m alone, the *moments* Ω would be the front's second moments under
the Gaussian; log W adds terms in w, its slope by z. A pass back in time finds w. A pass forward
then builds each segment's Ω from the one before, and from it the slopes by that segment's rows.
"""

from sampler import slots
from sampler.gaussian import stay_mean, stay_variance_slot, trend_variance_slot
from sampler.geometry import Geometry
from sampler.jit import inline, part
from sampler.lanes import Floats, add, copy, fill, item, put, splat
from sampler.linear import add_scaled, dot, multiply_row, multiply_rows
from sampler.profile import positive
from sampler.records import ADMISSION_POINT, PAST, ROLE, Patient, Records
from sampler.segments import (
    carried_column,
    factor_rows,
    filter_column,
    head_size,
    segment_points,
    write_segment,
)
from sampler.slopes import Slopes
from sampler.trajectory import stay_column
from sampler.trajectory_slopes import add_decay_slopes, fill_effect_slopes
from sampler.wander import gains_at
from sampler.wander_slopes import add_noise_slopes, reverse_filter_step
from sampler.workspace import CARRIED, Scratch, Setting, Workspace

# After a segment's labs come these rows: what it carries, the pulls, and its admission.
_PULLS, _ADMISSION, _EXTRA_ROWS = CARRIED, CARRIED + 2, CARRIED + 3


@inline
def _reverse_rows(factor: Floats, span: tuple[int, int], first: int, slopes: Slopes) -> None:
    for row in range(span[1] - span[0] - 1, -1, -1):
        column = span[0] + row
        by_value = item(slopes.front, column) + item(slopes.values, first + row)
        by_whitened = by_value * item(factor, row, column)
        put(by_whitened, slopes.whitened, first + row)
        add_scaled(-by_whitened, factor[row], slopes.front, column)


@part
def fill_whitened_slopes(geometry: Geometry, stays: int, factor: Floats, slopes: Slopes) -> None:
    """`pass_forward` in reverse."""
    front, slow = slopes.front, filter_column(geometry)
    fill(0.0, front, 0, slow + 2)
    for stay in range(stays - 1, -1, -1):
        head, (rows, carry) = head_size(geometry, stay), factor_rows(geometry, factor, stay)
        size = head + geometry.stay_size
        by_carried = item(front, slow), item(front, slow + 1), item(front, head)
        copy(front[slow:], slopes.filtered[2 * stay :], 0, 2)
        fill(0.0, front, slow, slow + 2)
        fill(0.0, front, head, size)
        for term, by in enumerate(by_carried):
            add_scaled(by, carry[term], front, size)
        _reverse_rows(rows, (head, size), stay_column(geometry, stay), slopes)
    _reverse_rows(factor, (1, slow), 1, slopes)


@part
def _extend_moments(
    factor: Floats,
    span: tuple[int, int],
    values: Floats,
    by_whitened: Floats,
    front: Floats,
    moments: Floats,
) -> None:
    """Give the front and the moments their entries within `span`, one row of R at a time."""
    for row in range(span[1] - span[0]):
        new, by = span[0] + row, item(by_whitened, row)
        inverse = item(factor, row, new)
        put(item(values, row), front, new)
        multiply_row(factor[row], moments, new, moments[new])
        for column in range(new):
            moment = inverse * (by * item(front, column) - item(moments, new, column))
            put(moment, moments, new, column)
            put(moment, moments, column, new)
        own = inverse + by * item(front, new) - dot(factor[row], moments[new], new)
        put(inverse * own, moments, new, new)


@inline
def _carry_moments(
    geometry: Geometry, stay: int, carry: Floats, products: Floats, moments: Floats
) -> None:
    """From this front to the next head. `products` are the rows of `carry` times the moments."""
    head = head_size(geometry, stay)
    for term in range(CARRIED):
        row = carried_column(geometry, stay, term)
        for column in range(head):
            put(item(products, term, column), moments, row, column)
            put(item(products, term, column), moments, column, row)
    for term in range(CARRIED):
        for other in range(term + 1):
            row = carried_column(geometry, stay, term)
            column = carried_column(geometry, stay, other)
            moment = dot(products[term], carry[other], head + geometry.stay_size)
            put(moment, moments, row, column)
            put(moment, moments, column, row)


@inline
def _add_trend_prior_slopes(geometry: Geometry, profile: Floats, slopes: Slopes) -> None:
    for k in range(geometry.trend_size):
        slot, mean = trend_variance_slot(k), item(profile, slots.TREND_MEAN + k)
        precision, first = 1.0 / positive(profile, slot), item(slopes.moments, 1 + k, 0)
        square = item(slopes.moments, 1 + k, 1 + k) - mean * (2.0 * first - mean)
        add(precision * (first - mean), slopes.profile, slots.TREND_MEAN + k)
        add(0.5 * (precision * square - 1.0), slopes.profile, slot)


@inline
def _add_stay_prior_slopes(
    geometry: Geometry,
    profile: Floats,
    is_index: bool,
    head: int,
    admission: Floats,
    product: Floats,
    slopes: Slopes,
) -> None:
    """`product`, the admission's row times the moments, is left with the slope by that row."""
    moments, out, slot = slopes.moments, slopes.profile, stay_variance_slot(is_index)
    precision, level = 1.0 / positive(profile, slot), item(product, 0)
    level_square, by_level, by_one = dot(admission, product, head), splat(0.0), splat(0.0)
    for k in range(geometry.stay_size):
        mean, slope = stay_mean(profile, is_index, k), item(profile, slots.STAY_SLOPE + k)
        first, with_level = item(moments, head + k, 0), item(product, head + k)
        miss, miss_level = first - mean - slope * level, with_level - mean * level
        miss_level = miss_level - slope * level_square
        square = item(moments, head + k, head + k) - mean * (first + miss)
        square = square - slope * (with_level + miss_level)
        add(precision * miss, out, slots.STAY_MEAN + k)
        if is_index:
            add(precision * miss, out, slots.INDEX_STAY_MEAN + k)
        add(precision * miss_level, out, slots.STAY_SLOPE + k)
        add(0.5 * (precision * square - 1.0), out, slot)
        by_level, by_one = by_level + slope * slope, by_one + slope * mean
    for column in range(head_size(geometry, 0), head):
        by = -by_level * item(product, column) - by_one * item(moments, 0, column)
        for k in range(geometry.stay_size):
            by = by + item(profile, slots.STAY_SLOPE + k) * item(moments, head + k, column)
        put(precision * by, product, column)


@part
def _add_row_slopes(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    setting: Setting,
    stay: int,
    labs: int,
    scratch: Scratch,
    slopes: Slopes,
) -> None:
    """Through a segment's rows, last first, to the gains, the dilution and the decays."""
    head, products = head_size(geometry, stay), slopes.products
    size, by_admission = head + geometry.stay_size, products[labs + _ADMISSION]
    is_index, profile = stay == patient.index_stay, setting.profile
    _add_stay_prior_slopes(
        geometry, profile, is_index, head, scratch.admission, by_admission, slopes
    )
    for term in range(2):
        by = item(slopes.filtered, 2 * stay + term)
        for column in range(size):
            slope = by * item(scratch.front, column) - item(products, labs + _PULLS + term, column)
            put(slope, slopes.filter_states, term, column)
    first, stop = segment_points(records, patient, stay)
    for point in range(stop - 1, first - 1, -1):
        at, by_row = patient.first_point + point, by_admission
        if records.point_facts[at, ROLE] != ADMISSION_POINT:
            labs -= 1
            by_row, states = products[labs], scratch.filter_states[2 * labs :]
            gains, by_gains = gains_at(setting.gains, point), slopes.gains[point]
            reverse_filter_step(
                gains, scratch.rows[labs], states, size, by_row, slopes.filter_states, by_gains
            )
            add(-item(records.point_dilution, at) * item(by_row, 0), slopes.profile, slots.DILUTION)
        for earlier in range(stay):
            put(item(by_row, head_size(geometry, earlier)), slopes.point_decay, earlier, point)
        if records.point_facts[at, PAST] > stay:
            shape = records.stay_shape[patient.first_stay + stay]
            put(dot(shape, by_row[head:], geometry.stay_size), slopes.point_decay, stay, point)


@inline
def add_gaussian_slopes(
    records: Records, geometry: Geometry, patient: Patient, work: Workspace, slopes: Slopes
) -> None:
    """Just after `enter`: from the slopes by hemoglobin to those by the profile and the rates."""
    setting, rates, effects, scratch = work.setting, work.rates, work.effects, work.scratch
    front, moments, slow = scratch.front, slopes.moments, filter_column(geometry)
    fill_effect_slopes(records, geometry, patient, rates.node_decay, slopes)
    fill_whitened_slopes(geometry, patient.stays, rates.factor, slopes)
    put(1.0, moments, 0, 0)
    _extend_moments(
        rates.factor, (1, slow), effects.values[1:], slopes.whitened[1:], front, moments
    )
    _add_trend_prior_slopes(geometry, setting.profile, slopes)
    for row in range(slow, slow + 2):
        put(0.0, front, row)
        for column in range(row + 1):
            put(0.0, moments, row, column)
            put(0.0, moments, column, row)
    for stay in range(patient.stays):
        head, (factor, carry) = head_size(geometry, stay), factor_rows(geometry, rates.factor, stay)
        size, first = head + geometry.stay_size, stay_column(geometry, stay)
        values, by_whitened = effects.values[first:], slopes.whitened[first:]
        _extend_moments(factor, (head, size), values, by_whitened, front, moments)
        labs = write_segment(
            records, geometry, patient, setting, rates.point_decay, stay, scratch, 2
        )
        extra, is_last = scratch.rows[labs:], stay == patient.stays - 1
        for term in range(CARRIED):
            copy(carry[term], extra[term], 0, size)
        for term in range(2):
            copy(scratch.pulls[CARRIED * stay + term], extra[_PULLS + term], 0, size)
            fill(0.0, extra[_PULLS + term], 0, size * is_last)
        copy(scratch.admission, extra[_ADMISSION], 0, size)
        multiply_rows(scratch.rows, labs + _EXTRA_ROWS, moments, size, slopes.products)
        _add_row_slopes(records, geometry, patient, setting, stay, labs, scratch, slopes)
        _carry_moments(geometry, stay, carry, slopes.products[labs:], moments)
        copy(effects.filtered[2 * stay :], front[slow:], 0, 2)
        put(item(effects.amplitudes, stay), front, head)
    add_noise_slopes(records, patient, setting, slopes)
    add_decay_slopes(records, patient, setting.profile, rates, effects.amplitudes, slopes)
