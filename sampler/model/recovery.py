"""How a stay's effect fades after its discharge, and the prior of that rate λ."""

from sampler.model import slots
from sampler.simd.jit import inline
from sampler.simd.lanes import Floats, Lanes, Value, add, at_most, exp, faded, item

_GREATEST_LOG_RATE = 50.0


@inline
def recovery_rate(log_rate: Lanes) -> Value:
    return exp(at_most(log_rate, _GREATEST_LOG_RATE))


@inline
def remaining(days_since: Value, rate: Value, delay: Value) -> Value:
    """The share of the effect that is left after s days: exp(−λs²/(s + delay))."""
    return faded(rate * (days_since * days_since / (days_since + delay)))


@inline
def log_remaining_gradient(days_since: Value, rate: Value, delay: Value) -> tuple[Value, Value]:
    """The derivatives of log `remaining` by log λ, and by the log of the delay."""
    share = days_since / (days_since + delay)
    return -rate * share * days_since, rate * delay * share * share


@inline
def recovery_mean(profile: Floats, phase: int, at_admission: Value, at_discharge: Value) -> Value:
    """The mean of log λ, given scaled hemoglobin a and d at the stay's two ends.

    It is ζ₀ + ζ₁a + ζ₂d + ζ₃ad, where the offset ζ₀ holds the covariates.
    """
    return (
        item(profile, slots.RECOVERY_OFFSET + phase)
        + item(profile, slots.RECOVERY_ADMISSION) * at_admission
        + item(profile, slots.RECOVERY_DISCHARGE) * at_discharge
        + item(profile, slots.RECOVERY_INTERACTION) * at_admission * at_discharge
    )


@inline
def recovery_mean_by_ends(
    profile: Floats, at_admission: Value, at_discharge: Value
) -> tuple[Value, Value]:
    """The derivatives of `recovery_mean` by a and by d."""
    interaction = item(profile, slots.RECOVERY_INTERACTION)
    return (
        item(profile, slots.RECOVERY_ADMISSION) + interaction * at_discharge,
        item(profile, slots.RECOVERY_DISCHARGE) + interaction * at_admission,
    )


@inline
def add_recovery_mean_gradient(
    out: Floats, phase: int, at_admission: Lanes, at_discharge: Lanes, by: Lanes
) -> None:
    """Add `by` times the derivatives of `recovery_mean` by its slots."""
    add(by, out, slots.RECOVERY_OFFSET + phase)
    add(by * at_admission, out, slots.RECOVERY_ADMISSION)
    add(by * at_discharge, out, slots.RECOVERY_DISCHARGE)
    add(by * at_admission * at_discharge, out, slots.RECOVERY_INTERACTION)
