"""One patient's eight chains, each carried across its share of the population's draws."""

from typing import NamedTuple

import numpy as np

from sampler import slots
from sampler.gaussian import prepare_gaussian
from sampler.geometry import Geometry, Tables
from sampler.guides import (
    GUIDE_ADMISSION,
    GUIDE_INFORMATION,
    GUIDE_PRECISION,
    GUIDE_SIZE,
    WIDEST,
    guide_ends,
)
from sampler.hazards import prepare_hazards, recovery_mean, stay_ends
from sampler.jit import inline, kernel, part
from sampler.lanes import (
    WIDTH,
    Floats,
    Integers,
    Lanes,
    add,
    exp,
    fill,
    item,
    lane_zeros,
    put,
    splat,
    total,
)
from sampler.linear import add_scaled
from sampler.patient_chain import (
    BLOCK_STAYS,
    move_all_rates,
    move_block,
    move_each_rate,
    move_effects,
)
from sampler.patient_state import derive_state
from sampler.profile import Wiring, fill_profile, positive
from sampler.records import Records, patient_at, phase_of
from sampler.slopes import Slopes, allocate_slopes
from sampler.starts import SCALARS, Starts, allocate_starts, fill_wander, keep_starts, scatter
from sampler.streams import Streams, empty_streams, normals, start_streams, stream_key
from sampler.tilt import fill_tilt
from sampler.workspace import Rates, Workspace, allocate, extent_of

_BURN_IN_STEPS, _LEARNING_STEPS = 8, 24
_STAYS_PER_ROUND, _MOST_ROUNDS = 4, 4
# A proposal that is too narrow does far more harm than one that is too wide.
_GUIDE_WIDENING, _NARROWEST = 1.3, 0.02

# Rows of each visit in `_Tour.visits`.
_DRAW, _FIRST_PATH, _STOP_PATH = range(3)


class Job(NamedTuple):
    """One patient, and the population draws to forecast under."""

    records: Records
    geometry: Geometry
    tables: Tables
    wiring: Wiring
    admitted: Floats
    discharged: Floats
    lab_gap: tuple[float, float]
    """The days from the last lab to `as_of`, and how many of them were in hospital."""
    parameters: Floats
    design: Floats
    """A row for each draw: they differ in the imputed covariates."""
    first_paths: Integers
    """Where each draw's paths begin, and where the last one's end."""
    rate_interval: int
    """How many paths there are to one round of moves of every recovery rate."""
    checkpoints: Floats
    """Days from `as_of` to the horizon, on the study's clock."""
    probe_days: Floats


class _Tour(NamedTuple):
    """Which draws the lanes visit, and the memory that they need on the way."""

    visits: Integers
    parameters: Floats
    design: Floats
    guides: Floats
    rate_moments: Floats
    scalars: Floats
    rows: Integers
    streams: Streams
    slopes: Slopes


