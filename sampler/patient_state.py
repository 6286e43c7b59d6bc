"""Setting up one patient's state in a workspace, and replacing it with a proposal."""

from sampler.gaussian import factor_gaussian, prepare_gaussian
from sampler.geometry import Geometry
from sampler.hazards import prepare_hazards, weigh
from sampler.jit import inline, part
from sampler.lanes import WIDTH, copy_lanes
from sampler.linear import solve_lower
from sampler.records import Patient, Records
from sampler.trajectory import fill_decay, fill_hemoglobin
from sampler.workspace import Effects, Rates, Scratch, Setting, Workspace


@part
def set_rates(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    setting: Setting,
    rates: Rates,
    scratch: Scratch,
) -> None:
    """Derive all of `rates` from its `log_rates`."""
    for stay in range(patient.stays):
        fill_decay(records, patient, setting.profile, stay, rates)
    factor_gaussian(records, geometry, patient, setting, rates, scratch)


@part
def set_effects(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    setting: Setting,
    rates: Rates,
    effects: Effects,
    scratch: Scratch,
) -> float:
    """Derive all of `effects` from its `whitened`. Returns log W."""
    effects.whitened[0] = 1.0
    solve_lower(rates.factor, rates.inverse_pivots, patient.size, effects.whitened, effects.values)
    fill_hemoglobin(records, geometry, patient, rates, effects)
    return weigh(records, geometry, patient, setting, rates.log_rates, effects, scratch.intensity)


@inline
def enter(records: Records, geometry: Geometry, patient: Patient, work: Workspace) -> None:
    """Derive the whole state from the profile, the log rates and the whitened θ."""
    prepare_gaussian(records, geometry, patient, work.setting)
    prepare_hazards(records, geometry, patient, work.setting)
    set_rates(records, geometry, patient, work.setting, work.rates, work.scratch)
    set_effects(records, geometry, patient, work.setting, work.rates, work.effects, work.scratch)


@inline
def copy_effects(patient: Patient, source: Effects, target: Effects) -> None:
    copy_lanes(source.values, target.values, patient.size)
    copy_lanes(source.whitened, target.whitened, patient.size)
    copy_lanes(source.amplitudes, target.amplitudes, patient.stays)
    copy_lanes(source.hemoglobin, target.hemoglobin, patient.panels * WIDTH)
    copy_lanes(source.scalars, target.scalars, WIDTH)


@inline
def copy_decay(patient: Patient, stay: int, source: Rates, target: Rates) -> None:
    target.log_rates[stay] = source.log_rates[stay]
    copy_lanes(source.point_decay[stay], target.point_decay[stay], patient.points)
    copy_lanes(source.panel_decay[stay], target.panel_decay[stay], patient.panels * WIDTH)


@inline
def copy_rates(patient: Patient, source: Rates, target: Rates) -> None:
    for stay in range(patient.stays):
        copy_decay(patient, stay, source, target)
    for row in range(patient.size):
        copy_lanes(source.factor[row], target.factor[row], row + 1)
    for term in range(2):
        copy_lanes(source.filtered[term], target.filtered[term], patient.size)
    copy_lanes(source.inverse_pivots, target.inverse_pivots, patient.size)
    copy_lanes(source.scalars, target.scalars, WIDTH)
