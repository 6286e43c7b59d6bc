"""Derivatives of log m + log W when θ = R⁻¹z follows the parameters, with z held.

This is reverse-mode differentiation by hand. A change dG in a segment's quadratic form changes the
density by −tr(Ω dG)/2. For log m alone, the *moments* Ω would be the front's second moments under
the Gaussian; log W adds terms in w, its slope by z. A pass back in time finds w. A pass forward
then builds each segment's Ω from the one before, and from it the gradients by that segment's rows.
"""

from sampler.density.records import ADMISSION_POINT, DILUTION_SHARE, PAST, ROLE, Patient, Records
from sampler.density.segments import (
    carried_column,
    factor_rows,
    filter_column,
    head_size,
    segment_points,
    write_segment,
)
from sampler.density.trajectory import stay_column
from sampler.density.wander import gains_at
from sampler.density.workspace import CARRIED, Scratch, Setting, Workspace
from sampler.gradients.trajectory import add_decay_gradients, fill_effect_gradients
from sampler.gradients.wander import add_noise_gradients, reverse_filter_step
from sampler.gradients.workspace import Gradients
from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.hemoglobin import stay_prior, stay_variance_slot, trend_variance_slot
from sampler.model.profile import positive
from sampler.simd.jit import inline, part
from sampler.simd.lanes import Floats, add, copy, fill, item, put, splat
from sampler.simd.linear import add_scaled, dot, multiply_row, multiply_rows

# After a segment's labs come these rows: what it carries, the pulls, and its admission.
_PULLS, _ADMISSION, _EXTRA_ROWS = CARRIED, CARRIED + 2, CARRIED + 3


@inline
def _reverse_rows(factor: Floats, span: tuple[int, int], first: int, gradients: Gradients) -> None:
    for row in range(span[1] - span[0] - 1, -1, -1):
        column = span[0] + row
        by_value = item(gradients.front, column) + item(gradients.values, first + row)
        by_whitened = by_value * item(factor, row, column)
        put(by_whitened, gradients.whitened, first + row)
        add_scaled(-by_whitened, factor[row], gradients.front, column)


@part
def fill_whitened_gradients(
    constants: Constants, stays: int, factor: Floats, gradients: Gradients
) -> None:
    """`pass_forward` in reverse."""
    front, slow = gradients.front, filter_column(constants)
    fill(0.0, front, 0, slow + 2)
    for stay in range(stays - 1, -1, -1):
        head, (rows, carry) = head_size(constants, stay), factor_rows(constants, factor, stay)
        size = head + constants.stay_size
        by_carried = item(front, slow), item(front, slow + 1), item(front, head)
        copy(front[slow:], gradients.filtered[2 * stay :], 0, 2)
        fill(0.0, front, slow, slow + 2)
        fill(0.0, front, head, size)
        for term, by in enumerate(by_carried):
            add_scaled(by, carry[term], front, size)
        _reverse_rows(rows, (head, size), stay_column(constants, stay), gradients)
    _reverse_rows(factor, (1, slow), 1, gradients)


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
    constants: Constants, stay: int, carry: Floats, products: Floats, moments: Floats
) -> None:
    """From this front to the next head. `products` are the rows of `carry` times the moments."""
    head = head_size(constants, stay)
    for term in range(CARRIED):
        row = carried_column(constants, stay, term)
        for column in range(head):
            put(item(products, term, column), moments, row, column)
            put(item(products, term, column), moments, column, row)
    for term in range(CARRIED):
        for other in range(term + 1):
            row = carried_column(constants, stay, term)
            column = carried_column(constants, stay, other)
            moment = dot(products[term], carry[other], head + constants.stay_size)
            put(moment, moments, row, column)
            put(moment, moments, column, row)


@inline
def _add_trend_prior_gradients(constants: Constants, profile: Floats, gradients: Gradients) -> None:
    for k in range(constants.trend_size):
        slot, mean = trend_variance_slot(k), item(profile, slots.TREND_MEAN + k)
        precision, first = 1.0 / positive(profile, slot), item(gradients.moments, 1 + k, 0)
        square = item(gradients.moments, 1 + k, 1 + k) - mean * (2.0 * first - mean)
        add(precision * (first - mean), gradients.profile, slots.TREND_MEAN + k)
        add(0.5 * (precision * square - 1.0), gradients.profile, slot)


