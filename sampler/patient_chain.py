"""The Metropolis moves of one patient's chain. Each leaves the workspace's state complete.

The posterior is m(λ) N(θ | λ) W(θ, λ), with the Gaussian part known exactly. A *guide* sharpens
the proposals for a stay's log λ: it is a Gaussian stand-in for the likelihood, as a precision and
a precision times a location; the location moves with the recovery's delay.
With a guide of zeros, proposals come from the prior.
"""

import math

from sampler import slots
from sampler.gaussian import factor_gaussian, fill_point_values, log_fit
from sampler.geometry import Geometry
from sampler.hazards import recovery_mean, stay_ends, weigh
from sampler.jit import inline, part
from sampler.lanes import WIDTH, Floats, copy_lanes, load, store
from sampler.linear import multiply_lower
from sampler.patient_state import copy_decay, copy_effects, copy_rates, set_effects, set_rates
from sampler.profile import positive
from sampler.records import Patient, Records, phase_of
from sampler.streams import Stream, exponential, normal, uniform
from sampler.trajectory import fill_decay, first_panel_after
from sampler.workspace import LOG_MARGINAL, LOG_WEIGHT, Workspace

GUIDE_PRECISION, GUIDE_INFORMATION, GUIDE_ADMISSION, GUIDE_DISCHARGE, GUIDE_DELAY = range(5)
GUIDE_SIZE = 5

BLOCK_STAYS = 3
"""How many consecutive stays' rates move together with θ."""

# W gathers evidence with every event, so past this many stays only part of θ is renewed at once.
_FRESH_STAYS = 12.0
_COMMON_STEP = 1.6
_SHORT_STEP_SHARE, _SHORT_STEP_MEMORY = 0.25, 0.85


@inline
def guide_information(profile: Floats, guide: Floats) -> float:
    return float(guide[GUIDE_INFORMATION] + guide[GUIDE_DELAY] * profile[slots.RECOVERY_DELAY])


@inline
def guided(profile: Floats, prior_mean: float, guide: Floats) -> tuple[float, float, float]:
    """The mean and sd of log λ under its prior and the guide, and the prior's share in the mean."""
    variance = positive(profile, slots.RECOVERY_VARIANCE)
    share = 1.0 / (1.0 + variance * guide[GUIDE_PRECISION])
    mean = share * (prior_mean + variance * guide_information(profile, guide))
    return mean, math.sqrt(variance * share), share


@inline
def _proposal_frame(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    profile: Floats,
    hemoglobin: Floats,
    guides: Floats,
    stay: int,
) -> tuple[float, float]:
    admission, discharge = stay_ends(records, geometry, patient, hemoglobin, stay)
    prior_mean = recovery_mean(profile, phase_of(patient, stay), admission, discharge)
    mean, sd, _ = guided(profile, prior_mean, guides[patient.first_stay + stay])
    return mean, sd


@inline
def _step_memory(stream: Stream) -> float:
    """Most proposals are independent; some stay close, for rates that the labs pin down."""
    return _SHORT_STEP_MEMORY if uniform(stream) < _SHORT_STEP_SHARE else 0.0


@inline
def _accepts(log_ratio: float, stream: Stream) -> bool:
    return log_ratio >= 0.0 or log_ratio + exponential(stream) > 0.0


@inline
def _renew_whitened(patient: Patient, work: Workspace, stream: Stream) -> None:
    """An autoregressive step that leaves N(0, I) unchanged; a fresh draw for most patients."""
    renewed = min(1.0, _FRESH_STAYS / max(patient.stays, 1))
    keep, spread = math.sqrt(1.0 - renewed), math.sqrt(renewed)
    for k in range(1, patient.size):
        work.new_effects.whitened[k] = keep * work.effects.whitened[k] + spread * normal(stream)


@part
def move_effects(
    records: Records, geometry: Geometry, patient: Patient, work: Workspace, stream: Stream
) -> bool:
    """Propose θ from its Gaussian, and accept with W′/W."""
    _renew_whitened(patient, work, stream)
    new = work.new_effects
    log_weight = set_effects(
        records, geometry, patient, work.setting, work.rates, new, work.scratch
    )
    if not _accepts(log_weight - work.effects.scalars[LOG_WEIGHT], stream):
        return False
    copy_effects(patient, new, work.effects)
    return True


