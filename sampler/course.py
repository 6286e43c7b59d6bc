"""One simulated life: its trend and stays so far, and hemoglobin at any time in it."""

import math
from typing import NamedTuple

import numpy as np

from hemocast.timeline import WINDOW_DAYS
from sampler import slots
from sampler.basis import TABLE_POINTS
from sampler.gaussian import stay_mean
from sampler.geometry import Geometry, Tables
from sampler.hazards import recovery_mean, scale_one
from sampler.jit import inline, part
from sampler.lanes import (
    WIDTH,
    Floats,
    Integers,
    Lanes,
    aligned_zeros,
    item,
    load,
    padded,
    splat,
    store,
    total,
)
from sampler.profile import positive
from sampler.streams import Stream, normal
from sampler.trajectory import remaining

LONGEST_HORIZON = 730
MOST_SIMULATED_STAYS = 500

# Entries of `Course.counts`.
ENDED, IN_HOSPITAL_NOW, NEXT_CHECKPOINT = range(3)
# Entries of `Course.scalars`.
LAST_TRANSITION, AT_ADMISSION, DEATH_HAZARD, DEATH_THRESHOLD, DEATH_DAY, FRAILTIES = range(6)


class Course(NamedTuple):
    trend: Floats
    """On each day from the window's start; held at its last value after the window."""
    admitted: Floats
    discharged: Floats
    amplitudes: Floats
    recovery_rates: Floats
    coefficients: Floats
    counts: Integers
    scalars: Floats
    lanes: Floats


def allocate_course(geometry: Geometry, known_stays: int) -> Course:
    stays = known_stays + MOST_SIMULATED_STAYS
    return Course(
        trend=aligned_zeros(padded(TABLE_POINTS + LONGEST_HORIZON) + 3 * WIDTH),
        admitted=np.zeros(stays),
        discharged=np.zeros(stays),
        amplitudes=np.zeros(stays),
        recovery_rates=np.zeros(stays),
        coefficients=aligned_zeros(stays, padded(geometry.stay_size)),
        counts=np.zeros(3, np.int64),
        scalars=np.zeros(WIDTH),
        lanes=aligned_zeros(WIDTH),
    )


@inline
def set_trend(
    tables: Tables, coefficients: Floats, first_day: float, last_day: float, course: Course
) -> None:
    """Tabulate the trend between two days."""
    first = max(int(first_day + WINDOW_DAYS), 0) & -WIDTH
    stop = min(int(last_day + WINDOW_DAYS) + 2 * WIDTH, len(course.trend) - WIDTH)
    value = splat(0.0)
    for day in range(first, stop, WIDTH):
        if day < TABLE_POINTS + WIDTH:
            value = splat(0.0)
            for k in range(len(tables.trend)):
                value = value + item(coefficients, k) * load(tables.trend, k, day)
        store(value, course.trend, day)


@inline
def _trend_at(course: Course, day: float) -> float:
    position = min(max(day + WINDOW_DAYS, 0.0), TABLE_POINTS - 1.0)
    below = int(position)
    value = item(course.trend, below)
    return value + (position - below) * (item(course.trend, below + 1) - value)


@inline
def stay_effect(geometry: Geometry, tables: Tables, coefficients: Floats, days_in: float) -> float:
    """A stay's effect after `days_in` hospital."""
    clock = days_in / geometry.stay_days
    if geometry.clock_days > 0.0 and clock < 1.0:
        clock = math.log(1.0 + days_in / geometry.clock_days) * geometry.clock_scale
    position = min(max(clock, 0.0), 1.0) * (TABLE_POINTS - 1)
    below, effect = min(int(position), TABLE_POINTS - 2), splat(0.0)
    for k in range(0, geometry.stay_size, WIDTH):
        shape = load(tables.stay, below, k)
        shape = shape + (position - below) * (load(tables.stay, below + 1, k) - shape)
        effect = effect + shape * load(coefficients, k)
    return total(effect)


@inline
def _left_of_stays(profile: Floats, course: Course, days: Lanes) -> Lanes:
    delay, value = positive(profile, slots.RECOVERY_DELAY), splat(0.0)
    for stay in range(course.counts[ENDED]):
        since = days - item(course.discharged, stay)
        left = remaining(since, item(course.recovery_rates, stay), delay)
        value = value + item(course.amplitudes, stay) * left
    return value


@inline
def hemoglobin_at(
    geometry: Geometry, tables: Tables, profile: Floats, course: Course, days: Lanes
) -> Lanes:
    """Hemoglobin without the wander on later days, if the patient stays where they are."""
    stay = course.counts[ENDED]
    for lane in range(WIDTH):
        course.lanes[lane] = _trend_at(course, days[lane])
    if course.counts[IN_HOSPITAL_NOW]:
        for lane in range(WIDTH):
            days_in = days[lane] - course.admitted[stay]
            course.lanes[lane] += stay_effect(geometry, tables, course.coefficients[stay], days_in)
    return _left_of_stays(profile, course, days) + load(course.lanes, 0)


@part
def admit(
    geometry: Geometry, profile: Floats, course: Course, day: float, phase: int, stream: Stream
) -> None:
    """Begin a stay, drawing its effect given hemoglobin at admission."""
    stay, is_index = course.counts[ENDED], phase == slots.INDEX_STAY
    hemoglobin = _trend_at(course, day) + _left_of_stays(profile, course, splat(day))[0]
    sd = math.sqrt(
        positive(profile, slots.INDEX_STAY_VARIANCE if is_index else slots.STAY_VARIANCE)
    )
    for k in range(geometry.stay_size):
        mean = stay_mean(profile, is_index, k) + profile[slots.STAY_SLOPE + k] * hemoglobin
        course.coefficients[stay, k] = mean + sd * normal(stream)
    course.admitted[stay], course.discharged[stay] = day, math.inf
    course.scalars[LAST_TRANSITION], course.scalars[AT_ADMISSION] = day, hemoglobin
    course.counts[IN_HOSPITAL_NOW] = 1


@part
def discharge(
    geometry: Geometry,
    tables: Tables,
    profile: Floats,
    course: Course,
    day: float,
    phase: int,
    standard_rate: float,
) -> None:
    """End the stay, with a log recovery rate `standard_rate` prior sds from its mean."""
    stay = course.counts[ENDED]
    amplitude = stay_effect(
        geometry, tables, course.coefficients[stay], day - course.admitted[stay]
    )
    hemoglobin = _trend_at(course, day) + _left_of_stays(profile, course, splat(day))[0] + amplitude
    ends = scale_one(geometry, course.scalars[AT_ADMISSION]), scale_one(geometry, hemoglobin)
    log_rate = recovery_mean(profile, phase, ends[0], ends[1])
    log_rate += math.sqrt(positive(profile, slots.RECOVERY_VARIANCE)) * standard_rate
    course.discharged[stay], course.amplitudes[stay] = day, amplitude
    course.recovery_rates[stay] = math.exp(min(log_rate, 50.0))
    course.scalars[LAST_TRANSITION] = day
    course.counts[ENDED], course.counts[IN_HOSPITAL_NOW] = stay + 1, 0
