"""A forecast's kernel: one chain carried across population draws, and a future from each step."""

import math
from typing import NamedTuple

import numpy as np

from sampler import slots
from sampler.course import (
    AT_ADMISSION,
    DEATH_DAY,
    DEATH_HAZARD,
    DEATH_THRESHOLD,
    ENDED,
    FRAILTIES,
    IN_HOSPITAL_NOW,
    LAST_TRANSITION,
    NEXT_CHECKPOINT,
    Course,
    discharge,
    hemoglobin_at,
    set_trend,
)
from sampler.daily import Daily, draw_wander, expected_wander, write_path
from sampler.events import first_readmission, next_transition, transition
from sampler.geometry import Geometry, Tables
from sampler.jit import inline, kernel, part
from sampler.lanes import LAST, WIDTH, Floats, Integers, load, splat, store
from sampler.patient_chain import BLOCK_STAYS, move_block, move_each_rate, move_effects
from sampler.patient_state import enter, set_effects, set_rates
from sampler.profile import Wiring, fill_profile, positive
from sampler.records import Patient, Records, patient_at, phase_of
from sampler.streams import Stream, exponential, gamma, normal, start_stream
from sampler.trajectory import stay_column
from sampler.workspace import EVENT_COUNTS, EXPOSURES, Effects, Workspace

MONITORS = 5
"""Hemoglobin now, the trend a year on, the last stay's effect and log rate, and the exposure."""

_BURN_IN_STEPS = 12


class Job(NamedTuple):
    """One patient, and the population draws to forecast under."""

    records: Records
    geometry: Geometry
    tables: Tables
    wiring: Wiring
    guides: Floats
    admitted: Floats
    discharged: Floats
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


class Futures(NamedTuple):
    monitors: Floats
    readmission: Floats
    """For each path and checkpoint, the cumulative incidence."""
    death_hazard: Floats
    probes: Floats
    """For each draw, expected hemoglobin on the probe days if nothing more happens."""
    curves: Floats


@part
def _start_course(
    job: Job, patient: Patient, profile: Floats, log_rates: Floats, effects: Effects, course: Course
) -> None:
    """The known stays. One that ends just now is left open, as its rate is still to be drawn."""
    set_trend(job.tables, effects.values[1:], job.checkpoints[0], job.checkpoints[-1], course)
    for stay in range(patient.stays):
        course.admitted[stay], course.discharged[stay] = job.admitted[stay], job.discharged[stay]
        course.amplitudes[stay] = effects.amplitudes[stay]
        course.recovery_rates[stay] = math.exp(min(log_rates[stay], 50.0))
    last, is_open = patient.stays - 1, patient.recoveries < patient.stays
    for k in range(job.geometry.stay_size):
        course.coefficients[last, k] = effects.values[stay_column(job.geometry, last) + k]
    course.counts[ENDED], course.counts[IN_HOSPITAL_NOW] = patient.recoveries, is_open
    course.counts[NEXT_CHECKPOINT] = 0
    scalars = course.scalars
    scalars[LAST_TRANSITION] = job.admitted[last] if is_open else job.discharged[last]
    scalars[AT_ADMISSION] = effects.hemoglobin[job.records.stay_panels[last, 0] * WIDTH + LAST]
    scalars[DEATH_HAZARD], scalars[DEATH_DAY] = 0.0, math.inf


@inline
def _discharge_if_due(
    job: Job, patient: Patient, profile: Floats, course: Course, standard_rate: float
) -> None:
    last, now = patient.stays - 1, job.checkpoints[0]
    if job.discharged[last] == now:
        phase = phase_of(patient, last)
        discharge(job.geometry, job.tables, profile, course, now, phase, standard_rate)


