"""The hazards of admission, discharge and death, and the prior of the recovery rates.

Together they make W(θ, λ), the part of a patient's posterior that is not Gaussian in θ. The gamma
frailties are integrated out: n events in an exposure H have the likelihood
Π hᵢ × Γ(a + n)/Γ(a) × aᵃ/(a + H)ᵃ⁺ⁿ.
"""

import math

from hemocast.timeline import WINDOW_DAYS
from sampler import slots
from sampler.geometry import Geometry
from sampler.jit import inline, part
from sampler.lanes import (
    LAST,
    WIDTH,
    Floats,
    Lanes,
    at_least,
    at_most,
    exp,
    item,
    load,
    prefetch,
    splat,
    store,
    total,
)
from sampler.profile import positive
from sampler.records import DIES, EVENT, IN_HOSPITAL, LEAVES, PHASE, Patient, Records, phase_of
from sampler.trajectory import LEAST_EXPONENT
from sampler.workspace import EVENT_CONSTANT, EVENT_COUNTS, EXPOSURES, LOG_WEIGHT, Effects, Setting

TimeTerms = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


@inline
def hazard_block(kind: int) -> int:
    return slots.HAZARDS + kind * slots.HAZARD_SIZE


@inline
def can_die(geometry: Geometry, phase: int) -> bool:
    """Everyone in the cohort survived the index stay."""
    return geometry.has_death and phase == slots.AFTER_INDEX


@inline
def scale_hemoglobin(geometry: Geometry, hemoglobin: Lanes) -> Lanes:
    held = at_most(at_least(hemoglobin, geometry.hemoglobin_low), geometry.hemoglobin_high)
    return (held - geometry.hemoglobin_origin) * (1.0 / geometry.hemoglobin_unit)


@inline
def scale_one(geometry: Geometry, hemoglobin: float) -> float:
    return float(scale_hemoglobin(geometry, splat(hemoglobin))[0])


@inline
def _decay_term(rate: float, since: Lanes) -> Lanes:
    return exp(at_least(-rate * since, LEAST_EXPONENT)) if rate > 0.0 else splat(0.0)


@inline
def time_terms(
    geometry: Geometry, in_hospital: int, phase: int, day: Lanes, since: Lanes
) -> TimeTerms:
    """Study time, stay time, and the decays since day 0 and since the last transition."""
    held = geometry.hold_time_in_index_stay and phase == slots.INDEX_STAY
    study_time = at_most(at_least(day, -WINDOW_DAYS), WINDOW_DAYS)
    rates = geometry.decay_rates
    return (
        study_time * (0.0 if held else 0.5 / WINDOW_DAYS),
        at_most(since * (1.0 / geometry.stay_days), 1.0) - 0.5,
        _decay_term(geometry.index_decay_rate if phase == slots.AFTER_INDEX else 0.0, day),
        _decay_term(item(rates, in_hospital, 0), since),
        _decay_term(item(rates, in_hospital, 1), since),
        _decay_term(item(rates, in_hospital, 2), since),
    )


@inline
def log_baseline(profile: Floats, kind: int, phase: int, terms: TimeTerms) -> Lanes:
    """The log hazard without its frailty and its term in hemoglobin."""
    block = hazard_block(kind)
    value = splat(item(profile, block + phase))
    for position, term in enumerate(terms):
        value = value + item(profile, block + slots.STUDY_TIME + position) * term
    return value


@inline
def panel_terms(records: Records, geometry: Geometry, at: int) -> TimeTerms:
    day, since = load(records.panel_times, at, 0, 0), load(records.panel_times, at, 1, 0)
    facts = records.panel_facts
    return time_terms(geometry, facts[at, IN_HOSPITAL], facts[at, PHASE], day, since)


