"""One patient's eight chains: their moves, their burn-in, and the state that each path gets."""

import numpy as np

from sampler.density.records import patient_at, phase_of
from sampler.density.workspace import Workspace, allocate
from sampler.forecast.inputs import Inputs
from sampler.forecast.schedule import (
    DRAW,
    FIRST_PATH,
    STOP_PATH,
    Schedule,
    plan_schedule,
    switch_draws,
)
from sampler.forecast.starts import Starts, allocate_starts, fill_wander, keep_starts
from sampler.mcmc.patient_chain import (
    BLOCK_STAYS,
    move_all_rates,
    move_block,
    move_each_rate,
    move_effects,
)
from sampler.mcmc.rate_stand_ins import (
    STAND_IN_INFORMATION,
    STAND_IN_PRECISION,
    WIDEST,
    stand_in_ends,
)
from sampler.model import slots
from sampler.model.profile import positive
from sampler.model.recovery import recovery_mean
from sampler.simd.jit import inline, kernel, part
from sampler.simd.lanes import WIDTH, Lanes, item, put, total
from sampler.simd.streams import normals, start_streams, stream_key

_BURN_IN_STEPS, _LEARNING_STEPS = 8, 24
# Each of those steps moves every rate, and one in so many also has a new draw's extra rounds.
_BURN_IN_ROUNDS_PER_DRAW = 4
_STAYS_PER_ROUND, _MOST_ROUNDS = 4, 4
# A proposal that is too narrow does far more harm than one that is too wide.
_STAND_IN_WIDENING, _NARROWEST = 1.3, 0.02


@part
def _step(inputs: Inputs, count: int, schedule: Schedule, work: Workspace) -> Lanes:
    """The moves before a draw's path number `count`. Returns which lanes accepted the last."""
    records, constants, patient = inputs.records, inputs.constants, patient_at(inputs.records, 0)
    stand_ins, streams, recoveries = schedule.stand_ins, schedule.streams, patient.recoveries
    is_round = count % inputs.rate_interval == 0
    if recoveries > BLOCK_STAYS:
        # The more stays, the more θ and the rates hold each other back. So a long history gets
        # extra rounds of moves to settle under each new draw.
        for _ in range(0 if count else min(1 + recoveries // _STAYS_PER_ROUND, _MOST_ROUNDS)):
            move_all_rates(records, constants, patient, work, streams)
            move_each_rate(records, constants, patient, stand_ins, work, streams)
            move_effects(records, constants, patient, work, streams)
        if is_round:
            move_each_rate(records, constants, patient, stand_ins, work, streams)
        move_effects(records, constants, patient, work, streams)
    elif recoveries and is_round:
        move_block(records, constants, patient, stand_ins, (0, recoveries), work, streams)
    elif recoveries == patient.stays:
        # The latest stay's rate shapes the future. Once it has met data, every path renews it.
        latest = (recoveries - 1, recoveries)
        return move_block(records, constants, patient, stand_ins, latest, work, streams)
    return move_effects(records, constants, patient, work, streams)


@inline
def _learn_stand_ins(inputs: Inputs, schedule: Schedule, work: Workspace, seen: int) -> None:
    """Match the stand-ins to the rates' moments over the lanes and the learning steps."""
    patient, profile, moments = (
        patient_at(inputs.records, 0),
        work.setting.profile,
        schedule.rate_moments,
    )
    prior_variance = total(positive(profile, slots.RECOVERY_VARIANCE)) / WIDTH
    for stay in range(patient.recoveries):
        ends, log_rate = stand_in_ends(schedule.stand_ins[stay]), item(work.rates.log_rates, stay)
        prior_means = recovery_mean(profile, phase_of(patient, stay), ends[0], ends[1])
        for k, value in enumerate((log_rate, log_rate * log_rate, prior_means)):
            moments[stay, k] += total(value) / (WIDTH * _LEARNING_STEPS)
        if seen == _LEARNING_STEPS - 1:
            mean, square, prior_mean = moments[stay, 0], moments[stay, 1], moments[stay, 2]
            variance = _STAND_IN_WIDENING * (square - mean * mean)
            variance = min(max(variance, _NARROWEST * prior_variance), WIDEST * prior_variance)
            put(1.0 / variance - 1.0 / prior_variance, schedule.stand_ins, stay, STAND_IN_PRECISION)
            put(
                mean / variance - prior_mean / prior_variance,
                schedule.stand_ins,
                stay,
                STAND_IN_INFORMATION,
            )


@kernel
def _run_chains(
    inputs: Inputs, schedule: Schedule, work: Workspace, key: np.uint64, starts: Starts
) -> float:
    patient, setting, effects = patient_at(inputs.records, 0), work.setting, work.effects
    accepted, spare = 0.0, len(starts.scalars) - 1
    start_streams(schedule.streams, key, 0)
    for number in range(len(schedule.visits)):
        visit = schedule.visits[number]
        switch_draws(inputs, visit[DRAW], schedule, work, starts)
        for step in range(0 if number else _BURN_IN_STEPS + _LEARNING_STEPS):
            _step(inputs, step % _BURN_IN_ROUNDS_PER_DRAW * inputs.rate_interval, schedule, work)
            if step >= _BURN_IN_STEPS:
                _learn_stand_ins(inputs, schedule, work, step - _BURN_IN_STEPS)
        steps = 0
        for lane in range(WIDTH):
            steps = max(steps, visit[STOP_PATH, lane] - visit[FIRST_PATH, lane])
        for count in range(steps):
            moved = _step(inputs, count, schedule, work)
            for lane in range(WIDTH):
                path = visit[FIRST_PATH, lane] + count
                is_idle = path >= visit[STOP_PATH, lane]
                schedule.rows[lane] = spare if is_idle else path
                accepted += 0.0 if is_idle else moved[lane]
            fill_wander(
                setting,
                patient,
                effects,
                inputs.lab_gap,
                normals(schedule.streams),
                schedule.scalars,
            )
            keep_starts(
                inputs.records,
                inputs.tables,
                patient,
                work,
                schedule.scalars,
                starts,
                schedule.rows,
            )
    return accepted


def sample_starts(inputs: Inputs, seed: int, kept_stays: int = 1) -> tuple[Starts, float]:
    """A posterior state for each path, and the share of θ proposals that were accepted."""
    work = allocate(inputs.records, inputs.constants, for_gradients=False)
    paths, schedule = inputs.first_paths[-1], plan_schedule(inputs, work)
    starts = allocate_starts(
        inputs.constants, len(inputs.admitted), kept_stays, paths, len(inputs.design)
    )
    return starts, float(_run_chains(inputs, schedule, work, stream_key(seed, 0), starts) / paths)
