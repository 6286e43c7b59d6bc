"""The Metropolis moves of one patient's chains. Each leaves the workspace's state complete.

The posterior is m(λ) N(θ | λ) W(θ, λ), with the Gaussian part known exactly. A *guide* sharpens
the proposals for a stay's log λ: it is a Gaussian stand-in for the likelihood, as a precision and
a precision times a location; the location moves with the recovery's delay.
With a guide of zeros, proposals come from the prior.
"""

import math

from sampler import slots
from sampler.gaussian import factor_gaussian, log_fit, pass_forward
from sampler.geometry import Geometry
from sampler.hazards import recovery_mean, stay_ends, weigh
from sampler.jit import inline, part
from sampler.lanes import (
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
from sampler.patient_state import set_effects, set_rates, take_decay, take_effects, take_rates
from sampler.profile import positive
from sampler.records import Patient, Records, first_node_after, first_point_after, phase_of
from sampler.streams import Streams, normals
from sampler.trajectory import fill_decay, point_value
from sampler.workspace import EFFECT_SCALARS, LOG_MARGINAL, LOG_WEIGHT, Workspace

GUIDE_PRECISION, GUIDE_INFORMATION, GUIDE_ADMISSION, GUIDE_DISCHARGE, GUIDE_DELAY = range(5)
GUIDE_SIZE = 5

BLOCK_STAYS = 3
"""How many consecutive stays' rates move together with θ."""

# W gathers evidence with every event, so past this many stays only part of θ is renewed at once.
_FRESH_STAYS = 12.0
_COMMON_STEP = 1.6
_SHORT_STEP_SHARE, _SHORT_STEP_MEMORY = 0.25, 0.85


@inline
def guide_information(profile: Floats, guide: Floats) -> Value:
    shift = item(guide, GUIDE_DELAY) * item(profile, slots.RECOVERY_DELAY)
    return shift + item(guide, GUIDE_INFORMATION)


@inline
def guided(profile: Floats, prior_mean: Lanes, guide: Floats) -> tuple[Lanes, Lanes, Lanes]:
    """The mean and sd of log λ under its prior and the guide, and the prior's share in the mean."""
    variance = positive(profile, slots.RECOVERY_VARIANCE)
    share = 1.0 / (1.0 + variance * item(guide, GUIDE_PRECISION))
    mean = share * (prior_mean + variance * guide_information(profile, guide))
    return mean, sqrt(variance * share), share


@inline
def _proposal_frame(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    profile: Floats,
    hemoglobin: Floats,
    guides: Floats,
    stay: int,
) -> tuple[Lanes, Lanes]:
    admission, discharge = stay_ends(records, geometry, patient, hemoglobin, stay)
    prior_mean = recovery_mean(profile, phase_of(patient, stay), admission, discharge)
    mean, sd, _ = guided(profile, prior_mean, guides[patient.first_stay + stay])
    return mean, sd


@inline
def _step_shape(streams: Streams) -> tuple[Lanes, Lanes]:
    """Most proposals are independent; some stay close, for rates that the labs pin down."""
    memory = where_below(uniforms(streams), _SHORT_STEP_SHARE, _SHORT_STEP_MEMORY, 0.0)
    return memory, sqrt(1.0 - memory * memory)


@inline
def _accepts(log_ratio: Lanes, streams: Streams) -> Lanes:
    """1 in the lanes that accept, and 0 in the others. NaN never does."""
    return where_below(log(uniforms(streams)), log_ratio, 1.0, 0.0)


@part
def _renew_whitened(patient: Patient, old: Floats, new: Floats, streams: Streams) -> None:
    """An autoregressive step that leaves N(0, I) unchanged; a fresh draw for most patients."""
    renewed = min(1.0, _FRESH_STAYS / patient.stays)
    keep, spread = math.sqrt(1.0 - renewed), math.sqrt(renewed)
    for k in range(patient.size - 1, 0, -2):  # The spare number of an odd count lands on entry 0.
        first, second = normals(streams)
        put(keep * item(old, k) + spread * first, new, k)
        put(keep * item(old, k - 1) + spread * second, new, k - 1)


@inline
def move_effects(
    records: Records, geometry: Geometry, patient: Patient, work: Workspace, streams: Streams
) -> Lanes:
    """Propose θ from its Gaussian, and accept with W′/W. Returns which lanes did."""
    old, new = work.effects, work.new_effects
    _renew_whitened(patient, old.whitened, new.whitened, streams)
    weight = set_effects(records, geometry, patient, work.setting, work.rates, new, work.scratch)
    accepted = _accepts(weight - item(old.scalars, LOG_WEIGHT), streams)
    take_effects(accepted, patient, new, old)
    return accepted


@inline
def _try_rates(records: Records, geometry: Geometry, patient: Patient, work: Workspace) -> Value:
    """Complete a proposal from its log rates and whitened θ. Returns log m′W′/(mW)."""
    setting, rates, effects = work.setting, work.new_rates, work.new_effects
    set_rates(records, geometry, patient, setting, rates, work.scratch)
    log_ratio = set_effects(records, geometry, patient, setting, rates, effects, work.scratch)
    log_ratio = (
        log_ratio + item(rates.scalars, LOG_MARGINAL) - item(work.rates.scalars, LOG_MARGINAL)
    )
    return log_ratio - item(work.effects.scalars, LOG_WEIGHT)


@inline
def _take_proposal(
    accepted: Lanes, records: Records, geometry: Geometry, patient: Patient, work: Workspace
) -> None:
    take_rates(accepted, records, geometry, patient, work.new_rates, work.rates)
    take_effects(accepted, patient, work.new_effects, work.effects)


@part
def move_block(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    guides: Floats,
    work: Workspace,
    streams: Streams,
) -> None:
    """Propose a block of rates with θ drawn anew, and accept with m′W′/(mW) and the proposals."""
    profile, old, new = work.setting.profile, work.rates.log_rates, work.new_rates.log_rates
    stop = patient.recoveries
    if stop > BLOCK_STAYS:
        stop = 1 + int(uniforms(streams)[0] * (stop + BLOCK_STAYS - 1))
    first, stop = max(stop - BLOCK_STAYS, 0), min(stop, patient.recoveries)
    (memory, spread), log_ratio = _step_shape(streams), splat(0.0)
    copy(old, new, 0, patient.stays)
    for stay in range(first, stop):
        hemoglobin = work.effects.hemoglobin
        mean, sd = _proposal_frame(records, geometry, patient, profile, hemoglobin, guides, stay)
        draw = normals(streams)[0]
        put(mean + memory * (item(old, stay) - mean) + spread * sd * draw, new, stay)
        log_ratio = log_ratio + 0.5 * draw * draw
    _renew_whitened(patient, work.effects.whitened, work.new_effects.whitened, streams)
    log_ratio = log_ratio + _try_rates(records, geometry, patient, work)
    for stay in range(first, stop):
        hemoglobin = work.new_effects.hemoglobin
        mean, sd = _proposal_frame(records, geometry, patient, profile, hemoglobin, guides, stay)
        back = (item(old, stay) - mean - memory * (item(new, stay) - mean)) / (spread * sd)
        log_ratio = log_ratio - 0.5 * back * back
    _take_proposal(_accepts(log_ratio, streams), records, geometry, patient, work)


@part
def move_all_rates(
    records: Records, geometry: Geometry, patient: Patient, work: Workspace, streams: Streams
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
    accepted = _accepts(_try_rates(records, geometry, patient, work), streams)
    _take_proposal(accepted, records, geometry, patient, work)


@inline
def _shift(
    source: Floats, target: Floats, span: tuple[int, int], by: Lanes, new: Floats, old: Floats
) -> None:
    for index in range(span[0], span[1]):
        put(item(source, index) + by * (item(new, index) - item(old, index)), target, index)


@part
def move_each_rate(
    records: Records,
    geometry: Geometry,
    patient: Patient,
    guides: Floats,
    work: Workspace,
    streams: Streams,
) -> None:
    """Move the rates one at a time with θ held, which needs no new factor until the end."""
    setting, old, new, effects = work.setting, work.rates, work.new_rates, work.effects
    profile, hemoglobin, trial = setting.profile, effects.hemoglobin, work.new_effects
    points, new_points = work.scratch.point_values[0], work.scratch.point_values[1]
    for point in range(patient.points):
        put(point_value(records, geometry, patient, old.point_decay, effects, point), points, point)
    fit = log_fit(records, geometry, patient, setting, effects.values, points)
    for stay in range(patient.recoveries):
        mean, sd = _proposal_frame(records, geometry, patient, profile, hemoglobin, guides, stay)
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
        new_fit = log_fit(records, geometry, patient, setting, effects.values, new_points)
        intensity = work.scratch.intensity
        log_ratio = weigh(records, geometry, patient, setting, new.log_rates, trial, intensity)
        log_ratio = log_ratio + new_fit - fit - item(effects.scalars, LOG_WEIGHT)
        accepted = _accepts(log_ratio + 0.5 * (after * after - before * before), streams)
        fit = where_below(accepted, 0.5, fit, new_fit)
        take_decay(accepted, records, patient, stay, new, old)
        copy_where(accepted, new_points, points, later[0], later[1])
        copy_where(accepted, trial.hemoglobin, hemoglobin, nodes[0], nodes[1])
        copy_where(accepted, trial.scalars, effects.scalars, 0, EFFECT_SCALARS)
    factor_gaussian(records, geometry, patient, setting, old, work.scratch)
    pass_forward(geometry, patient.stays, old.factor, effects, work.scratch.front, False)
