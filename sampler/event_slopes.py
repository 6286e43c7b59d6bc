"""Derivatives of log W: by the profile's slots, and by hemoglobin and the recovery rates."""

import math
from typing import NamedTuple

import numpy as np

from sampler import slots
from sampler.geometry import Geometry
from sampler.hazards import (
    can_die,
    hazard_block,
    panel_terms,
    recovery_mean,
    scale_hemoglobin,
    stay_ends,
)
from sampler.jit import inline, part
from sampler.lanes import (
    LAST,
    WIDTH,
    Floats,
    Lanes,
    aligned_zeros,
    in_last_lane,
    item,
    load,
    padded,
    splat,
    store,
    total,
    where_below,
)
from sampler.profile import positive
from sampler.records import DIES, EVENT, IN_HOSPITAL, LEAVES, PHASE, Patient, Records, phase_of
from sampler.workspace import EVENT_COUNTS, EXPOSURES, Effects, Extent, Setting


class Slopes(NamedTuple):
    """Derivatives of one patient's log density, and the room to compute them in."""

    profile: Floats
    hemoglobin: Floats
    effects: Floats
    prior_rates: Floats
    """By each log λ, through its own prior."""
    rates: Floats
    """By each log λ, through everything else; and each stay's share of the slope by the delay."""
    squares: Floats
    rows: Floats
    vectors: Floats
    gains: Floats
    clocks: Floats


def allocate_slopes(extent: Extent) -> Slopes:
    return Slopes(
        profile=aligned_zeros(slots.SIZE),
        hemoglobin=aligned_zeros(extent.panels * WIDTH),
        effects=aligned_zeros(extent.width),
        prior_rates=aligned_zeros(padded(extent.stays)),
        rates=np.zeros((extent.stays, 2)),
        squares=aligned_zeros(3, extent.width, extent.width),
        rows=aligned_zeros(extent.rows, extent.width),
        vectors=aligned_zeros(3, extent.width),
        gains=aligned_zeros(extent.points, WIDTH),
        clocks=aligned_zeros(2, extent.points),
    )


@inline
def _mean_frailty(setting: Setting, effects: Effects, place: int) -> float:
    shape = positive(setting.profile, slots.FRAILTY_SHAPE + place)
    events = setting.scalars[EVENT_COUNTS + place]
    return float((shape + events) / (shape + effects.scalars[EXPOSURES + place]))


@inline
def _residuals(
    records: Records, at: int, node: int, frailty: float, intensity: Floats, dying: int
) -> Lanes:
    """Events less their expected number, at a panel's nodes."""
    happened = records.panel_facts[at, EVENT] == (DIES if dying else LEAVES)
    return in_last_lane(1.0 if happened else 0.0) - (1.0 if dying else frailty) * load(
        intensity, dying, node
    )


@part
def add_hazard_slopes(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    setting: Setting,
    effects: Effects,
    intensity: Floats,
    out: Floats,
) -> None:
    """By the hazards' slots, just after `weigh`."""
    for panel in range(patient.panels):
        at, node = patient.first_panel + panel, panel * WIDTH
        place, phase = records.panel_facts[at, IN_HOSPITAL], records.panel_facts[at, PHASE]
        terms = panel_terms(records, geometry, at)
        scaled = scale_hemoglobin(geometry, load(effects.hemoglobin, node))
        frailty = _mean_frailty(setting, effects, place)
        for dying in range(2 if can_die(geometry, phase) else 1):
            residuals = _residuals(records, at, node, frailty, intensity, dying)
            block = hazard_block(place + dying * slots.DEATH)
            out[block + phase] += total(residuals)
            out[block + slots.HEMOGLOBIN] += total(residuals * scaled)
            for position, term in enumerate(terms):
                out[block + slots.STUDY_TIME + position] += total(residuals * term)
    for place in range(2):
        shape = positive(setting.profile, slots.FRAILTY_SHAPE + place)
        exposure = effects.scalars[EXPOSURES + place]
        slope = exposure * _mean_frailty(setting, effects, place)
        slope -= shape * math.log1p(exposure / shape)
        for earlier in range(1, int(setting.scalars[EVENT_COUNTS + place])):
            slope -= earlier / (shape + earlier)
        out[slots.FRAILTY_SHAPE + place] += slope


@inline
def add_recovery_slopes(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    profile: Floats,
    log_rates: Floats,
    hemoglobin: Floats,
    slopes: Slopes,
) -> None:
    """By the slots of the rates' prior, and by the rates through that prior."""
    variance, out = positive(profile, slots.RECOVERY_VARIANCE), slopes.profile
    for stay in range(patient.recoveries):
        admission, discharge = stay_ends(records, geometry, patient, hemoglobin, stay)
        phase = phase_of(patient, stay)
        miss = log_rates[stay] - recovery_mean(profile, phase, admission, discharge)
        add_mean_slopes(out, phase, admission, discharge, miss / variance)
        out[slots.RECOVERY_VARIANCE] += 0.5 * (miss * miss / variance - 1.0)
        slopes.prior_rates[stay] = -miss / variance


@inline
def add_mean_slopes(out: Floats, phase: int, admission: float, discharge: float, by: float) -> None:
    """Pass on a derivative by `recovery_mean`."""
    out[slots.RECOVERY_OFFSET + phase] += by
    out[slots.RECOVERY_ADMISSION] += by * admission
    out[slots.RECOVERY_DISCHARGE] += by * discharge
    out[slots.RECOVERY_INTERACTION] += by * admission * discharge


@inline
def fill_hemoglobin_slopes(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    setting: Setting,
    effects: Effects,
    intensity: Floats,
    slopes: Slopes,
) -> None:
    """By hemoglobin at each node, just after `add_recovery_slopes`."""
    profile, out = setting.profile, slopes.hemoglobin
    for panel in range(patient.panels):
        at, node = patient.first_panel + panel, panel * WIDTH
        place, slope = records.panel_facts[at, IN_HOSPITAL], splat(0.0)
        frailty = _mean_frailty(setting, effects, place)
        for dying in range(2 if can_die(geometry, records.panel_facts[at, PHASE]) else 1):
            effect = item(profile, hazard_block(place + dying * slots.DEATH) + slots.HEMOGLOBIN)
            slope = slope + effect * _residuals(records, at, node, frailty, intensity, dying)
        store(slope, out, node)
    for stay in range(patient.recoveries):
        admission, discharge = stay_ends(records, geometry, patient, effects.hemoglobin, stay)
        panels, by = records.stay_panels[patient.first_stay + stay], -slopes.prior_rates[stay]
        both = profile[slots.RECOVERY_INTERACTION]
        out[panels[0] * WIDTH + LAST] += by * (profile[slots.RECOVERY_ADMISSION] + both * discharge)
        out[panels[1] * WIDTH + LAST] += by * (profile[slots.RECOVERY_DISCHARGE] + both * admission)
    for node in range(0, patient.panels * WIDTH, WIDTH):
        hemoglobin = load(effects.hemoglobin, node)
        slope = where_below(hemoglobin, geometry.hemoglobin_low, 0.0, load(out, node))
        slope = where_below(hemoglobin, geometry.hemoglobin_high, slope, 0.0)
        store(slope * (1.0 / geometry.hemoglobin_unit), out, node)