@part
def _simulate(
    job: Job, work: Workspace, course: Course, futures: Futures, path: int, stream: Stream
) -> None:
    """Alternate admissions and discharges to the horizon, from the chain's current state."""
    geometry, tables, checkpoints = job.geometry, job.tables, job.checkpoints
    patient, setting, effects = patient_at(job.records, 0), work.setting, work.effects
    profile, phase = setting.profile, slots.AFTER_INDEX
    _start_course(job, patient, profile, work.rates.log_rates, effects, course)
    _discharge_if_due(job, patient, profile, course, normal(stream))
    frailty = (0.0, 0.0)
    for place in (1, 0):
        prior = positive(profile, slots.FRAILTY_SHAPE + place)
        events, exposure = setting.scalars[EVENT_COUNTS + place], effects.scalars[EXPOSURES + place]
        frailty = (prior + events, prior + exposure)
        course.scalars[FRAILTIES + place] = gamma(stream, frailty[0]) / frailty[1]
    course.scalars[DEATH_THRESHOLD] = exponential(stream)
    day, deaths, has_been_home = checkpoints[0], futures.death_hazard[path], False
    while day < checkpoints[-1]:
        if not has_been_home and not course.counts[IN_HOSPITAL_NOW]:
            has_been_home, out = True, futures.readmission[path]
            first_readmission(
                geometry, tables, profile, course, frailty, day, checkpoints, futures.curves, out
            )
        span = (day, checkpoints[-1])
        day = next_transition(
            geometry, tables, profile, course, phase, span, stream, checkpoints, deaths
        )
        if day < math.inf:
            transition(geometry, tables, profile, course, day, phase, stream)


@inline
def _probe(job: Job, patient: Patient, work: Workspace, course: Course, out: Floats) -> None:
    """Expected hemoglobin with typical rates: how the draw moves the forecast, free of noise."""
    records, geometry, setting = job.records, job.geometry, work.setting
    rates, effects, profile = work.new_rates, work.new_effects, work.setting.profile
    for stay in range(patient.stays):
        rates.log_rates[stay] = profile[slots.RECOVERY_OFFSET + phase_of(patient, stay)]
    for k in range(0, patient.size, WIDTH):
        store(splat(0.0), effects.whitened, k)
    set_rates(records, geometry, patient, setting, rates, work.scratch)
    set_effects(records, geometry, patient, setting, rates, effects, work.scratch)
    _start_course(job, patient, profile, rates.log_rates, effects, course)
    _discharge_if_due(job, patient, profile, course, 0.0)
    store(hemoglobin_at(geometry, job.tables, profile, course, load(job.probe_days, 0)), out, 0)
    for lane in range(WIDTH):
        day = job.probe_days[lane]
        out[lane] += expected_wander(setting, rates.filtered, effects.values, patient.size, day)[0]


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


@part
def advance(job: Job, draw: int, path: int, work: Workspace, stream: Stream) -> bool:
    """Bring the chain to the state that a path starts from."""
    count, accepted = path - job.first_paths[draw], False
    if count == 0:
        _switch_draw(job, draw, work)
    for _ in range(1 if path else _BURN_IN_STEPS):
        accepted = _step(job, count, work, stream)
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
def simulate_futures(
    job: Job,
    work: Workspace,
    course: Course,
    streams: tuple[Stream, Stream],
    key: np.uint64,
    futures: Futures,
    daily: Daily,
) -> int:
    """Fill `futures`, and `daily` if it has rows. Returns how many θ moves were accepted."""
    patient, setting, now = patient_at(job.records, 0), work.setting, job.checkpoints[0]
    chain_stream, stream = streams
    start_stream(chain_stream, key, 0)
    accepted = 0
    for draw in range(len(job.parameters)):
        for path in range(job.first_paths[draw], job.first_paths[draw + 1]):
            accepted += advance(job, draw, path, work, chain_stream)
            monitor(job, work, futures.monitors[path])
            start_stream(stream, key, 1 + path)
            _simulate(job, work, course, futures, path, stream)
            if len(daily.hemoglobin):
                filtered, values = work.rates.filtered, work.effects.values
                means = expected_wander(setting, filtered, values, patient.size, now)
                wander = draw_wander(setting, means, now, stream)
                geometry, tables, profile = job.geometry, job.tables, setting.profile
                write_path(geometry, tables, profile, course, now, wander, daily, path, stream)
        if len(daily.hemoglobin):
            _probe(job, patient, work, course, futures.probes[draw])
    return accepted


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
