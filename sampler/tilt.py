"""Where to centre the proposals for whitened θ, so that they already lean the way the events do."""

from sampler.event_slopes import fill_hemoglobin_slopes, fill_residuals
from sampler.gaussian_slopes import fill_whitened_slopes
from sampler.geometry import Geometry
from sampler.jit import inline, part
from sampler.lanes import at_least, copy, item, put
from sampler.linear import dot
from sampler.patient_state import set_effects
from sampler.records import Patient, Records
from sampler.slopes import Slopes
from sampler.trajectory_slopes import fill_effect_slopes
from sampler.workspace import Workspace


@part
def _fill_event_slopes(
    records: Records, geometry: Geometry, patient: Patient, work: Workspace, slopes: Slopes
) -> None:
    """Of the events' likelihood by whitened θ, at the state that was just weighed."""
    setting, rates, effects = work.setting, work.rates, work.effects
    profile, intensity = setting.profile, work.scratch.intensity
    fill_residuals(records, geometry, patient, setting, effects, intensity)
    fill_hemoglobin_slopes(
        records, geometry, patient, profile, effects.hemoglobin, intensity, slopes
    )
    fill_effect_slopes(records, geometry, patient, rates.node_decay, slopes)
    fill_whitened_slopes(geometry, patient.stays, rates.factor, slopes)


@inline
def fill_tilt(
    records: Records, geometry: Geometry, patient: Patient, work: Workspace, slopes: Slopes
) -> None:
    """A step toward the mode along the slope, from a state at the Gaussian's mean, which it spoils.

    A second slope gives the curvature along the way, and so the step's length.
    """
    setting, effects, tilt = work.setting, work.effects, work.setting.tilt
    _fill_event_slopes(records, geometry, patient, work, slopes)
    copy(slopes.whitened, effects.whitened, 1, patient.size)
    set_effects(records, geometry, patient, setting, work.rates, effects, work.scratch)
    _fill_event_slopes(records, geometry, patient, work, slopes)
    slope = effects.whitened[1:]
    square = dot(slope, slope, patient.size - 1) + 1e-300
    curvature = at_least(1.0 - dot(slope, slopes.whitened[1:], patient.size - 1) / square, 0.0)
    share = 1.0 / (1.0 + curvature)
    for k in range(1, patient.size):
        put(share * item(effects.whitened, k), tilt, k)
