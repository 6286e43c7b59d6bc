"""Each log rate's guided mean and sd. Measured from these, the rates barely tie the parameters."""

from sampler import slots
from sampler.event_slopes import add_mean_slopes
from sampler.guides import GUIDE_DELAY, guide_ends, guide_information, guided
from sampler.jit import inline
from sampler.lanes import Floats, Lanes, add, item, log, splat
from sampler.profile import positive
from sampler.records import Patient, phase_of
from sampler.slopes import Slopes


@inline
def frame(
    profile: Floats, patient: Patient, stay: int, guide: Floats
) -> tuple[Lanes, Lanes, Lanes]:
    return guided(profile, phase_of(patient, stay), guide_ends(guide), guide)


@inline
def add_frame_slopes(
    patient: Patient, profile: Floats, guides: Floats, log_rates: Floats, slopes: Slopes
) -> Lanes:
    """Let each log rate follow its frame. Returns the log Jacobian."""
    variance, log_jacobian = positive(profile, slots.RECOVERY_VARIANCE), splat(0.0)
    for stay in range(patient.recoveries):
        guide, out = guides[patient.first_stay + stay], slopes.profile
        by_rate = item(slopes.rates, stay, 0) + item(slopes.prior_rates, stay)
        mean, sd, share = frame(profile, patient, stay, guide)
        ends = guide_ends(guide)
        add_mean_slopes(out, phase_of(patient, stay), ends[0], ends[1], by_rate * share)
        mean_slope = share * variance * guide_information(profile, guide) - (1.0 - share) * mean
        sd_slope = 0.5 * share * (by_rate * (item(log_rates, stay) - mean) + 1.0)
        add(by_rate * mean_slope + sd_slope, out, slots.RECOVERY_VARIANCE)
        add(by_rate * share * variance * item(guide, GUIDE_DELAY), out, slots.RECOVERY_DELAY)
        log_jacobian = log_jacobian + log(sd)
    return log_jacobian
