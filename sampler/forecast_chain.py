"""One patient's eight chains: their moves, their burn-in, and the state that each path gets."""

import numpy as np

from sampler import slots
from sampler.guides import GUIDE_INFORMATION, GUIDE_PRECISION, WIDEST, guide_ends
from sampler.hazards import recovery_mean
from sampler.jit import inline, kernel, part
from sampler.job import Job
from sampler.lanes import WIDTH, Lanes, item, put, total
from sampler.patient_chain import (
    BLOCK_STAYS,
    move_all_rates,
    move_block,
    move_each_rate,
    move_effects,
)
from sampler.profile import positive
from sampler.records import patient_at, phase_of
from sampler.starts import Starts, allocate_starts, fill_wander, keep_starts
from sampler.streams import normals, start_streams, stream_key
from sampler.tour import DRAW, FIRST_PATH, STOP_PATH, Tour, plan_tour, switch_draws
from sampler.workspace import Workspace, allocate

_BURN_IN_STEPS, _LEARNING_STEPS = 8, 24
# Each of those steps moves every rate, and one in so many also has a new draw's extra rounds.
_BURN_IN_ROUNDS_PER_DRAW = 4
_STAYS_PER_ROUND, _MOST_ROUNDS = 4, 4
# A proposal that is too narrow does far more harm than one that is too wide.
_GUIDE_WIDENING, _NARROWEST = 1.3, 0.02


@part
def _step(job: Job, count: int, tour: Tour, work: Workspace) -> Lanes:
    """The moves before a draw's path number `count`. Returns which lanes accepted the last."""
    records, geometry, patient = job.records, job.geometry, patient_at(job.records, 0)
    guides, streams, recoveries = tour.guides, tour.streams, patient.recoveries
    is_round = count % job.rate_interval == 0
    if recoveries > BLOCK_STAYS:
        # The more stays, the more θ and the rates hold each other back. So a long history gets
        # extra rounds of moves to settle under each new draw.
        for _ in range(0 if count else min(1 + recoveries // _STAYS_PER_ROUND, _MOST_ROUNDS)):
            move_all_rates(records, geometry, patient, work, streams)
            move_each_rate(records, geometry, patient, guides, work, streams)
            move_effects(records, geometry, patient, work, streams)
        if is_round:
            move_each_rate(records, geometry, patient, guides, work, streams)
        move_effects(records, geometry, patient, work, streams)
    elif recoveries and is_round:
        move_block(records, geometry, patient, guides, (0, recoveries), work, streams)
    elif recoveries == patient.stays:
        # The latest stay's rate shapes the future. Once it has met data, every path renews it.
        latest = (recoveries - 1, recoveries)
        return move_block(records, geometry, patient, guides, latest, work, streams)
    return move_effects(records, geometry, patient, work, streams)


@inline
def _learn_guides(job: Job, tour: Tour, work: Workspace, seen: int) -> None:
    """Match the guides to the rates' moments over the lanes and the learning steps."""
    patient, profile, moments = patient_at(job.records, 0), work.setting.profile, tour.rate_moments
    prior_variance = total(positive(profile, slots.RECOVERY_VARIANCE)) / WIDTH
    for stay in range(patient.recoveries):
        ends, log_rate = guide_ends(tour.guides[stay]), item(work.rates.log_rates, stay)
        prior_means = recovery_mean(profile, phase_of(patient, stay), ends[0], ends[1])
        for k, value in enumerate((log_rate, log_rate * log_rate, prior_means)):
            moments[stay, k] += total(value) / (WIDTH * _LEARNING_STEPS)
        if seen == _LEARNING_STEPS - 1:
            mean, square, prior_mean = moments[stay, 0], moments[stay, 1], moments[stay, 2]
            variance = _GUIDE_WIDENING * (square - mean * mean)
            variance = min(max(variance, _NARROWEST * prior_variance), WIDEST * prior_variance)
            put(1.0 / variance - 1.0 / prior_variance, tour.guides, stay, GUIDE_PRECISION)
            put(mean / variance - prior_mean / prior_variance, tour.guides, stay, GUIDE_INFORMATION)


@kernel
def _run_chains(job: Job, tour: Tour, work: Workspace, key: np.uint64, starts: Starts) -> float:
    patient, setting, effects = patient_at(job.records, 0), work.setting, work.effects
    accepted, spare = 0.0, len(starts.scalars) - 1
    start_streams(tour.streams, key, 0)
    for number in range(len(tour.visits)):
        visit = tour.visits[number]
        switch_draws(job, visit[DRAW], tour, work, starts)
        for step in range(0 if number else _BURN_IN_STEPS + _LEARNING_STEPS):
            _step(job, step % _BURN_IN_ROUNDS_PER_DRAW * job.rate_interval, tour, work)
            if step >= _BURN_IN_STEPS:
                _learn_guides(job, tour, work, step - _BURN_IN_STEPS)
        steps = 0
        for lane in range(WIDTH):
            steps = max(steps, visit[STOP_PATH, lane] - visit[FIRST_PATH, lane])
        for count in range(steps):
            moved = _step(job, count, tour, work)
            for lane in range(WIDTH):
                path = visit[FIRST_PATH, lane] + count
                is_idle = path >= visit[STOP_PATH, lane]
                tour.rows[lane] = spare if is_idle else path
                accepted += 0.0 if is_idle else moved[lane]
            fill_wander(setting, patient, effects, job.lab_gap, normals(tour.streams), tour.scalars)
            keep_starts(job.records, job.tables, patient, work, tour.scalars, starts, tour.rows)
    return accepted


def sample_starts(job: Job, seed: int, kept_stays: int = 1) -> tuple[Starts, float]:
    """A posterior state for each path, and the share of θ proposals that were accepted."""
    paths, tour = job.first_paths[-1], plan_tour(job)
    starts = allocate_starts(job.geometry, len(job.admitted), kept_stays, paths, len(job.design))
    work = allocate(job.records, job.geometry, for_gradients=False)
    return starts, float(_run_chains(job, tour, work, stream_key(seed, 0), starts) / paths)
