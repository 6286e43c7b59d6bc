"""Setting up one patient's state in a workspace, and replacing it with a proposal."""

from sampler.density.gaussian import factor_gaussian, pass_forward, prepare_gaussian
from sampler.density.hazards import prepare_hazards, weigh
from sampler.density.records import Patient, Records, first_node_after, first_point_after
from sampler.density.segments import factor_rows, head_size
from sampler.density.trajectory import fill_decay, fill_hemoglobin
from sampler.density.workspace import (
    CARRIED,
    EFFECT_SCALARS,
    Effects,
    Rates,
    Scratch,
    Setting,
    Workspace,
)
from sampler.model.constants import Constants
from sampler.simd.jit import inline, part
from sampler.simd.lanes import WIDTH, Lanes, Value, copy_where


@inline
def set_rates(
    records: Records,
    constants: Constants,
    patient: Patient,
    setting: Setting,
    rates: Rates,
    scratch: Scratch,
) -> None:
    """Derive all of `rates` from its `log_rates`."""
    for stay in range(patient.stays):
        fill_decay(records, patient, setting.profile, stay, rates)
    factor_gaussian(records, constants, patient, setting, rates, scratch)


@part
def set_effects(
    records: Records,
    constants: Constants,
    patient: Patient,
    setting: Setting,
    rates: Rates,
    effects: Effects,
    scratch: Scratch,
) -> Value:
    """Derive all of `effects` from its `whitened`. Returns log W."""
    pass_forward(constants, patient.stays, rates.factor, effects, scratch.front, True)
    fill_hemoglobin(records, constants, patient, rates.node_decay, effects)
    return weigh(records, constants, patient, setting, rates.log_rates, effects, scratch.intensity)


@inline
def derive_state(records: Records, constants: Constants, patient: Patient, work: Workspace) -> None:
    """From the setting, the log rates and the whitened θ."""
    set_rates(records, constants, patient, work.setting, work.rates, work.scratch)
    set_effects(records, constants, patient, work.setting, work.rates, work.effects, work.scratch)


@inline
def enter(records: Records, constants: Constants, patient: Patient, work: Workspace) -> None:
    """Derive the whole state from the profile, the log rates and the whitened θ."""
    prepare_gaussian(records, constants, patient, work.setting)
    prepare_hazards(records, constants, patient, work.setting)
    derive_state(records, constants, patient, work)


@part
def take_effects(chosen: Lanes, patient: Patient, source: Effects, target: Effects) -> None:
    """Like the other two, this copies in the chosen lanes alone."""
    copy_where(chosen, source.values, target.values, 1, patient.size)
    copy_where(chosen, source.whitened, target.whitened, 1, patient.size)
    copy_where(chosen, source.amplitudes, target.amplitudes, 0, patient.stays)
    copy_where(chosen, source.filtered, target.filtered, 0, 2 * patient.stays)
    copy_where(chosen, source.hemoglobin, target.hemoglobin, 0, patient.panels * WIDTH)
    copy_where(chosen, source.scalars, target.scalars, 0, EFFECT_SCALARS)


@inline
def take_decay(
    chosen: Lanes, records: Records, patient: Patient, stay: int, source: Rates, target: Rates
) -> None:
    point = first_point_after(records, patient, stay)
    node = first_node_after(records, patient, stay)
    nodes = patient.panels * WIDTH
    copy_where(chosen, source.log_rates, target.log_rates, stay, stay + 1)
    copy_where(chosen, source.point_decay[stay], target.point_decay[stay], point, patient.points)
    copy_where(chosen, source.node_decay[stay], target.node_decay[stay], node, nodes)


@part
def take_rates(
    chosen: Lanes,
    records: Records,
    constants: Constants,
    patient: Patient,
    source: Rates,
    target: Rates,
) -> None:
    for row in range(constants.trend_size):
        copy_where(chosen, source.factor[row], target.factor[row], 0, row + 2)
    for stay in range(patient.stays):
        take_decay(chosen, records, patient, stay, source, target)
        new = factor_rows(constants, source.factor, stay)[0]
        old = factor_rows(constants, target.factor, stay)[0]
        for row in range(constants.stay_size + CARRIED):
            size = head_size(constants, stay) + min(row + 1, constants.stay_size)
            copy_where(chosen, new[row], old[row], 0, size)
    copy_where(chosen, source.scalars, target.scalars, 0, 1)
