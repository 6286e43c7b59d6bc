"""The hazards of admission, discharge and death, and the prior of the recovery rates.

Together they make W(θ, λ), the part of a patient's posterior that is not Gaussian in θ. The gamma
frailties are integrated out: n events in an exposure H have the likelihood
Π hᵢ × Γ(a + n)/Γ(a) × aᵃ/(a + H)ᵃ⁺ⁿ.
"""

from hemocast.timeline import WINDOW_DAYS
from sampler.density.records import (
    DIES,
    EVENT,
    IN_HOSPITAL,
    LEAVES,
    PHASE,
    Patient,
    Records,
    end_node,
    phase_of,
)
from sampler.density.trajectory import LEAST_EXPONENT
from sampler.density.workspace import (
    EVENT_CONSTANT,
    EVENT_COUNTS,
    EXPOSURES,
    LOG_WEIGHT,
    Effects,
    Setting,
)
from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.profile import positive
from sampler.simd.jit import inline, part
from sampler.simd.lanes import (
    LAST,
    WIDTH,
    Floats,
    Lanes,
    Value,
    at_least,
    at_most,
    exp,
    item,
    load,
    log,
    put,
    splat,
)

TimeTerms = tuple[Value, Value, Value, Value, Value, Value]


@inline
def hazard_block(kind: int) -> int:
    return slots.HAZARDS + kind * slots.HAZARD_SIZE


@inline
def risks_in_phase(constants: Constants, phase: int) -> int:
    """How many hazards act: that of leaving and, as all survived the index stay, death after it."""
    return 2 if constants.has_death and phase == slots.AFTER_INDEX else 1


@inline
def scale_hemoglobin(constants: Constants, hemoglobin: Lanes) -> Lanes:
    held = at_most(at_least(hemoglobin, constants.hemoglobin_low), constants.hemoglobin_high)
    return (held - constants.hemoglobin_origin) * (1.0 / constants.hemoglobin_unit)


@inline
def _decay_term(rate: float, since: Lanes) -> Lanes:
    return exp(at_least(-rate * since, LEAST_EXPONENT)) if rate > 0.0 else splat(0.0)


@inline
def time_terms(
    constants: Constants, in_hospital: int, phase: int, day: Lanes, since: Lanes
) -> TimeTerms:
    """Study time, stay time, and the decays since day 0 and since the last transition."""
    held = constants.hold_time_in_index_stay and phase == slots.INDEX_STAY
    study_time = at_most(at_least(day, -WINDOW_DAYS), WINDOW_DAYS)
    rates = constants.decay_rates
    return (
        study_time * (0.0 if held else 0.5 / WINDOW_DAYS),
        at_most(since * (1.0 / constants.stay_days), 1.0) - 0.5,
        _decay_term(constants.index_decay_rate if phase == slots.AFTER_INDEX else 0.0, day),
        _decay_term(item(rates, in_hospital, 0), since),
        _decay_term(item(rates, in_hospital, 1), since),
        _decay_term(item(rates, in_hospital, 2), since),
    )


@inline
def log_baseline(profile: Floats, kind: int, phase: int, terms: TimeTerms) -> Value:
    """The log hazard without its frailty and its term in hemoglobin."""
    block = hazard_block(kind)
    value = item(profile, block + phase) + item(profile, block + slots.STUDY_TIME) * terms[0]
    for position, term in enumerate(terms[1:]):
        value = value + item(profile, block + slots.STAY_TIME + position) * term
    return value


@inline
def panel_terms(records: Records, constants: Constants, at: int) -> TimeTerms:
    """With the panel's nodes in the lanes."""
    day, since = load(records.panel_times, at, 0, 0), load(records.panel_times, at, 1, 0)
    facts = records.panel_facts
    return time_terms(constants, facts[at, IN_HOSPITAL], facts[at, PHASE], day, since)


@inline
def terms_at(terms: TimeTerms, node: int) -> TimeTerms:
    a, b, c, d, e, f = terms
    return a[node], b[node], c[node], d[node], e[node], f[node]


@inline
def risks_in(records: Records, constants: Constants, at: int) -> int:
    return risks_in_phase(constants, records.panel_facts[at, PHASE])


@inline
def kind_of(records: Records, at: int, dying: int) -> int:
    return int(records.panel_facts[at, IN_HOSPITAL]) + dying * slots.DEATH


@inline
def happens(records: Records, at: int, dying: int) -> bool:
    """Whether the panel ends in this event."""
    return bool(records.panel_facts[at, EVENT] == (DIES if dying else LEAVES))


