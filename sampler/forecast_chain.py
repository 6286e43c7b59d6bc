"""One patient's chain, carried across the population's draws."""

import math
from typing import NamedTuple

import numpy as np

from sampler import slots
from sampler.geometry import Geometry, Tables
from sampler.hazards import recovery_mean, stay_ends
from sampler.jit import inline, kernel, part
from sampler.lanes import WIDTH, Floats, Integers
from sampler.patient_chain import (
    BLOCK_STAYS,
    GUIDE_INFORMATION,
    GUIDE_PRECISION,
    move_all_rates,
    move_block,
    move_each_rate,
    move_effects,
)
from sampler.patient_state import enter
from sampler.profile import Wiring, fill_profile, positive
from sampler.records import Records, patient_at, phase_of
from sampler.streams import Stream, start_stream
from sampler.workspace import EXPOSURES, Workspace

MONITORS = 5
"""Hemoglobin now, the trend a year on, the last stay's effect and log rate, and the exposure."""

_BURN_IN_STEPS, _LEARNING_STEPS = 12, 60
_STAYS_PER_EXTRA_MOVE, _MOST_EXTRA_MOVES = 4, 3
# A proposal that is too narrow does far more harm than one that is too wide.
_GUIDE_WIDENING = 1.5


class Job(NamedTuple):
    """One patient, and the population draws to forecast under."""

    records: Records
    geometry: Geometry
    tables: Tables
    wiring: Wiring
    guides: Floats
    rate_moments: Floats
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


@inline
def _switch_draw(job: Job, draw: int, work: Workspace) -> None:
    """Carry the state to another draw, with θ whitened and the rates standardised."""
    patient, profile, log_rates = (
        patient_at(job.records, 0),
        work.setting.profile,
        work.rates.log_rates,
    )
    scale = math.exp(-0.5 * profile[slots.RECOVERY_VARIANCE])
    for stay in range(patient.recoveries):
        log_rates[stay] -= profile[slots.RECOVERY_OFFSET + phase_of(patient, stay)]
    fill_profile(job.wiring, job.parameters[draw], job.design[draw], profile)
    scale *= math.exp(0.5 * profile[slots.RECOVERY_VARIANCE])
    for stay in range(patient.recoveries):
        offset = profile[slots.RECOVERY_OFFSET + phase_of(patient, stay)]
        log_rates[stay] = offset + scale * log_rates[stay]
    enter(job.records, job.geometry, patient, work)


@inline
def _step(job: Job, count: int, work: Workspace, stream: Stream) -> bool:
    """The moves before a draw's path number `count`. Returns whether the last was accepted."""
    records, geometry, patient = job.records, job.geometry, patient_at(job.records, 0)
    if patient.recoveries and count % job.rate_interval == 0:
        move_each_rate(records, geometry, patient, job.guides, work, stream)
    # A move of the rates with θ needs a new factor, which is dear for a long history. It is worth
    # one for every path only where the latest stay's rate, which shapes the future, has met data.
    interval = 1 if patient.recoveries == patient.stays else job.rate_interval
    if 0 < patient.recoveries <= BLOCK_STAYS and count % interval == 0:
        move_block(records, geometry, patient, job.guides, work, stream)
    else:
        move_effects(records, geometry, patient, work, stream)
    return move_effects(records, geometry, patient, work, stream)


@inline
def _learn_guides(job: Job, work: Workspace, seen: int) -> None:
    """Match the guides to the rates' moments over the learning steps; then leave them alone."""
    patient, profile, moments = patient_at(job.records, 0), work.setting.profile, job.rate_moments
    prior_variance = positive(profile, slots.RECOVERY_VARIANCE)
    for stay in range(patient.recoveries):
        ends = stay_ends(job.records, job.geometry, patient, work.effects.hemoglobin, stay)
        log_rate = work.rates.log_rates[stay]
        prior_mean = recovery_mean(profile, phase_of(patient, stay), ends[0], ends[1])
        for k, value in enumerate((log_rate, log_rate * log_rate, prior_mean)):
            moments[stay, k] = (seen * moments[stay, k] + value) / (seen + 1)
        if seen == _LEARNING_STEPS - 1:
            mean, square, prior_mean = moments[stay, 0], moments[stay, 1], moments[stay, 2]
            variance = _GUIDE_WIDENING * (square - mean * mean)
            variance = min(max(variance, 0.05 * prior_variance), prior_variance)
            job.guides[stay, GUIDE_PRECISION] = 1.0 / variance - 1.0 / prior_variance
            job.guides[stay, GUIDE_INFORMATION] = mean / variance - prior_mean / prior_variance


@part
def advance(job: Job, draw: int, path: int, work: Workspace, stream: Stream) -> bool:
    """Bring the chain to the state that a path starts from."""
    count, accepted = path - job.first_paths[draw], False
    if path == 0:
        for stay in range(len(job.guides)):
            job.guides[stay, GUIDE_PRECISION] = job.guides[stay, GUIDE_INFORMATION] = 0.0
    if count == 0:
        _switch_draw(job, draw, work)
    patient, steps = patient_at(job.records, 0), 1 if path else _BURN_IN_STEPS
    # With every stay more proposals fail, and θ and the rates hold each other back more. So a long
    # history gets extra moves, and extra rounds of them to settle under each new draw.
    extra = min(patient.stays // _STAYS_PER_EXTRA_MOVE, _MOST_EXTRA_MOVES)
    for number in range(2 + extra if count == 0 and extra else 1):
        if number:
            move_all_rates(job.records, job.geometry, patient, work, stream)
            move_each_rate(job.records, job.geometry, patient, job.guides, work, stream)
        for _ in range(extra):
            move_effects(job.records, job.geometry, patient, work, stream)
    learning = path == 0 and 0 < patient.recoveries <= BLOCK_STAYS
    for number in range(steps + learning * _LEARNING_STEPS):
        accepted = _step(job, count, work, stream)
        if number >= steps:
            _learn_guides(job, work, number - steps)
    return accepted


@inline
def monitor(job: Job, work: Workspace, out: Floats) -> None:
    """The quantities through which the chain's state reaches a forecast."""
    patient, effects = patient_at(job.records, 0), work.effects
    out[0], out[1] = effects.hemoglobin[patient.panels * WIDTH - 1], 0.0
    for k in range(job.geometry.trend_size):
        out[1] += effects.values[1 + k] * job.tables.trend[k, -1]
    out[2] = effects.amplitudes[patient.stays - 1]
    out[3] = work.rates.log_rates[patient.stays - 1]
    out[4] = effects.scalars[EXPOSURES]


@kernel
def sample_posterior(
    job: Job, work: Workspace, stream: Stream, key: np.uint64, monitors: Floats, states: Floats
) -> None:
    """The chain of `simulate_futures` alone. `states` gets θ, then the log rates, of each step."""
    patient = patient_at(job.records, 0)
    start_stream(stream, key, 0)
    for draw in range(len(job.parameters)):
        for path in range(job.first_paths[draw], job.first_paths[draw + 1]):
            advance(job, draw, path, work, stream)
            monitor(job, work, monitors[path])
            for k in range(1, patient.size):
                states[path, k - 1] = work.effects.values[k]
            for stay in range(patient.recoveries):
                states[path, patient.size - 1 + stay] = work.rates.log_rates[stay]
