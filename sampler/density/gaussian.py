"""The Gaussian part of one patient's posterior: the labs and the priors of the trend and stays.

Given the recovery rates, its log density is −θᵀQθ/2 for θ = (1, α, β₁, …). Q is never formed. From
the last segment to the first, each adds its labs and its stay's prior to a quadratic form on its
front, and integrates out its β. That yields the lower triangular R with RᵀR = Q, with each stay's
rows written on its own front. A pass forward in time then turns Rθ into θ, or θ into Rθ.
"""

from sampler.density.coupling import write_coupling
from sampler.density.records import ADMISSION_POINT, DILUTION_SHARE, PAST, ROLE, Patient, Records
from sampler.density.segments import (
    carried_column,
    factor_rows,
    filter_column,
    head_size,
    write_segment,
)
from sampler.density.trajectory import stay_column
from sampler.density.wander import fill_gains, filter_step, gains_at
from sampler.density.workspace import (
    CARRIED,
    GAUSSIAN_CONSTANT,
    LOG_MARGINAL,
    Effects,
    Rates,
    Scratch,
    Setting,
)
from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.hemoglobin import stay_mean, stay_prior, stay_variance_slot, trend_variance_slot
from sampler.model.profile import positive
from sampler.simd.jit import inline, part
from sampler.simd.lanes import Floats, Lanes, add, copy, fill, item, put, splat, sqrt
from sampler.simd.linear import add_product, add_scaled, dot, eliminate


@part
def prepare_gaussian(
    records: Records, constants: Constants, patient: Patient, setting: Setting
) -> None:
    """Compute what depends on the profile alone."""
    profile, log_det = setting.profile, splat(0.0)
    for k in range(constants.trend_size):
        log_det = log_det + item(profile, trend_variance_slot(k))
    for stay in range(patient.stays):
        for k in range(constants.stay_size):
            log_det += item(profile, stay_variance_slot(constants, stay == patient.index_stay, k))
    put(fill_gains(records, patient, setting) - 0.5 * log_det, setting.scalars, GAUSSIAN_CONSTANT)


@inline
def _pull_back(constants: Constants, stay: int, carry: Floats, scratch: Scratch) -> None:
    """Rewrite the later segments' form V from the next head onto this front.

    With T the rows of `carry`, C the carried entries' rows of V, and W their own block, the form is
    the rest of V, plus UᵀT + TᵀU for U = C + WT/2.
    """
    form, pairs, head = scratch.form, scratch.pairs, head_size(constants, stay)
    size = head + constants.stay_size
    for term in range(CARRIED):
        row, pull = carried_column(constants, stay, term), scratch.pulls[CARRIED * stay + term]
        for column in range(head):
            put(item(form, max(row, column), min(row, column)), pairs, term, column)
        fill(0.0, pairs[term], filter_column(constants), filter_column(constants) + 2)
        fill(0.0, pairs[term], head, size)
        slow, fast = filter_column(constants), filter_column(constants) + 1
        by_slow, by_fast = item(form, row, slow), item(form, max(row, fast), min(row, fast))
        by_amplitude = item(form, head, row)
        for column in range(size):
            half = by_slow * item(carry, 0, column) + by_fast * item(carry, 1, column)
            half = 0.5 * (half + by_amplitude * item(carry, 2, column))
            value = item(pairs, term, column) + half
            put(value + half, pull, column)
            put(value, pairs, term, column)
            put(item(carry, term, column), pairs, CARRIED + term, column)
            put(value, pairs, 2 * CARRIED + term, column)
    for row in range(filter_column(constants), filter_column(constants) + 2):
        fill(0.0, form[row], 0, row + 1)
        for later in range(row + 1, head):
            put(0.0, form, later, row)
    for row in range(head, size):
        fill(0.0, form[row], 0, row + 1)
    add_product(pairs, pairs[CARRIED:], 2 * CARRIED, size, form)


@inline
def _add_stay_prior(
    constants: Constants, profile: Floats, is_index: bool, stay: int, scratch: Scratch, row: Floats
) -> None:
    """Add Σ (βₖ − meanₖ − slopeₖ h)²/ω²ₖ for hemoglobin h at admission. `row` gets h²'s part."""
    form, admission, head = scratch.form, scratch.admission, head_size(constants, stay)
    slopes = both = means = splat(0.0)
    for k in range(constants.stay_size):
        mean, slope = stay_prior(profile, is_index, k)
        precision = 1.0 / positive(profile, stay_variance_slot(constants, is_index, k))
        slopes, both = slopes + precision * slope * slope, both + precision * slope * mean
        means = means + precision * mean * mean
        add_scaled(-precision * slope, admission, form[head + k], head)
        add(-precision * mean, form, head + k, 0)
        add(precision, form, head + k, head + k)
    add(means, form, 0, 0)
    scale = sqrt(slopes)
    for column in range(head + constants.stay_size):
        add(both * item(admission, column), form, column, 0)
        put(scale * item(admission, column), row, column)


