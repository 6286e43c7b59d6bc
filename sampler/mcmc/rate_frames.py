"""Each log rate's mean and sd under its stand-in. Measured from these, rates tie no parameter."""

from sampler.density.records import Patient, phase_of
from sampler.gradients.workspace import Gradients
from sampler.mcmc.rate_stand_ins import (
    STAND_IN_DELAY,
    rate_posterior,
    stand_in_ends,
    stand_in_information,
)
from sampler.model import slots
from sampler.model.profile import positive
from sampler.model.recovery import add_recovery_mean_gradient
from sampler.simd.jit import inline
from sampler.simd.lanes import Floats, Lanes, add, item, log, splat


@inline
def frame(
    profile: Floats, patient: Patient, stay: int, stand_in: Floats
) -> tuple[Lanes, Lanes, Lanes]:
    return rate_posterior(profile, phase_of(patient, stay), stand_in_ends(stand_in), stand_in)


@inline
def add_frame_gradients(
    patient: Patient, profile: Floats, stand_ins: Floats, log_rates: Floats, gradients: Gradients
) -> Lanes:
    """Let each log rate follow its frame. Returns the log Jacobian."""
    variance, log_jacobian = positive(profile, slots.RECOVERY_VARIANCE), splat(0.0)
    for stay in range(patient.recoveries):
        stand_in, out = stand_ins[patient.first_stay + stay], gradients.profile
        by_rate = item(gradients.rates, stay, 0) + item(gradients.prior_rates, stay)
        mean, sd, share = frame(profile, patient, stay, stand_in)
        ends = stand_in_ends(stand_in)
        add_recovery_mean_gradient(out, phase_of(patient, stay), ends[0], ends[1], by_rate * share)
        mean_slope = (
            share * variance * stand_in_information(profile, stand_in) - (1.0 - share) * mean
        )
        sd_slope = 0.5 * share * (by_rate * (item(log_rates, stay) - mean) + 1.0)
        add(by_rate * mean_slope + sd_slope, out, slots.RECOVERY_VARIANCE)
        add(by_rate * share * variance * item(stand_in, STAND_IN_DELAY), out, slots.RECOVERY_DELAY)
        log_jacobian = log_jacobian + log(sd)
    return log_jacobian
