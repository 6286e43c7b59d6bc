"""The Metropolis moves of one patient's chains. Each leaves the workspace's state complete.

The posterior is m(λ) N(θ | λ) W(θ, λ), with the Gaussian part known exactly.
"""

import math

from sampler.density.coupling import log_coupling
from sampler.density.gaussian import factor_gaussian, log_fit, pass_forward
from sampler.density.hazards import stay_ends, weigh
from sampler.density.records import Patient, Records, first_node_after, first_point_after, phase_of
from sampler.density.trajectory import fill_decay, point_value
from sampler.density.workspace import EFFECT_SCALARS, LOG_MARGINAL, LOG_WEIGHT, Rates, Workspace
from sampler.mcmc.patient_state import set_effects, set_rates, take_decay, take_effects, take_rates
from sampler.mcmc.rate_stand_ins import rate_posterior, stand_in_ends
from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.profile import positive
from sampler.simd.jit import inline, part
from sampler.simd.lanes import (
    WIDTH,
    Floats,
    Lanes,
    Value,
    copy,
    copy_where,
    item,
    log,
    put,
    splat,
    sqrt,
    uniforms,
    where_below,
)
from sampler.simd.streams import Streams, normals

BLOCK_STAYS = 3
"""How many consecutive stays' rates move together with θ."""

# W gathers evidence with every event, so past this many stays only part of θ is renewed at once.
_FRESH_STAYS = 24
# A proposal leans a little away from the state, which offsets the times that the state stays put.
_MEMORY = -0.2
_SHORT_STEP_SHARE, _SHORT_STEP_MEMORY = 0.1, 0.85
_COMMON_STEP = 1.6


@inline
def _proposal_frame(
    records: Records,
    constants: Constants,
    patient: Patient,
    work: Workspace,
    hemoglobin: Floats,
    stand_ins: Floats,
    stay: int,
) -> tuple[Lanes, Lanes]:
    """The mean and sd of proposals for a log rate. Where θ follows the rates, they ignore it."""
    stand_in = stand_ins[patient.first_stay + stay]
    ends = stay_ends(records, constants, patient, hemoglobin, stay)
    ends = stand_in_ends(stand_in) if work.rates.is_coupled else ends
    return rate_posterior(work.setting.profile, phase_of(patient, stay), ends, stand_in)[:2]


@inline
def _step_shape(streams: Streams) -> tuple[Lanes, Lanes]:
    """Some proposals stay close, for rates that the labs pin down."""
    memory = where_below(uniforms(streams), _SHORT_STEP_SHARE, _SHORT_STEP_MEMORY, _MEMORY)
    return memory, sqrt(1.0 - memory * memory)


@inline
def _accepts(log_ratio: Lanes, streams: Streams) -> Lanes:
    """1 in the lanes that accept, and 0 in the others. NaN never does."""
    return where_below(log(uniforms(streams)), log_ratio, 1.0, 0.0)


@part
def _renew_whitened(patient: Patient, work: Workspace, streams: Streams) -> Lanes:
    """An autoregressive step that keeps N(centre, I). Returns its term in the log ratio."""
    old, new, centres = work.effects.whitened, work.new_effects.whitened, work.setting.centre
    keep, log_ratio = _MEMORY, splat(0.0)
    if patient.stays > _FRESH_STAYS:
        keep = math.sqrt(1.0 - _FRESH_STAYS / patient.stays)
    spread = math.sqrt(1.0 - keep * keep)
    for last in range(patient.size - 1, 0, -2):  # The spare draw of an odd count lands on entry 0.
        for back, draw in enumerate(normals(streams)):
            centre, before = item(centres, last - back), item(old, last - back)
            after = centre + keep * (before - centre) + spread * draw
            put(after, new, last - back)
            log_ratio = log_ratio + centre * (before - after)
    return log_ratio


@inline
def _judge(
    records: Records, constants: Constants, patient: Patient, work: Workspace, rates: Rates
) -> Value:
    """Complete a proposal from its rates and its whitened θ. Returns log m′W′/(mW)."""
    profile, old, new = work.setting.profile, work.effects, work.new_effects
    log_ratio = set_effects(records, constants, patient, work.setting, rates, new, work.scratch)
    log_ratio += item(rates.scalars, LOG_MARGINAL) - item(work.rates.scalars, LOG_MARGINAL)
    if rates.is_coupled:
        before, after = work.rates.log_rates, rates.log_rates
        log_ratio += log_coupling(records, constants, patient, profile, before, old.hemoglobin)
        log_ratio -= log_coupling(records, constants, patient, profile, after, new.hemoglobin)
    return log_ratio - item(old.scalars, LOG_WEIGHT)


@part
def move_effects(
    records: Records, constants: Constants, patient: Patient, work: Workspace, streams: Streams
) -> Lanes:
    """Propose θ from its Gaussian, and accept with W′/W. Returns which lanes did."""
    log_ratio = _renew_whitened(patient, work, streams)
    accepted = _accepts(log_ratio + _judge(records, constants, patient, work, work.rates), streams)
    take_effects(accepted, patient, work.new_effects, work.effects)
    return accepted


@inline
def _judge_rates(
    records: Records, constants: Constants, patient: Patient, work: Workspace
) -> Value:
    set_rates(records, constants, patient, work.setting, work.new_rates, work.scratch)
    return _judge(records, constants, patient, work, work.new_rates)


@inline
def _take_proposal(
    accepted: Lanes, records: Records, constants: Constants, patient: Patient, work: Workspace
) -> None:
    take_rates(accepted, records, constants, patient, work.new_rates, work.rates)
    take_effects(accepted, patient, work.new_effects, work.effects)


