"""A forecast's kernel: a simulated future from each step of the patient's chain."""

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
from sampler.daily import Daily, draw_wander, expected_slow_wander, write_path
from sampler.events import first_readmission, next_transition, transition
from sampler.forecast_chain import Job, advance, monitor
from sampler.jit import inline, kernel, part
from sampler.lanes import LAST, WIDTH, Floats, load, splat, store
from sampler.patient_state import set_effects, set_rates
from sampler.profile import positive
from sampler.records import Patient, patient_at, phase_of
from sampler.streams import Stream, exponential, gamma, normal, start_stream
from sampler.trajectory import stay_column
from sampler.workspace import EVENT_COUNTS, EXPOSURES, Effects, Workspace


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
    days = load(job.probe_days, 0)
    since_lab = days + (job.lab_gap[0] - job.checkpoints[0])
    wander = expected_slow_wander(
        profile, rates.filtered, effects.values, patient.size, since_lab, job.lab_gap[1]
    )
    store(hemoglobin_at(geometry, job.tables, profile, course, days) + wander, out, 0)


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
                wander = draw_wander(setting, filtered, values, patient.size, job.lab_gap, stream)
                geometry, tables, profile = job.geometry, job.tables, setting.profile
                write_path(geometry, tables, profile, course, now, wander, daily, path, stream)
        if len(daily.hemoglobin):
            _probe(job, patient, work, course, futures.probes[draw])
    return accepted
