"""W(θ, λ): the events' likelihood, with the frailties integrated out, times the rates' prior.

It is the part of a patient's posterior that is not Gaussian in θ.
"""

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
from sampler.model.hazard_terms import Moment, time_terms
from sampler.model.hazards import (
    TimeTerms,
    log_baseline,
    log_frailty_constant,
    log_frailty_integral,
    log_hazard,
    risks_in_phase,
)
from sampler.model.hemoglobin import scale_hemoglobin
from sampler.model.phases import ADMISSION, DEATH, DISCHARGE
from sampler.model.profile import positive
from sampler.model.recovery import recovery_mean
from sampler.simd.jit import inline, part
from sampler.simd.lanes import LAST, WIDTH, Floats, Lanes, Value, exp, item, load, put, splat


@inline
def panel_terms(records: Records, constants: Constants, at: int) -> TimeTerms:
    """With the panel's nodes in the lanes."""
    day, since = load(records.panel_times, at, 0, 0), load(records.panel_times, at, 1, 0)
    facts = records.panel_facts
    moment = Moment(facts[at, IN_HOSPITAL], facts[at, PHASE], day, since)
    terms: TimeTerms = time_terms(constants, moment)
    return terms


@inline
def risks_in(records: Records, constants: Constants, at: int) -> int:
    return risks_in_phase(constants, records.panel_facts[at, PHASE])


@inline
def kind_of(records: Records, at: int, dying: int) -> int:
    return int(records.panel_facts[at, IN_HOSPITAL]) + dying * DEATH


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
                value = log_baseline(profile, kind, phase, terms, node)
                put(value, setting.baseline, dying, panel * WIDTH + node)
        if happens(records, at, 0):
            admissions += 1 - records.panel_facts[at, IN_HOSPITAL]
            discharges += records.panel_facts[at, IN_HOSPITAL]
    constant = -0.5 * patient.recoveries * item(profile, slots.RECOVERY_VARIANCE)
    for place, count in enumerate((admissions, discharges)):
        put(count, setting.scalars, EVENT_COUNTS + place)
        constant += log_frailty_constant(positive(profile, slots.FRAILTY_SHAPE + place), count)
    put(constant, setting.scalars, EVENT_CONSTANT)


@inline
def stay_ends(
    records: Records, constants: Constants, patient: Patient, hemoglobin: Floats, stay: int
) -> tuple[Lanes, Lanes]:
    """Scaled hemoglobin at a stay's admission and at its discharge."""
    return (
        scale_hemoglobin(constants, item(hemoglobin, end_node(records, patient, stay, 0))),
        scale_hemoglobin(constants, item(hemoglobin, end_node(records, patient, stay, 1))),
    )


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
            exposure = splat(0.0)
            for node in range(first, first + LAST):
                known = item(baseline, node), item(hemoglobin, node)
                weight = item(records.panel_times, at, 2, node - first)
                weighted = weight * exp(log_hazard(constants, profile, kind, known[0], known[1]))
                put(weighted, intensity, dying, node)
                exposure = exposure + weighted
            if happens(records, at, dying):
                known = item(baseline, first + LAST), item(hemoglobin, first + LAST)
                value = value + log_hazard(constants, profile, kind, known[0], known[1])
            if kind == ADMISSION:
                at_home = at_home + exposure
            elif kind == DISCHARGE:
                in_hospital = in_hospital + exposure
            else:
                value = value - exposure
    for place, exposure in enumerate((at_home, in_hospital)):
        shape = positive(profile, slots.FRAILTY_SHAPE + place)
        put(exposure, effects.scalars, EXPOSURES + place)
        value += log_frailty_integral(shape, item(scalars, EVENT_COUNTS + place), exposure, shape)
    misses = splat(0.0)
    for stay in range(patient.recoveries):
        admission, discharge = stay_ends(records, constants, patient, hemoglobin, stay)
        mean = recovery_mean(profile, phase_of(patient, stay), admission, discharge)
        miss = item(log_rates, stay) - mean
        misses = misses + miss * miss
    value = value - 0.5 * misses / positive(profile, slots.RECOVERY_VARIANCE)
    put(value, effects.scalars, LOG_WEIGHT)
    return value