@inline
def random_block(patient: Patient, streams: Streams) -> tuple[int, int]:
    """The first and the stop of some consecutive stays, among which each is as likely to be."""
    stop = patient.recoveries
    if stop > BLOCK_STAYS:
        stop = 1 + int(uniforms(streams)[0] * (stop + BLOCK_STAYS - 1))
    return max(stop - BLOCK_STAYS, 0), min(stop, patient.recoveries)


@part
def move_block(
    records: Records,
    constants: Constants,
    patient: Patient,
    stand_ins: Floats,
    block: tuple[int, int],
    work: Workspace,
    streams: Streams,
) -> Lanes:
    """Propose a block of rates with θ drawn anew, and accept with m′W′/(mW) and the proposals."""
    old, new = work.rates.log_rates, work.new_rates.log_rates
    (memory, spread), log_ratio = _step_shape(streams), _renew_whitened(patient, work, streams)
    copy(old, new, 0, patient.stays)
    for stay in range(block[0], block[1]):
        hemoglobin = work.effects.hemoglobin
        mean, sd = _proposal_frame(records, constants, patient, work, hemoglobin, stand_ins, stay)
        draw = normals(streams)[0]
        put(mean + memory * (item(old, stay) - mean) + spread * sd * draw, new, stay)
        log_ratio = log_ratio + 0.5 * draw * draw
    log_ratio = log_ratio + _judge_rates(records, constants, patient, work)
    for stay in range(block[0], block[1]):
        hemoglobin = work.new_effects.hemoglobin
        mean, sd = _proposal_frame(records, constants, patient, work, hemoglobin, stand_ins, stay)
        back = (item(old, stay) - mean - memory * (item(new, stay) - mean)) / (spread * sd)
        log_ratio = log_ratio - 0.5 * back * back
    accepted = _accepts(log_ratio, streams)
    _take_proposal(accepted, records, constants, patient, work)
    return accepted


@part
def move_all_rates(
    records: Records, constants: Constants, patient: Patient, work: Workspace, streams: Streams
) -> None:
    """Shift every log rate alike, with θ held in whitened form.

    For a frequent admitter, a high trend with slow recoveries looks like a low one with fast
    recoveries. Moves of a few rates at a time only creep along that ridge.
    """
    old, new = work.rates.log_rates, work.new_rates.log_rates
    variance = positive(work.setting.profile, slots.RECOVERY_VARIANCE) / patient.recoveries
    shift = _COMMON_STEP * sqrt(variance) * normals(streams)[0]
    copy(old, new, patient.recoveries, patient.stays)
    for stay in range(patient.recoveries):
        put(item(old, stay) + shift, new, stay)
    copy(work.effects.whitened, work.new_effects.whitened, 1, patient.size)
    accepted = _accepts(_judge_rates(records, constants, patient, work), streams)
    _take_proposal(accepted, records, constants, patient, work)


@inline
def _shift(
    source: Floats, target: Floats, span: tuple[int, int], by: Lanes, new: Floats, old: Floats
) -> None:
    for index in range(span[0], span[1]):
        put(item(source, index) + by * (item(new, index) - item(old, index)), target, index)


@part
def move_each_rate(
    records: Records,
    constants: Constants,
    patient: Patient,
    stand_ins: Floats,
    work: Workspace,
    streams: Streams,
) -> None:
    """Move the rates one at a time with θ held, which needs no new factor until the end."""
    setting, old, new, effects = work.setting, work.rates, work.new_rates, work.effects
    profile, hemoglobin, trial = setting.profile, effects.hemoglobin, work.new_effects
    points, new_points = work.scratch.point_values[0], work.scratch.point_values[1]
    for point in range(patient.points):
        put(
            point_value(records, constants, patient, old.point_decay, effects, point), points, point
        )
    fit = log_fit(records, constants, patient, setting, effects.values, points)
    for stay in range(patient.recoveries):
        mean, sd = _proposal_frame(records, constants, patient, work, hemoglobin, stand_ins, stay)
        (memory, spread), before = _step_shape(streams), (item(old.log_rates, stay) - mean) / sd
        after = memory * before + spread * normals(streams)[0]
        copy(old.log_rates, new.log_rates, 0, patient.stays)
        put(mean + sd * after, new.log_rates, stay)
        fill_decay(records, patient, profile, stay, new)
        amplitude = item(effects.amplitudes, stay)
        later = (first_point_after(records, patient, stay), patient.points)
        nodes = (first_node_after(records, patient, stay), patient.panels * WIDTH)
        copy(points, new_points, 0, later[0])
        _shift(points, new_points, later, amplitude, new.point_decay[stay], old.point_decay[stay])
        copy(hemoglobin, trial.hemoglobin, 0, nodes[0])
        new_decay, old_decay = new.node_decay[stay], old.node_decay[stay]
        _shift(hemoglobin, trial.hemoglobin, nodes, amplitude, new_decay, old_decay)
        new_fit = log_fit(records, constants, patient, setting, effects.values, new_points)
        intensity = work.scratch.intensity
        log_ratio = weigh(records, constants, patient, setting, new.log_rates, trial, intensity)
        log_ratio = log_ratio + new_fit - fit - item(effects.scalars, LOG_WEIGHT)
        accepted = _accepts(log_ratio + 0.5 * (after * after - before * before), streams)
        fit = where_below(accepted, 0.5, fit, new_fit)
        take_decay(accepted, records, patient, stay, new, old)
        copy_where(accepted, new_points, points, later[0], later[1])
        copy_where(accepted, trial.hemoglobin, hemoglobin, nodes[0], nodes[1])
        copy_where(accepted, trial.scalars, effects.scalars, 0, EFFECT_SCALARS)
    factor_gaussian(records, constants, patient, setting, old, work.scratch)
    pass_forward(constants, patient.stays, old.factor, effects, work.scratch.front, False)