def _visits(first_paths: Integers) -> Integers:
    """Each lane takes a run of consecutive paths, so that the paths' order is the chains'."""
    draws, sizes = len(first_paths) - 1, np.diff(first_paths)
    pieces = max(WIDTH // draws, 1)
    order = np.arange(-(-draws * pieces // WIDTH) * WIDTH).reshape(WIDTH, -1).T
    draw = np.minimum(order // pieces, draws - 1)
    cuts = [np.minimum(order - draw * pieces + side, pieces) for side in range(2)]
    bounds = [first_paths[draw] + sizes[draw] * cut // pieces for cut in cuts]
    return np.ascontiguousarray(np.stack([draw, *bounds], axis=1))


@inline
def _switch_profiles(job: Job, draws: Integers, tour: _Tour, work: Workspace) -> None:
    """Take up other draws, and carry the rates to them in standardised form."""
    patient, profile = patient_at(job.records, 0), work.setting.profile
    log_rates, log_variance = work.rates.log_rates, item(profile, slots.RECOVERY_VARIANCE)
    for stay in range(patient.recoveries):
        add(-item(profile, slots.RECOVERY_OFFSET + phase_of(patient, stay)), log_rates, stay)
    for source, target in ((job.parameters, tour.parameters), (job.design, tour.design)):
        for lane in range(WIDTH):
            for column in range(len(target)):
                put(item(source, draws[lane], column), target, column, lane)
    fill_profile(job.wiring, tour.parameters, tour.design, profile)
    scale = exp(0.5 * (item(profile, slots.RECOVERY_VARIANCE) - log_variance))
    for stay in range(patient.recoveries):
        offset = item(profile, slots.RECOVERY_OFFSET + phase_of(patient, stay))
        put(offset + scale * item(log_rates, stay), log_rates, stay)
    prepare_gaussian(job.records, job.geometry, patient, work.setting)
    prepare_hazards(job.records, job.geometry, patient, work.setting)


@inline
def _survey(job: Job, draws: Integers, tour: _Tour, work: Workspace, starts: Starts) -> None:
    """Find the mean state under typical rates, which owes nothing to the chains' own states.

    It shows, free of noise, how each draw moves the forecast; and it centres the proposals.
    """
    records, geometry, patient = job.records, job.geometry, patient_at(job.records, 0)
    setting, new, effects = work.setting, work.new_rates, work.new_effects
    rates = Rates(new.log_rates, new.point_decay, new.node_decay, new.factor, new.scalars, False)
    typical = Workspace(setting, rates, effects, rates, effects, work.scratch)
    for stay in range(patient.stays):
        offset = item(setting.profile, slots.RECOVERY_OFFSET + phase_of(patient, stay))
        put(offset, rates.log_rates, stay)
    fill(0.0, effects.whitened, 1, patient.size)
    derive_state(records, geometry, patient, typical)
    fill_wander(setting, patient, effects, job.lab_gap, (splat(0.0), splat(0.0)), tour.scalars)
    for lane in range(WIDTH):
        tour.rows[lane] = job.first_paths[-1] + draws[lane]
    keep_starts(records, job.tables, patient, typical, tour.scalars, starts, tour.rows)
    for stay in range(patient.recoveries):
        for end, value in enumerate(
            stay_ends(records, geometry, patient, effects.hemoglobin, stay)
        ):
            put(value, tour.guides, stay, GUIDE_ADMISSION + end)
    fill_tilt(records, geometry, patient, typical, tour.slopes)


@inline
def _switch_draws(job: Job, draws: Integers, tour: _Tour, work: Workspace, starts: Starts) -> None:
    """Carry the states to other draws, with θ whitened and measured from its proposals' centre."""
    patient, setting = patient_at(job.records, 0), work.setting
    add_scaled(-1.0, setting.tilt, work.effects.whitened, patient.size)
    _switch_profiles(job, draws, tour, work)
    scatter(setting.profile, 0, starts.profiles, draws)
    _survey(job, draws, tour, work, starts)
    add_scaled(1.0, setting.tilt, work.effects.whitened, patient.size)
    derive_state(job.records, job.geometry, patient, work)


@part
def _step(job: Job, count: int, tour: _Tour, work: Workspace) -> Lanes:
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
def _learn_guides(job: Job, tour: _Tour, work: Workspace, seen: int) -> None:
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
def _run_chains(job: Job, tour: _Tour, work: Workspace, key: np.uint64, starts: Starts) -> float:
    patient, setting, effects = patient_at(job.records, 0), work.setting, work.effects
    accepted, spare = 0.0, len(starts.scalars) - 1
    start_streams(tour.streams, key, 0)
    for number in range(len(tour.visits)):
        visit = tour.visits[number]
        _switch_draws(job, visit[_DRAW], tour, work, starts)
        for step in range(0 if number else _BURN_IN_STEPS + _LEARNING_STEPS):
            _step(job, step % 4 * job.rate_interval, tour, work)
            if step >= _BURN_IN_STEPS:
                _learn_guides(job, tour, work, step - _BURN_IN_STEPS)
        steps = 0
        for lane in range(WIDTH):
            steps = max(steps, visit[_STOP_PATH, lane] - visit[_FIRST_PATH, lane])
        for count in range(steps):
            moved = _step(job, count, tour, work)
            for lane in range(WIDTH):
                path = visit[_FIRST_PATH, lane] + count
                is_idle = path >= visit[_STOP_PATH, lane]
                tour.rows[lane] = spare if is_idle else path
                accepted += 0.0 if is_idle else moved[lane]
            fill_wander(setting, patient, effects, job.lab_gap, normals(tour.streams), tour.scalars)
            keep_starts(job.records, job.tables, patient, work, tour.scalars, starts, tour.rows)
    return accepted


def sample_starts(job: Job, seed: int, kept_stays: int = 1) -> tuple[Starts, float]:
    """A posterior state for each path, and the share of θ proposals that were accepted."""
    (draws, parameters), paths, stays = job.parameters.shape, job.first_paths[-1], len(job.admitted)
    tour = _Tour(
        visits=_visits(job.first_paths),
        parameters=lane_zeros(parameters),
        design=lane_zeros(job.design.shape[1]),
        guides=lane_zeros(stays, GUIDE_SIZE),
        rate_moments=np.zeros((stays, 3)),
        scalars=lane_zeros(SCALARS),
        rows=np.zeros(WIDTH, np.int64),
        streams=empty_streams(),
        slopes=allocate_slopes(extent_of(job.records, job.geometry)),
    )
    starts = allocate_starts(job.geometry, stays, kept_stays, paths, draws)
    work = allocate(job.records, job.geometry, for_gradients=False)
    return starts, float(_run_chains(job, tour, work, stream_key(seed, 0), starts) / paths)
