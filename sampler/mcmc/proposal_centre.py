"""Where to centre the proposals for whitened θ, so that they already lean the way the events do."""

from sampler.density.records import Patient, Records
from sampler.density.workspace import Workspace
from sampler.gradients.gaussian import fill_whitened_gradients
from sampler.gradients.hazards import fill_hemoglobin_gradients, fill_residuals
from sampler.gradients.trajectory import fill_effect_gradients
from sampler.gradients.workspace import Gradients
from sampler.mcmc.patient_state import set_effects
from sampler.model.constants import Constants
from sampler.simd.jit import inline, part
from sampler.simd.lanes import at_least, copy, item, put
from sampler.simd.linear import dot


@part
def _fill_event_gradients(
    records: Records, constants: Constants, patient: Patient, work: Workspace, gradients: Gradients
) -> None:
    """Of the events' likelihood by whitened θ, at the state that was just weighed."""
    setting, rates, effects = work.setting, work.rates, work.effects
    profile, intensity = setting.profile, work.scratch.intensity
    fill_residuals(records, constants, patient, setting, effects, intensity)
    fill_hemoglobin_gradients(
        records, constants, patient, profile, effects.hemoglobin, intensity, gradients
    )
    fill_effect_gradients(records, constants, patient, rates.node_decay, gradients)
    fill_whitened_gradients(constants, patient.stays, rates.factor, gradients)


@inline
def fill_centre(
    records: Records, constants: Constants, patient: Patient, work: Workspace, gradients: Gradients
) -> None:
    """A step toward the mode along the slope, from a state at the Gaussian's mean, which it spoils.

    A second slope gives the curvature along the way, and so the step's length.
    """
    setting, effects, centre = work.setting, work.effects, work.setting.centre
    _fill_event_gradients(records, constants, patient, work, gradients)
    copy(gradients.whitened, effects.whitened, 1, patient.size)
    set_effects(records, constants, patient, setting, work.rates, effects, work.scratch)
    _fill_event_gradients(records, constants, patient, work, gradients)
    slope = effects.whitened[1:]
    square = dot(slope, slope, patient.size - 1) + 1e-300
    curvature = at_least(1.0 - dot(slope, gradients.whitened[1:], patient.size - 1) / square, 0.0)
    share = 1.0 / (1.0 + curvature)
    for k in range(1, patient.size):
        put(share * item(effects.whitened, k), centre, k)