@part
def move_block(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    guides: Floats,
    work: Workspace,
    stream: Stream,
) -> bool:
    """Propose a block of rates with θ drawn anew, and accept with m′W′/(mW) and the proposals."""
    profile, old, new = work.setting.profile, work.rates, work.new_rates
    stop = patient.recoveries
    if stop > BLOCK_STAYS:
        stop = 1 + int(uniform(stream) * (stop + BLOCK_STAYS - 1))
    first, stop = max(stop - BLOCK_STAYS, 0), min(stop, patient.recoveries)
    memory = _step_memory(stream)
    spread, log_ratio = math.sqrt(1.0 - memory * memory), 0.0
    copy_lanes(old.log_rates, new.log_rates, patient.stays)
    for stay in range(first, stop):
        hemoglobin = work.effects.hemoglobin
        mean, sd = _proposal_frame(records, geometry, patient, profile, hemoglobin, guides, stay)
        draw = normal(stream)
        new.log_rates[stay] = mean + memory * (old.log_rates[stay] - mean) + spread * sd * draw
        log_ratio += 0.5 * draw * draw
    set_rates(records, geometry, patient, work.setting, new, work.scratch)
    _renew_whitened(patient, work, stream)
    effects = work.new_effects
    log_ratio += set_effects(records, geometry, patient, work.setting, new, effects, work.scratch)
    log_ratio += new.scalars[LOG_MARGINAL] - old.scalars[LOG_MARGINAL]
    log_ratio -= work.effects.scalars[LOG_WEIGHT]
    for stay in range(first, stop):
        hemoglobin = effects.hemoglobin
        mean, sd = _proposal_frame(records, geometry, patient, profile, hemoglobin, guides, stay)
        back = old.log_rates[stay] - mean - memory * (new.log_rates[stay] - mean)
        log_ratio -= 0.5 * (back / (spread * sd)) ** 2
    if not _accepts(log_ratio, stream):
        return False
    copy_rates(patient, new, old)
    copy_effects(patient, effects, work.effects)
    return True


@part
def move_all_rates(
    records: Records, geometry: Geometry, patient: Patient, work: Workspace, stream: Stream
) -> None:
    """Shift every log rate alike, with θ held in whitened form.

    For a frequent admitter, a high trend with slow recoveries looks like a low one with fast
    recoveries. Moves of a few rates at a time only creep along that ridge.
    """
    setting, old, new, effects = work.setting, work.rates, work.new_rates, work.new_effects
    variance = positive(setting.profile, slots.RECOVERY_VARIANCE) / patient.recoveries
    shift = _COMMON_STEP * math.sqrt(variance) * normal(stream)
    for stay in range(patient.stays):
        new.log_rates[stay] = old.log_rates[stay] + (shift if stay < patient.recoveries else 0.0)
    set_rates(records, geometry, patient, setting, new, work.scratch)
    copy_lanes(work.effects.whitened, effects.whitened, patient.size)
    log_ratio = set_effects(records, geometry, patient, setting, new, effects, work.scratch)
    log_ratio += new.scalars[LOG_MARGINAL] - old.scalars[LOG_MARGINAL]
    if _accepts(log_ratio - work.effects.scalars[LOG_WEIGHT], stream):
        copy_rates(patient, new, old)
        copy_effects(patient, effects, work.effects)


@inline
def _shift(
    source: Floats, target: Floats, span: tuple[int, int], by: float, new: Floats, old: Floats
) -> None:
    for start in range(span[0], span[1], WIDTH):
        store(load(source, start) + by * (load(new, start) - load(old, start)), target, start)


@part
def move_each_rate(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    guides: Floats,
    work: Workspace,
    stream: Stream,
) -> None:
    """Move the rates one at a time with θ held, which needs no new factor until the end."""
    setting, old, new, effects = work.setting, work.rates, work.new_rates, work.effects
    points, new_points = work.scratch.point_values[0], work.scratch.point_values[1]
    fill_point_values(
        records, geometry, patient, old.point_decay, effects.values, effects.amplitudes, points
    )
    fit = log_fit(records, geometry, patient, setting, effects.values, points)
    trial, nodes = work.new_effects, patient.panels * WIDTH
    copy_lanes(old.log_rates, new.log_rates, patient.stays)
    for stay in range(patient.recoveries):
        profile, hemoglobin = setting.profile, effects.hemoglobin
        mean, sd = _proposal_frame(records, geometry, patient, profile, hemoglobin, guides, stay)
        memory, before = _step_memory(stream), (old.log_rates[stay] - mean) / sd
        after = memory * before + math.sqrt(1.0 - memory * memory) * normal(stream)
        new.log_rates[stay] = mean + sd * after
        fill_decay(records, patient, profile, stay, new)
        amplitude, first = (
            effects.amplitudes[stay],
            first_panel_after(records, patient, stay) * WIDTH,
        )
        span = (0, patient.points)
        _shift(points, new_points, span, amplitude, new.point_decay[stay], old.point_decay[stay])
        copy_lanes(hemoglobin, trial.hemoglobin, first)
        new_decay, old_decay = new.panel_decay[stay], old.panel_decay[stay]
        _shift(hemoglobin, trial.hemoglobin, (first, nodes), amplitude, new_decay, old_decay)
        new_fit = log_fit(records, geometry, patient, setting, effects.values, new_points)
        intensity = work.scratch.intensity
        log_ratio = weigh(records, geometry, patient, setting, new.log_rates, trial, intensity)
        log_ratio += new_fit - fit - effects.scalars[LOG_WEIGHT]
        if _accepts(log_ratio + 0.5 * (after * after - before * before), stream):
            fit = new_fit
            copy_decay(patient, stay, new, old)
            copy_lanes(new_points, points, patient.points)
            copy_lanes(trial.hemoglobin, hemoglobin, nodes)
            copy_lanes(trial.scalars, effects.scalars, WIDTH)
        else:
            new.log_rates[stay] = old.log_rates[stay]
    factor_gaussian(records, geometry, patient, setting, old, work.scratch)
    multiply_lower(old.factor, patient.size, effects.values, effects.whitened)
