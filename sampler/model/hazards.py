"""The hazards of admission, discharge and death, each with its derivatives.

    log h = offset for the phase + Σₖ ψₖ termₖ(t) + ψ_T × scaled T(t)

The terms are in `hazard_terms`, and the offsets hold the covariates. Admission and discharge are
each multiplied by the patient's own gamma frailty, with mean 1.
"""

from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.hemoglobin import scale_hemoglobin
from sampler.model.phases import AFTER_INDEX
from sampler.simd.jit import inline
from sampler.simd.lanes import WIDTH, Floats, Lanes, Value, add, item, log, splat

TimeTerms = tuple[Value, ...]


@inline
def hazard_block(kind: int) -> int:
    return slots.HAZARDS + kind * slots.HAZARD_SIZE


@inline
def risks_in_phase(constants: Constants, phase: int) -> int:
    """How many hazards act: that of leaving and, as all survived the index stay, death after it."""
    return 2 if constants.has_death and phase == AFTER_INDEX else 1


@inline
def log_baseline(profile: Floats, kind: int, phase: int, terms: TimeTerms, lane: int) -> Value:
    """The log hazard without its term in hemoglobin, at one of the moments or, for −1, at all."""
    block = hazard_block(kind)
    value = splat(0.0) + item(profile, block + phase)
    for position in range(len(terms)):
        term = terms[position] if lane < 0 else splat(terms[position][lane])
        value = value + item(profile, block + slots.TIME_TERMS + position) * term
    return value


@inline
def log_hazard_by_hemoglobin(profile: Floats, kind: int) -> Value:
    """The derivative of `log_hazard` by scaled hemoglobin."""
    return item(profile, hazard_block(kind) + slots.HEMOGLOBIN)


@inline
def log_hazard(
    constants: Constants, profile: Floats, kind: int, baseline: Value, hemoglobin: Lanes
) -> Value:
    """Without the frailty."""
    effect = log_hazard_by_hemoglobin(profile, kind)
    return baseline + effect * scale_hemoglobin(constants, hemoglobin)


@inline
def add_log_hazard_gradient(
    constants: Constants,
    kind: int,
    phase: int,
    terms: TimeTerms,
    hemoglobin: Floats,
    weights: Floats,
    out: Floats,
) -> None:
    """Add the derivatives of `log_hazard` by its slots, summed over the moments with weights."""
    block, by_offset, by_hemoglobin = hazard_block(kind), splat(0.0), splat(0.0)
    for lane in range(WIDTH):
        scaled = scale_hemoglobin(constants, item(hemoglobin, lane))
        by_offset = by_offset + item(weights, lane)
        by_hemoglobin = by_hemoglobin + item(weights, lane) * scaled
    add(by_offset, out, block + phase)
    add(by_hemoglobin, out, block + slots.HEMOGLOBIN)
    for position in range(len(terms)):
        by_term = splat(0.0)
        for lane in range(WIDTH):
            by_term = by_term + item(weights, lane) * terms[position][lane]
        add(by_term, out, block + slots.TIME_TERMS + position)


@inline
def log_frailty_constant(shape: Lanes, events: int) -> Lanes:
    """log Γ(a + n)/(Γ(a) aⁿ), the part of the frailty's integral that no exposure changes."""
    value = splat(0.0)
    for earlier in range(1, events):
        value = value + log(1.0 + earlier / shape)
    return value


@inline
def log_frailty_integral(shape: Value, events: Value, exposure: Value, rate: Value) -> Value:
    """−(a + n) log(1 + H/b), for n events in an exposure H under a Gamma(a, b) frailty.

    With no event, it is the log of the chance of none.
    """
    return -(shape + events) * log(1.0 + exposure / rate)


@inline
def mean_frailty(shape: Lanes, events: Value, exposure: Lanes) -> Value:
    """(a + n)/(a + H), which is minus the derivative of `log_frailty_integral` by H."""
    return (shape + events) / (shape + exposure)


@inline
def log_frailty_gradient(shape: Lanes, events: int, exposure: Lanes) -> Value:
    """The derivative by log a of the integral and its constant, where b = a."""
    value = exposure * mean_frailty(shape, events, exposure) - shape * log(1.0 + exposure / shape)
    for earlier in range(1, events):
        value = value - earlier / (shape + earlier)
    return value
