"""Derivatives of log W: by the profile's slots, and by hemoglobin and the recovery rates."""

from sampler.density.hazards import (
    happens,
    hazard_block,
    kind_of,
    panel_terms,
    recovery_mean,
    risks_in,
    scale_hemoglobin,
    stay_ends,
    terms_at,
)
from sampler.density.records import PHASE, Patient, Records, end_node, phase_of
from sampler.density.workspace import EVENT_COUNTS, EXPOSURES, Effects, Setting
from sampler.gradients.workspace import Gradients
from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.profile import positive
from sampler.simd.jit import inline, part
from sampler.simd.lanes import (
    LAST,
    WIDTH,
    Floats,
    Lanes,
    add,
    fill,
    item,
    log,
    put,
    splat,
    where_below,
)
from sampler.simd.linear import plus_scaled, zero_quad


@inline
def _mean_frailty(setting: Setting, effects: Effects, kind: int) -> Lanes:
    if kind >= slots.DEATH:
        return splat(1.0)
    shape = positive(setting.profile, slots.FRAILTY_SHAPE + kind)
    events: Lanes = shape + item(setting.scalars, EVENT_COUNTS + kind)
    exposure: Lanes = shape + item(effects.scalars, EXPOSURES + kind)
    return events / exposure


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
            early = late = zero_quad()
            for node in range(WIDTH):
                residual, time = item(residuals, dying, first + node), terms_at(terms, node)
                scaled = scale_hemoglobin(constants, item(effects.hemoglobin, first + node))
                early = plus_scaled(early, residual, (1.0, scaled, time[0], time[1]))
                late = plus_scaled(late, residual, time[2:])
            block = hazard_block(kind_of(records, at, dying))
            add(early[0], out, block + records.panel_facts[at, PHASE])
            for position, slope in enumerate(early[1:] + late):
                add(slope, out, block + slots.HEMOGLOBIN + position)
    for place in range(2):
        shape = positive(setting.profile, slots.FRAILTY_SHAPE + place)
        exposure = item(effects.scalars, EXPOSURES + place)
        slope = exposure * _mean_frailty(setting, effects, place)
        slope = slope - shape * log(1.0 + exposure / shape)
        for earlier in range(1, int(setting.scalars[EVENT_COUNTS + place, 0])):
            slope = slope - earlier / (shape + earlier)
        add(slope, out, slots.FRAILTY_SHAPE + place)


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
        add_mean_gradients(out, phase, admission, discharge, miss * precision)
        add(0.5 * (miss * miss * precision - 1.0), out, slots.RECOVERY_VARIANCE)
        put(-miss * precision, gradients.prior_rates, stay)


@inline
def add_mean_gradients(
    out: Floats, phase: int, admission: Lanes, discharge: Lanes, by: Lanes
) -> None:
    """Pass on a derivative by `recovery_mean`."""
    add(by, out, slots.RECOVERY_OFFSET + phase)
    add(by * admission, out, slots.RECOVERY_ADMISSION)
    add(by * discharge, out, slots.RECOVERY_DISCHARGE)
    add(by * admission * discharge, out, slots.RECOVERY_INTERACTION)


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
            effect = item(profile, hazard_block(kind_of(records, at, dying)) + slots.HEMOGLOBIN)
            for node in range(first, first + WIDTH):
                add(effect * item(residuals, dying, node), out, node)
    for stay in range(patient.recoveries):
        ends = stay_ends(records, constants, patient, hemoglobin, stay)
        for end in range(2):
            effect = item(profile, slots.RECOVERY_ADMISSION + end)
            effect = effect + item(profile, slots.RECOVERY_INTERACTION) * ends[1 - end]
            add(
                -item(gradients.prior_rates, stay) * effect,
                out,
                end_node(records, patient, stay, end),
            )
    for node in range(patient.panels * WIDTH):
        slope = where_below(item(hemoglobin, node), constants.hemoglobin_low, 0.0, item(out, node))
        slope = where_below(item(hemoglobin, node), constants.hemoglobin_high, slope, 0.0)
        put(slope * (1.0 / constants.hemoglobin_unit), out, node)
