"""The prior of each recovery rate, taken into the Gaussian part as one more observation of θ.

But for its interaction and hemoglobin's bounds, the mean of log λ is linear in θ. With that linear
stand-in moved from W into the Gaussian, proposals for θ already suit the rates.
"""

from sampler.density.records import Patient, Records, end_node, phase_of
from sampler.density.segments import head_size, write_row
from sampler.density.workspace import Rates
from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.profile import positive
from sampler.model.recovery import recovery_mean, recovery_mean_by_ends
from sampler.simd.jit import inline
from sampler.simd.lanes import LAST, Floats, Lanes, Value, item, put, splat, sqrt


@inline
def _line(
    constants: Constants, profile: Floats, phase: int, log_rate: Lanes
) -> tuple[Value, Value, Value]:
    """The miss, in prior sds, as a constant and a slope by hemoglobin at each end of the stay."""
    scale = 1.0 / sqrt(positive(profile, slots.RECOVERY_VARIANCE))
    slopes, unit = recovery_mean_by_ends(profile, 0.0, 0.0), scale / constants.hemoglobin_unit
    admission, discharge = slopes[0] * unit, slopes[1] * unit
    constant = scale * (recovery_mean(profile, phase, 0.0, 0.0) - log_rate)
    return constant - constants.hemoglobin_origin * (admission + discharge), admission, discharge


@inline
def write_coupling(
    records: Records,
    constants: Constants,
    patient: Patient,
    profile: Floats,
    rates: Rates,
    stay: int,
    admission: Floats,
    row: Floats,
) -> None:
    """The row on the stay's front, given that of its admission."""
    line = _line(constants, profile, phase_of(patient, stay), item(rates.log_rates, stay))
    at, head = patient.first_stay + stay, head_size(constants, stay)
    basis = records.panel_basis[patient.first_panel + records.stay_panels[at, 1]]
    bases, node = (basis[:, LAST], records.stay_shape[at]), end_node(records, patient, stay, 1)
    write_row(constants, bases, 1.0, rates.node_decay, node, stay, row)
    for column in range(1, head + constants.stay_size):
        put(line[2] * item(row, column) + line[1] * item(admission, column), row, column)
    put(line[0], row, 0)


@inline
def log_coupling(
    records: Records,
    constants: Constants,
    patient: Patient,
    profile: Floats,
    log_rates: Floats,
    hemoglobin: Floats,
) -> Lanes:
    """What these rows add to the Gaussian's log density."""
    squares = splat(0.0)
    for stay in range(patient.recoveries):
        line = _line(constants, profile, phase_of(patient, stay), item(log_rates, stay))
        miss = line[0] + line[1] * item(hemoglobin, end_node(records, patient, stay, 0))
        miss = miss + line[2] * item(hemoglobin, end_node(records, patient, stay, 1))
        squares = squares + miss * miss
    return -0.5 * squares
