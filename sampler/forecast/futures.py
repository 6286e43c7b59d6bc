"""A simulated future from each of a patient's posterior states."""

import math
from typing import NamedTuple

import numpy as np

from sampler.density.records import patient_at, phase_of
from sampler.forecast.inputs import Inputs
from sampler.forecast.starts import (
    FAST_WANDER,
    LAST_ADMISSION,
    PAST_EVENTS,
    PAST_EXPOSURES,
    SLOW_WANDER,
    Starts,
)
from sampler.model import slots
from sampler.model.noise import fading, keeps, slow_weight, unsettled_share
from sampler.model.phases import AFTER_INDEX
from sampler.model.profile import positive
from sampler.model.recovery import recovery_rate
from sampler.simd.bundles import bundle
from sampler.simd.jit import inline, kernel
from sampler.simd.lanes import WIDTH, Floats, Integers, copy, load, splat, store
from sampler.simd.streams import Stream, exponential, gamma, normal, start_stream
from sampler.simulate.course import (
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
from sampler.simulate.daily import Daily, finish_paths, write_course
from sampler.simulate.events import first_readmission, next_transition, transition

# Where the streams of a paired path's other parts begin: past those of all paths.
_RATE, _EVENTS, _WANDER = 2**32, 2**33, 2**34


@bundle
class Futures(NamedTuple):
    draws: Integers
    """Each path's population draw."""
    readmission: Floats
    """For each path and checkpoint, the cumulative incidence."""
    death_hazard: Floats
    probes: Floats
    """For each draw, expected hemoglobin on the probe days if nothing more happens."""
    is_paired: bool = False
    """A path's recovery rate, frailties, events and wander each have a stream of their own.

    Two runs that differ a little then keep their common random numbers past an extra stay. Every
    second path also mirrors the rate and the wander of the one before, so that their errors cancel.
    """


@inline
def _start_course(
    inputs: Inputs, profile: Floats, starts: Starts, row: int, standard_rate: float, course: Course
) -> None:
    """The known stays. One that ends just now gets a rate `standard_rate` sds from its mean."""
    patient, now = patient_at(inputs.records, 0), inputs.checkpoints[0]
    set_trend(inputs.tables, starts.trend[row], now, inputs.checkpoints[-1], course)
    for stay in range(patient.stays):
        course.admitted[stay], course.discharged[stay] = (
            inputs.admitted[stay],
            inputs.discharged[stay],
        )
        course.amplitudes[stay] = starts.amplitudes[row, stay]
        course.recovery_rates[stay] = recovery_rate(splat(starts.log_rates[row, stay]))[0]
    last, is_open = patient.stays - 1, patient.recoveries < patient.stays
    copy(starts.coefficients[row], course.coefficients[last], 0, inputs.constants.stay_size)
    course.counts[ENDED], course.counts[IN_HOSPITAL_NOW] = patient.recoveries, is_open
    course.counts[NEXT_CHECKPOINT] = 0
    scalars = course.scalars
    scalars[LAST_TRANSITION] = inputs.admitted[last] if is_open else inputs.discharged[last]
    scalars[AT_ADMISSION] = starts.scalars[row, LAST_ADMISSION]
    scalars[DEATH_HAZARD], scalars[DEATH_DAY] = 0.0, math.inf
    if inputs.discharged[last] == now:
        phase = phase_of(patient, last)
        discharge(inputs.constants, inputs.tables, profile, course, now, phase, standard_rate)


@inline
def _simulate(
    inputs: Inputs,
    profile: Floats,
    start: Floats,
    course: Course,
    futures: Futures,
    path: int,
    stream: Stream,
    key: np.uint64,
) -> None:
    """Alternate admissions and discharges to the horizon."""
    constants, tables, checkpoints = inputs.constants, inputs.tables, inputs.checkpoints
    phase, frailty = AFTER_INDEX, (0.0, 0.0)
    if futures.is_paired:
        start_stream(stream, key, path)
    for place in (1, 0):
        prior = positive(profile, slots.FRAILTY_SHAPE + place)
        frailty = (prior + start[PAST_EVENTS + place], prior + start[PAST_EXPOSURES + place])
        course.scalars[FRAILTIES + place] = gamma(stream, frailty[0]) / frailty[1]
    if futures.is_paired:
        start_stream(stream, key, _EVENTS + path)
    course.scalars[DEATH_THRESHOLD] = exponential(stream)
    day, deaths, has_been_home = checkpoints[0], futures.death_hazard[path], False
    while day < checkpoints[-1]:
        span, filled = (day, checkpoints[-1]), 0
        if not has_been_home and not course.counts[IN_HOSPITAL_NOW]:
            has_been_home, out = True, futures.readmission[path]
            filled = first_readmission(
                constants, tables, profile, course, frailty, day, checkpoints, out
            )
        day = next_transition(
            constants, tables, profile, course, phase, span, stream, checkpoints, deaths, filled
        )
        if day < math.inf:
            transition(constants, tables, profile, course, day, phase, stream)


@inline
def _probe(inputs: Inputs, starts: Starts, draw: int, course: Course, out: Floats) -> None:
    profile, row, days = (
        starts.profiles[draw],
        inputs.first_paths[-1] + draw,
        load(inputs.probe_days, 0),
    )
    _start_course(inputs, profile, starts, row, 0.0, course)
    kept = keeps(fading(profile), days - inputs.checkpoints[0], 0.0)[0]
    unsettled = unsettled_share(inputs.constants, days - course.scalars[LAST_TRANSITION])
    wander = slow_weight(profile, unsettled) * kept * starts.scalars[row, SLOW_WANDER]
    store(hemoglobin_at(inputs.constants, inputs.tables, profile, course, days) + wander, out, 0)


@kernel
def simulate_futures(
    inputs: Inputs,
    starts: Starts,
    course: Course,
    stream: Stream,
    key: np.uint64,
    futures: Futures,
    daily: Daily,
) -> None:
    """Fill `futures`, and `daily` if it has rows. There are eight paths at the least."""
    constants, tables, now = inputs.constants, inputs.tables, inputs.checkpoints[0]
    paths, wants_days = len(futures.draws), len(daily.hemoglobin) > 0
    for block in range(0, paths, WIDTH):
        # The last eight may overlap those before, which then come out the same again.
        first = min(block, paths - WIDTH)
        for lane in range(WIDTH):
            path = first + lane
            profile, start = starts.profiles[futures.draws[path]], starts.scalars[path]
            sign = -1.0 if futures.is_paired and path % 2 else 1.0
            start_stream(stream, key, _RATE + path // 2 if futures.is_paired else path)
            _start_course(inputs, profile, starts, path, sign * normal(stream), course)
            _simulate(inputs, profile, start, course, futures, path, stream, key)
            if wants_days:
                wander = (start[SLOW_WANDER], start[FAST_WANDER], sign)
                write_course(constants, tables, profile, course, now, wander, daily, path, lane)
                if futures.is_paired:
                    start_stream(stream, key, _WANDER + path // 2)
                for word in range(len(stream)):
                    daily.streams[word, lane] = stream[word]
        if wants_days:
            finish_paths(constants, daily, first, block - first)
    for draw in range(len(futures.probes) if wants_days else 0):
        _probe(inputs, starts, draw, course, futures.probes[draw])