@part
def factor_gaussian(
    records: Records,
    constants: Constants,
    patient: Patient,
    setting: Setting,
    rates: Rates,
    scratch: Scratch,
) -> None:
    """Fill the factor and log m(λ), the labs' likelihood with θ and the wander integrated out."""
    profile, form, rows = setting.profile, scratch.form, scratch.rows
    log_marginal = item(setting.scalars, GAUSSIAN_CONSTANT)
    for stay in range(patient.stays - 1, -1, -1):
        head, (factor, carry) = (
            head_size(constants, stay),
            factor_rows(constants, rates.factor, stay),
        )
        size, decay = head + constants.stay_size, rates.point_decay
        labs = write_segment(records, constants, patient, setting, decay, stay, scratch, 0)
        for term in range(2):
            copy(scratch.filter_states[term], carry[term], 0, size)
        fill(0.0, carry[2], 0, head)
        for k in range(constants.stay_size):
            put(item(records.stay_shape, patient.first_stay + stay, k), carry, 2, head + k)
        if stay < patient.stays - 1:
            _pull_back(constants, stay, carry, scratch)
        else:
            for row in range(size):
                fill(0.0, form[row], 0, row + 1)
        _add_stay_prior(constants, profile, stay == patient.index_stay, stay, scratch, rows[labs])
        count = labs + 1
        if rates.is_coupled and stay < patient.recoveries:
            admission, row = scratch.admission, rows[count]
            write_coupling(records, constants, patient, profile, rates, stay, admission, row)
            count += 1
        add_product(rows, rows, count, size, form)
        log_marginal = log_marginal + eliminate(form, head, size, factor)
    for k in range(constants.trend_size):
        precision = 1.0 / positive(profile, trend_variance_slot(k))
        mean = item(profile, slots.TREND_MEAN + k)
        add(precision, form, 1 + k, 1 + k)
        add(-precision * mean, form, 1 + k, 0)
        add(precision * mean * mean, form, 0, 0)
    log_marginal = log_marginal + eliminate(form, 1, 1 + constants.trend_size, rates.factor)
    put(log_marginal - 0.5 * item(form, 0, 0), rates.scalars, LOG_MARGINAL)


@inline
def _pass_rows(
    factor: Floats,
    span: tuple[int, int],
    first: int,
    effects: Effects,
    front: Floats,
    solving: bool,
) -> None:
    """Relate θ and Rθ from their entry `first` on, which the front has within `span`."""
    for row in range(span[1] - span[0]):
        column = span[0] + row
        earlier, inverse = dot(factor[row], front, column), item(factor, row, column)
        if solving:
            value = (item(effects.whitened, first + row) - earlier) * inverse
            put(value, effects.values, first + row)
        else:
            value = item(effects.values, first + row)
            put(earlier + value / inverse, effects.whitened, first + row)
        put(value, front, column)


@part
def pass_forward(
    constants: Constants, stays: int, factor: Floats, effects: Effects, front: Floats, solving: bool
) -> None:
    """θ from its whitened form if `solving`, else the reverse; and all that segments carry."""
    slow = filter_column(constants)
    put(1.0, effects.values, 0)
    put(1.0, front, 0)
    _pass_rows(factor, (1, slow), 1, effects, front, solving)
    fill(0.0, front, slow, slow + 2)
    for stay in range(stays):
        head, (rows, carry) = head_size(constants, stay), factor_rows(constants, factor, stay)
        size = head + constants.stay_size
        _pass_rows(rows, (head, size), stay_column(constants, stay), effects, front, solving)
        amplitude = dot(carry[2][head:], front[head:], constants.stay_size)
        for term in range(2):
            put(dot(carry[term], front, size), effects.filtered, 2 * stay + term)
        copy(effects.filtered[2 * stay :], front[slow:], 0, 2)
        put(amplitude, effects.amplitudes, stay)
        put(amplitude, front, head)


@part
def log_fit(
    records: Records,
    constants: Constants,
    patient: Patient,
    setting: Setting,
    values: Floats,
    point_values: Floats,
) -> Lanes:
    """The part of −θᵀQθ/2 that the recovery rates can change, with no factor."""
    profile = setting.profile
    squares = slow = fast = splat(0.0)
    for point in range(patient.points):
        at, value = patient.first_point + point, item(point_values, point)
        if records.point_facts[at, ROLE] != ADMISSION_POINT:
            value = value - item(profile, slots.DILUTION) * item(
                records.point_noise, at, DILUTION_SHARE
            )
            white, slow, fast = filter_step(gains_at(setting.gains, point), value, slow, fast)
            squares = squares + white * white
            continue
        stay = records.point_facts[at, PAST]
        is_index = stay == patient.index_stay
        for k in range(constants.stay_size):
            mean = stay_mean(profile, is_index, k, value)
            miss = item(values, stay_column(constants, stay) + k) - mean
            squares += miss * miss / positive(profile, stay_variance_slot(constants, is_index, k))
    return -0.5 * squares
