"""The prior of each recovery rate, taken into the Gaussian part as one more observation of θ.

But for its interaction and hemoglobin's bounds, the mean of log λ is linear in θ. With that linear
stand-in moved from W into the Gaussian, proposals for θ already suit the rates.
"""

from sampler import slots
from sampler.geometry import Geometry
from sampler.jit import inline
from sampler.lanes import LAST, Floats, Lanes, Value, add, item, put, splat, sqrt
from sampler.profile import positive
from sampler.records import Patient, Records, end_node, phase_of
from sampler.segments import head_size
from sampler.workspace import Rates


@inline
def _line(
    geometry: Geometry, profile: Floats, phase: int, log_rate: Lanes
) -> tuple[Value, Value, Value]:
    """The miss, in prior sds, as a constant and a slope by hemoglobin at each end of the stay."""
    scale = 1.0 / sqrt(positive(profile, slots.RECOVERY_VARIANCE))
    admission = item(profile, slots.RECOVERY_ADMISSION) * (scale / geometry.hemoglobin_unit)
    discharge = item(profile, slots.RECOVERY_DISCHARGE) * (scale / geometry.hemoglobin_unit)
    constant = scale * (item(profile, slots.RECOVERY_OFFSET + phase) - log_rate)
    return constant - geometry.hemoglobin_origin * (admission + discharge), admission, discharge


@inline
def write_coupling(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    profile: Floats,
    rates: Rates,
    stay: int,
    admission: Floats,
    row: Floats,
) -> None:
    """The row on the stay's front, given that of its admission."""
    line = _line(geometry, profile, phase_of(patient, stay), item(rates.log_rates, stay))
    at, head = patient.first_stay + stay, head_size(geometry, stay)
    basis = records.panel_basis[patient.first_panel + records.stay_panels[at, 1]]
    for column in range(head):
        put(line[1] * item(admission, column), row, column)
    put(line[0], row, 0)
    for k in range(geometry.trend_size):
        add(line[2] * item(basis, k, LAST), row, 1 + k)
    for earlier in range(stay):
        left = item(rates.node_decay, earlier, end_node(records, patient, stay, 1))
        add(line[2] * left, row, head_size(geometry, earlier))
    for k in range(geometry.stay_size):
        put(line[2] * item(records.stay_shape, at, k), row, head + k)


@inline
def log_coupling(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    profile: Floats,
    log_rates: Floats,
    hemoglobin: Floats,
) -> Lanes:
    """What these rows add to the Gaussian's log density."""
    squares = splat(0.0)
    for stay in range(patient.recoveries):
        line = _line(geometry, profile, phase_of(patient, stay), item(log_rates, stay))
        miss = line[0] + line[1] * item(hemoglobin, end_node(records, patient, stay, 0))
        miss = miss + line[2] * item(hemoglobin, end_node(records, patient, stay, 1))
        squares = squares + miss * miss
    return -0.5 * squares