@part
def prepare_hazards(
    records: Records, geometry: Geometry, patient: Patient, setting: Setting
) -> None:
    """Compute what depends on the profile alone."""
    profile, scalars = setting.profile, setting.scalars
    constant = -0.5 * patient.recoveries * profile[slots.RECOVERY_VARIANCE]
    scalars[EVENT_COUNTS] = scalars[EVENT_COUNTS + 1] = 0.0
    for panel in range(patient.panels):
        at = patient.first_panel + panel
        place, phase = records.panel_facts[at, IN_HOSPITAL], records.panel_facts[at, PHASE]
        terms, weight = panel_terms(records, geometry, at), load(records.panel_times, at, 2, 0)
        for k in range(geometry.trend_size + place * geometry.stay_size):
            prefetch(records.panel_basis, at, k, 0)
        leaving = log_baseline(profile, place, phase, terms)
        store(weight * exp(leaving), setting.baseline, 0, panel * WIDTH)
        if records.panel_facts[at, EVENT] == LEAVES:
            earlier = scalars[EVENT_COUNTS + place]
            constant += leaving[LAST]
            if earlier > 0.0:
                constant += math.log1p(earlier / positive(profile, slots.FRAILTY_SHAPE + place))
            scalars[EVENT_COUNTS + place] = earlier + 1.0
        if can_die(geometry, phase):
            dying = log_baseline(profile, slots.DEATH + place, phase, terms)
            store(weight * exp(dying), setting.baseline, 1, panel * WIDTH)
            if records.panel_facts[at, EVENT] == DIES:
                constant += dying[LAST]
    scalars[EVENT_CONSTANT] = constant


@inline
def recovery_mean(profile: Floats, phase: int, at_admission: float, at_discharge: float) -> float:
    """The mean of log λ, given scaled hemoglobin at the stay's two ends."""
    return (
        item(profile, slots.RECOVERY_OFFSET + phase)
        + item(profile, slots.RECOVERY_ADMISSION) * at_admission
        + item(profile, slots.RECOVERY_DISCHARGE) * at_discharge
        + item(profile, slots.RECOVERY_INTERACTION) * at_admission * at_discharge
    )


@inline
def stay_ends(
    records: Records, geometry: Geometry, patient: Patient, hemoglobin: Floats, stay: int
) -> tuple[float, float]:
    """Scaled hemoglobin at a stay's admission and at its discharge."""
    panels = records.stay_panels[patient.first_stay + stay]
    return (
        scale_one(geometry, item(hemoglobin, panels[0] * WIDTH + LAST)),
        scale_one(geometry, item(hemoglobin, panels[1] * WIDTH + LAST)),
    )


@part
def weigh(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    setting: Setting,
    log_rates: Floats,
    effects: Effects,
    intensity: Floats,
) -> float:
    """log W, which it also keeps with the exposures. `intensity` gets weight × hazard."""
    profile, scalars = setting.profile, setting.scalars
    value = scalars[EVENT_CONSTANT]
    at_home = in_hospital = dying = splat(0.0)
    for panel in range(patient.panels):
        at, node = patient.first_panel + panel, panel * WIDTH
        place, event = records.panel_facts[at, IN_HOSPITAL], records.panel_facts[at, EVENT]
        scaled = scale_hemoglobin(geometry, load(effects.hemoglobin, node))
        term = item(profile, hazard_block(place) + slots.HEMOGLOBIN) * scaled
        leaving = load(setting.baseline, 0, node) * exp(term)
        store(leaving, intensity, 0, node)
        if place:
            in_hospital = in_hospital + leaving
        else:
            at_home = at_home + leaving
        value += term[LAST] if event == LEAVES else 0.0
        if can_die(geometry, records.panel_facts[at, PHASE]):
            term = item(profile, hazard_block(slots.DEATH + place) + slots.HEMOGLOBIN) * scaled
            deaths = load(setting.baseline, 1, node) * exp(term)
            store(deaths, intensity, 1, node)
            dying = dying + deaths
            value += term[LAST] if event == DIES else 0.0
    value -= total(dying)
    for place, exposure in enumerate((total(at_home), total(in_hospital))):
        shape = positive(profile, slots.FRAILTY_SHAPE + place)
        effects.scalars[EXPOSURES + place] = exposure
        value -= (shape + scalars[EVENT_COUNTS + place]) * math.log1p(exposure / shape)
    misses = 0.0
    for stay in range(patient.recoveries):
        admission, discharge = stay_ends(records, geometry, patient, effects.hemoglobin, stay)
        mean = recovery_mean(profile, phase_of(patient, stay), admission, discharge)
        misses += (log_rates[stay] - mean) ** 2
    value -= 0.5 * misses / positive(profile, slots.RECOVERY_VARIANCE)
    effects.scalars[LOG_WEIGHT] = value
    return float(value)