@part
def prepare_hazards(
    records: Records, constants: Constants, patient: Patient, setting: Setting
) -> None:
    """Compute what depends on the profile alone."""
    profile, admissions, discharges = setting.profile, 0, 0
    for panel in range(patient.panels):
        at = patient.first_panel + panel
        terms, phase = panel_terms(records, constants, at), records.panel_facts[at, PHASE]
        for dying in range(risks_in(records, constants, at)):
            for node in range(WIDTH):
                kind = kind_of(records, at, dying)
                value = log_baseline(profile, kind, phase, terms_at(terms, node))
                put(value, setting.baseline, dying, panel * WIDTH + node)
        if happens(records, at, 0):
            admissions += 1 - records.panel_facts[at, IN_HOSPITAL]
            discharges += records.panel_facts[at, IN_HOSPITAL]
    constant = -0.5 * patient.recoveries * item(profile, slots.RECOVERY_VARIANCE)
    for place, count in enumerate((admissions, discharges)):
        put(count, setting.scalars, EVENT_COUNTS + place)
        for earlier in range(1, count):
            constant += log(1.0 + earlier / positive(profile, slots.FRAILTY_SHAPE + place))
    put(constant, setting.scalars, EVENT_CONSTANT)


@inline
def recovery_mean(profile: Floats, phase: int, at_admission: Value, at_discharge: Value) -> Value:
    """The mean of log λ, given scaled hemoglobin at the stay's two ends."""
    return (
        item(profile, slots.RECOVERY_OFFSET + phase)
        + item(profile, slots.RECOVERY_ADMISSION) * at_admission
        + item(profile, slots.RECOVERY_DISCHARGE) * at_discharge
        + item(profile, slots.RECOVERY_INTERACTION) * at_admission * at_discharge
    )


@inline
def stay_ends(
    records: Records, constants: Constants, patient: Patient, hemoglobin: Floats, stay: int
) -> tuple[Lanes, Lanes]:
    """Scaled hemoglobin at a stay's admission and at its discharge."""
    return (
        scale_hemoglobin(constants, item(hemoglobin, end_node(records, patient, stay, 0))),
        scale_hemoglobin(constants, item(hemoglobin, end_node(records, patient, stay, 1))),
    )


@inline
def _log_hazard(
    constants: Constants, baseline: Floats, effect: Lanes, hemoglobin: Floats, node: int
) -> Value:
    return effect * scale_hemoglobin(constants, item(hemoglobin, node)) + item(baseline, node)


@part
def weigh(
    records: Records,
    constants: Constants,
    patient: Patient,
    setting: Setting,
    log_rates: Floats,
    effects: Effects,
    intensity: Floats,
) -> Value:
    """log W, which it also keeps with the exposures. `intensity` gets weight × hazard."""
    profile, scalars, hemoglobin = setting.profile, setting.scalars, effects.hemoglobin
    value = item(scalars, EVENT_CONSTANT)
    at_home = in_hospital = splat(0.0)
    for panel in range(patient.panels):
        at, first = patient.first_panel + panel, panel * WIDTH
        for dying in range(risks_in(records, constants, at)):
            kind, baseline = kind_of(records, at, dying), setting.baseline[dying]
            effect, exposure = item(profile, hazard_block(kind) + slots.HEMOGLOBIN), splat(0.0)
            for node in range(LAST):
                hazard = exp(_log_hazard(constants, baseline, effect, hemoglobin, first + node))
                weighted = item(records.panel_times, at, 2, node) * hazard
                put(weighted, intensity, dying, first + node)
                exposure = exposure + weighted
            if happens(records, at, dying):
                value = value + _log_hazard(constants, baseline, effect, hemoglobin, first + LAST)
            if kind == slots.ADMISSION:
                at_home = at_home + exposure
            elif kind == slots.DISCHARGE:
                in_hospital = in_hospital + exposure
            else:
                value = value - exposure
    for place, exposure in enumerate((at_home, in_hospital)):
        shape = positive(profile, slots.FRAILTY_SHAPE + place)
        put(exposure, effects.scalars, EXPOSURES + place)
        value = value - (shape + item(scalars, EVENT_COUNTS + place)) * log(1.0 + exposure / shape)
    misses = splat(0.0)
    for stay in range(patient.recoveries):
        admission, discharge = stay_ends(records, constants, patient, hemoglobin, stay)
        mean = recovery_mean(profile, phase_of(patient, stay), admission, discharge)
        miss = item(log_rates, stay) - mean
        misses = misses + miss * miss
    value = value - 0.5 * misses / positive(profile, slots.RECOVERY_VARIANCE)
    put(value, effects.scalars, LOG_WEIGHT)
    return value