@inline
def _add_stay_prior_gradients(
    constants: Constants,
    profile: Floats,
    is_index: bool,
    head: int,
    admission: Floats,
    product: Floats,
    gradients: Gradients,
) -> None:
    """`product`, the admission's row times the moments, is left with the slope by that row."""
    moments, out, level = gradients.moments, gradients.profile, item(product, 0)
    level_square, by_level, by_one = dot(admission, product, head), splat(0.0), splat(0.0)
    for k in range(constants.stay_size):
        mean, slope = stay_prior(profile, is_index, k)
        slot = stay_variance_slot(constants, is_index, k)
        precision = 1.0 / positive(profile, slot)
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
        by_level, by_one = by_level + precision * slope * slope, by_one + precision * slope * mean
    for column in range(head_size(constants, 0), head):
        by = -by_level * item(product, column) - by_one * item(moments, 0, column)
        for k in range(constants.stay_size):
            variance = positive(profile, stay_variance_slot(constants, is_index, k))
            by += stay_prior(profile, is_index, k)[1] / variance * item(moments, head + k, column)
        put(by, product, column)


@part
def _add_row_gradients(
    records: Records,
    constants: Constants,
    patient: Patient,
    setting: Setting,
    stay: int,
    labs: int,
    scratch: Scratch,
    gradients: Gradients,
) -> None:
    """Through a segment's rows, last first, to the gains, the dilution and the decays."""
    head, products = head_size(constants, stay), gradients.products
    size, by_admission = head + constants.stay_size, products[labs + _ADMISSION]
    is_index, profile = stay == patient.index_stay, setting.profile
    _add_stay_prior_gradients(
        constants, profile, is_index, head, scratch.admission, by_admission, gradients
    )
    for term in range(2):
        by = item(gradients.filtered, 2 * stay + term)
        for column in range(size):
            slope = by * item(scratch.front, column) - item(products, labs + _PULLS + term, column)
            put(slope, gradients.filter_states, term, column)
    first, stop = segment_points(records, patient, stay)
    for point in range(stop - 1, first - 1, -1):
        at, by_row = patient.first_point + point, by_admission
        if records.point_facts[at, ROLE] != ADMISSION_POINT:
            labs -= 1
            by_row, states = products[labs], scratch.filter_states[2 * labs :]
            gains, by_gains = gains_at(setting.gains, point), gradients.gains[point]
            reverse_filter_step(
                gains, scratch.rows[labs], states, size, by_row, gradients.filter_states, by_gains
            )
            add(
                -item(records.point_noise, at, DILUTION_SHARE) * item(by_row, 0),
                gradients.profile,
                slots.DILUTION,
            )
        for earlier in range(stay):
            put(item(by_row, head_size(constants, earlier)), gradients.point_decay, earlier, point)
        if records.point_facts[at, PAST] > stay:
            shape = records.stay_shape[patient.first_stay + stay]
            put(dot(shape, by_row[head:], constants.stay_size), gradients.point_decay, stay, point)


@inline
def add_gaussian_gradients(
    records: Records, constants: Constants, patient: Patient, work: Workspace, gradients: Gradients
) -> None:
    """Just after `enter`: from the gradient by hemoglobin to those by the profile and rates."""
    setting, rates, effects, scratch = work.setting, work.rates, work.effects, work.scratch
    front, moments, slow = scratch.front, gradients.moments, filter_column(constants)
    fill_effect_gradients(records, constants, patient, rates.node_decay, gradients)
    fill_whitened_gradients(constants, patient.stays, rates.factor, gradients)
    put(1.0, moments, 0, 0)
    _extend_moments(
        rates.factor, (1, slow), effects.values[1:], gradients.whitened[1:], front, moments
    )
    _add_trend_prior_gradients(constants, setting.profile, gradients)
    for row in range(slow, slow + 2):
        put(0.0, front, row)
        for column in range(row + 1):
            put(0.0, moments, row, column)
            put(0.0, moments, column, row)
    for stay in range(patient.stays):
        head, (factor, carry) = (
            head_size(constants, stay),
            factor_rows(constants, rates.factor, stay),
        )
        size, first = head + constants.stay_size, stay_column(constants, stay)
        values, by_whitened = effects.values[first:], gradients.whitened[first:]
        _extend_moments(factor, (head, size), values, by_whitened, front, moments)
        labs = write_segment(
            records, constants, patient, setting, rates.point_decay, stay, scratch, 2
        )
        extra, is_last = scratch.rows[labs:], stay == patient.stays - 1
        for term in range(CARRIED):
            copy(carry[term], extra[term], 0, size)
        for term in range(2):
            copy(scratch.pulls[CARRIED * stay + term], extra[_PULLS + term], 0, size)
            fill(0.0, extra[_PULLS + term], 0, size * is_last)
        copy(scratch.admission, extra[_ADMISSION], 0, size)
        multiply_rows(scratch.rows, labs + _EXTRA_ROWS, moments, size, gradients.products)
        _add_row_gradients(records, constants, patient, setting, stay, labs, scratch, gradients)
        _carry_moments(constants, stay, carry, gradients.products[labs:], moments)
        copy(effects.filtered[2 * stay :], front[slow:], 0, 2)
        put(item(effects.amplitudes, stay), front, head)
    add_noise_gradients(records, patient, setting, gradients)
    add_decay_gradients(records, patient, setting.profile, rates, effects.amplitudes, gradients)
