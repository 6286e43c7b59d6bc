"""Derivatives of log W: by the profile's slots, and by hemoglobin and the recovery rates."""

from sampler.density.hazards import happens, kind_of, panel_terms, risks_in, stay_ends
from sampler.density.records import PHASE, Patient, Records, end_node, phase_of
from sampler.density.workspace import EVENT_COUNTS, EXPOSURES, Effects, Setting
from sampler.gradients.workspace import Gradients
from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.hazards import (
    add_log_hazard_gradient,
    log_frailty_gradient,
    log_hazard_by_hemoglobin,
    mean_frailty,
)
from sampler.model.hemoglobin import scale_hemoglobin_gradient
from sampler.model.phases import DEATH
from sampler.model.profile import positive
from sampler.model.recovery import add_recovery_mean_gradient, recovery_mean, recovery_mean_by_ends
from sampler.simd.jit import inline, part
from sampler.simd.lanes import LAST, WIDTH, Floats, Value, add, fill, item, put, splat


@inline
def _mean_frailty(setting: Setting, effects: Effects, kind: int) -> Value:
    if kind >= DEATH:
        return splat(1.0)
    shape = positive(setting.profile, slots.FRAILTY_SHAPE + kind)
    events = item(setting.scalars, EVENT_COUNTS + kind)
    return mean_frailty(shape, events, item(effects.scalars, EXPOSURES + kind))


@part
def fill_residuals(
    records: Records,
    constants: Constants,
    patient: Patient,
    setting: Setting,
    effects: Effects,
    intensity: Floats,
) -> None:
    """Just after `weigh`, turn each node's intensity into its events less their expected number."""
    for panel in range(patient.panels):
        at, first = patient.first_panel + panel, panel * WIDTH
        for dying in range(risks_in(records, constants, at)):
            frailty = _mean_frailty(setting, effects, kind_of(records, at, dying))
            for node in range(first, first + LAST):
                put(-frailty * item(intensity, dying, node), intensity, dying, node)
            put(1.0 if happens(records, at, dying) else 0.0, intensity, dying, first + LAST)


@part
def add_hazard_gradients(
    records: Records,
    constants: Constants,
    patient: Patient,
    setting: Setting,
    effects: Effects,
    residuals: Floats,
    out: Floats,
) -> None:
    """By the hazards' slots."""
    for panel in range(patient.panels):
        at, first = patient.first_panel + panel, panel * WIDTH
        terms = panel_terms(records, constants, at)
        for dying in range(risks_in(records, constants, at)):
            kind, phase = kind_of(records, at, dying), records.panel_facts[at, PHASE]
            hemoglobin, weights = effects.hemoglobin[first:], residuals[dying][first:]
            add_log_hazard_gradient(constants, kind, phase, terms, hemoglobin, weights, out)
    for place in range(2):
        shape = positive(setting.profile, slots.FRAILTY_SHAPE + place)
        events = int(setting.scalars[EVENT_COUNTS + place, 0])
        exposure = item(effects.scalars, EXPOSURES + place)
        add(log_frailty_gradient(shape, events, exposure), out, slots.FRAILTY_SHAPE + place)


@inline
def add_recovery_gradients(
    records: Records,
    constants: Constants,
    patient: Patient,
    profile: Floats,
    log_rates: Floats,
    hemoglobin: Floats,
    gradients: Gradients,
) -> None:
    """By the slots of the rates' prior, and by the rates through that prior."""
    precision, out = 1.0 / positive(profile, slots.RECOVERY_VARIANCE), gradients.profile
    for stay in range(patient.recoveries):
        admission, discharge = stay_ends(records, constants, patient, hemoglobin, stay)
        phase = phase_of(patient, stay)
        miss = item(log_rates, stay) - recovery_mean(profile, phase, admission, discharge)
        add_recovery_mean_gradient(out, phase, admission, discharge, miss * precision)
        add(0.5 * (miss * miss * precision - 1.0), out, slots.RECOVERY_VARIANCE)
        put(-miss * precision, gradients.prior_rates, stay)


@inline
def fill_hemoglobin_gradients(
    records: Records,
    constants: Constants,
    patient: Patient,
    profile: Floats,
    hemoglobin: Floats,
    residuals: Floats,
    gradients: Gradients,
) -> None:
    """By hemoglobin at each node, just after `add_recovery_gradients`."""
    out = gradients.hemoglobin
    for panel in range(patient.panels):
        at, first = patient.first_panel + panel, panel * WIDTH
        fill(0.0, out, first, first + WIDTH)
        for dying in range(risks_in(records, constants, at)):
            effect = log_hazard_by_hemoglobin(profile, kind_of(records, at, dying))
            for node in range(first, first + WIDTH):
                add(effect * item(residuals, dying, node), out, node)
    for stay in range(patient.recoveries):
        ends = stay_ends(records, constants, patient, hemoglobin, stay)
        for end, effect in enumerate(recovery_mean_by_ends(profile, ends[0], ends[1])):
            by_mean = -item(gradients.prior_rates, stay)
            add(by_mean * effect, out, end_node(records, patient, stay, end))
    for node in range(patient.panels * WIDTH):
        put(
            item(out, node) * scale_hemoglobin_gradient(constants, item(hemoglobin, node)),
            out,
            node,
        )
