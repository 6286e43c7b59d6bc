"""A record cut at its admissions, so that no matrix grows by more than one row for each stay.

A *segment* runs from one admission to the next; the first also has what came before. Its labs see
the earlier stays only through their amplitudes and through the state of the wander's filter. So its
rows are written on a short vector, the *front*:

    1, the trend's coefficients, the filter's slow and fast state, the earlier amplitudes | β

The part before the bar is the *head*. The next segment's head is a linear function of this front.
"""

from sampler.density.records import ADMISSION_POINT, DILUTION_SHARE, PAST, ROLE, Patient, Records
from sampler.density.wander import filter_step, gains_at
from sampler.density.workspace import CARRIED, Scratch, Setting
from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.hemoglobin import write_trajectory_gradient
from sampler.simd.jit import inline, part
from sampler.simd.lanes import Floats, Value, add, fill, item, put, splat


@inline
def filter_column(constants: Constants) -> int:
    """Where the front has the filter's slow state. The fast one follows."""
    return 1 + constants.trend_size


@inline
def head_size(constants: Constants, stay: int) -> int:
    """Also where later fronts have this stay's amplitude."""
    return filter_column(constants) + 2 + stay


@inline
def carried_column(constants: Constants, stay: int, term: int) -> int:
    """Where the next front has each thing that a segment carries."""
    return filter_column(constants) + term if term < 2 else head_size(constants, stay)


@inline
def factor_rows(constants: Constants, factor: Floats, stay: int) -> tuple[Floats, Floats]:
    """A stay's rows of R, and the rows that give what it carries from its front."""
    first = constants.trend_size + stay * (constants.stay_size + CARRIED)
    return factor[first:], factor[first + constants.stay_size :]


@inline
def segment_points(records: Records, patient: Patient, stay: int) -> tuple[int, int]:
    at = patient.first_stay + stay
    return records.stay_points[at, 0], records.stay_points[at, 2]


@inline
def write_row(
    constants: Constants,
    bases: tuple[Floats, Floats],
    share: Value,
    decay: Floats,
    moment: int,
    stay: int,
    row: Floats,
) -> None:
    """Hemoglobin at a moment as a row on the stay's front, but for the row's first entry."""
    slow, head = filter_column(constants), head_size(constants, stay)
    parts = row[1:slow], row[slow + 2 : head], row[head : head + constants.stay_size]
    write_trajectory_gradient(bases, share, decay, moment, parts)
    fill(0.0, row, slow, slow + 2)


@inline
def _write_design(
    records: Records,
    constants: Constants,
    patient: Patient,
    decay: Floats,
    stay: int,
    point: int,
    row: Floats,
) -> None:
    """The row whose product with the front is hemoglobin at a point, less the lab's value."""
    at = patient.first_point + point
    shape, share = records.point_shape[at], splat(1.0)
    if records.point_facts[at, PAST] > stay:
        shape, share = records.stay_shape[patient.first_stay + stay], item(decay, stay, point)
    put(item(records.point_trend, at, 0), row, 0)
    write_row(constants, (records.point_trend[at][1:], shape), share, decay, point, stay, row)


@part
def write_segment(
    records: Records,
    constants: Constants,
    patient: Patient,
    setting: Setting,
    decay: Floats,
    stay: int,
    scratch: Scratch,
    stride: int,
) -> int:
    """Write the whitened rows of a segment's labs, and its admission's. Returns how many labs.

    With a `stride` of 0 the filter keeps only its latest state; with 2 it keeps every one.
    """
    size, states = head_size(constants, stay) + constants.stay_size, scratch.filter_states
    for term in range(2):
        fill(0.0, states[term], 0, size)
        put(1.0, states, term, filter_column(constants) + term)
    count, (first, stop) = 0, segment_points(records, patient, stay)
    for point in range(first, stop):
        at = patient.first_point + point
        is_lab = records.point_facts[at, ROLE] != ADMISSION_POINT
        row = scratch.rows[count] if is_lab else scratch.admission
        _write_design(records, constants, patient, decay, stay, point, row)
        if not is_lab:
            continue
        add(
            -item(setting.profile, slots.DILUTION) * item(records.point_noise, at, DILUTION_SHARE),
            row,
            0,
        )
        gains, before = gains_at(setting.gains, point), stride * count
        for column in range(size):
            slow, fast = item(states, before, column), item(states, before + 1, column)
            white, slow, fast = filter_step(gains, item(row, column), slow, fast)
            put(white, row, column)
            put(slow, states, before + stride, column)
            put(fast, states, before + stride + 1, column)
        count += 1
    return count
