"""One simulated life: its trend and stays so far, and hemoglobin at any time in it."""

import math
from typing import NamedTuple

import numpy as np

from hemocast.timeline import WINDOW_DAYS
from sampler.model import slots
from sampler.model.basis import TABLE_POINTS
from sampler.model.constants import Constants, Tables
from sampler.model.hemoglobin import (
    scale_hemoglobin,
    stay_clock,
    stay_mean,
    stay_variance_slot,
    trajectory,
)
from sampler.model.phases import INDEX_STAY
from sampler.model.profile import positive
from sampler.model.recovery import recovery_mean, recovery_rate, remaining
from sampler.simd.bundles import bundle
from sampler.simd.jit import inline, part
from sampler.simd.lanes import (
    WIDTH,
    Floats,
    Integers,
    Lanes,
    Value,
    aligned_zeros,
    at_most,
    item,
    lane_zeros,
    load,
    look_up,
    padded,
    put,
    splat,
    store,
    where_below,
)
from sampler.simd.streams import Stream, normal

LONGEST_HORIZON = 730
MOST_SIMULATED_STAYS = 500

# The days into a spell at which its cells meet. The cells fill whole lanes.
# fmt: off
EDGES = np.array([
    0.0, 0.125, 0.25, 0.5, 0.75, 1, 1.33, 1.67, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6,
    7, 8, 9, 10, 11, 12, 13, 14, 16, 18, 20, 22, 24, 27, 30, 34,
    38, 43, 48, 54, 60, 67, 74, 82, 90, 100, 112, 126, 142, 160, 180, 200,
    220, 240, 260, 280, 300, 320, 342, 365, 400, 440, 480, 520, 570, 620, 675, 730, 800,
])
# fmt: on
CELLS = len(EDGES) - 1

# Entries of `Course.counts`.
ENDED, IN_HOSPITAL_NOW, NEXT_CHECKPOINT = range(3)
# Entries of `Course.scalars`.
LAST_TRANSITION, AT_ADMISSION, DEATH_HAZARD, DEATH_THRESHOLD, DEATH_DAY, FRAILTIES = range(6)


@bundle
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
    cells: Floats
    """The hazards over the spell in progress."""
    left: Floats
    """Room for what is left of each stay's effect, at eight moments."""


def allocate_course(constants: Constants, known_stays: int) -> Course:
    stays = known_stays + MOST_SIMULATED_STAYS
    return Course(
        trend=aligned_zeros(padded(TABLE_POINTS + LONGEST_HORIZON) + 3 * WIDTH),
        admitted=np.zeros(stays),
        discharged=np.zeros(stays),
        amplitudes=np.zeros(stays),
        recovery_rates=np.zeros(stays),
        coefficients=np.zeros((stays, constants.stay_size)),
        counts=np.zeros(3, np.int64),
        scalars=np.zeros(WIDTH),
        cells=aligned_zeros(6, CELLS),
        left=lane_zeros(stays, 1),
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
def stay_effect(
    constants: Constants, tables: Tables, coefficients: Floats, days_in: Lanes
) -> Lanes:
    """A stay's effect after `days_in` hospital."""
    position = _within(stay_clock(constants, days_in), 1.0) * (TABLE_POINTS - 1)
    effect = splat(0.0)
    for k in range(constants.stay_size):
        effect = effect + item(coefficients, k) * look_up(tables.stay[k], position)
    return effect


@inline
def _within(value: Lanes, bound: float) -> Lanes:
    """Held between 0 and `bound`. NaN becomes 0, so no table is ever read out of its bounds."""
    return at_most(where_below(-value, 0.0, value, 0.0), bound)


@inline
def hemoglobin_in_spell(
    constants: Constants,
    tables: Tables,
    profile: Floats,
    course: Course,
    spell: tuple[int, int],
    days: Lanes,
    trend: Lanes,
) -> Value:
    """The trajectory on days of one spell: after so many stays, and in hospital (1) or not (0)."""
    (ended, in_hospital), effect = spell, splat(0.0)
    delay = positive(profile, slots.RECOVERY_DELAY)
    for stay in range(ended):
        since = days - item(course.discharged, stay)
        put(remaining(since, item(course.recovery_rates, stay), delay), course.left, stay, 0)
    if in_hospital:
        days_in = days - course.admitted[ended]
        effect = stay_effect(constants, tables, course.coefficients[ended], days_in)
    return trajectory(trend, effect, course.amplitudes, course.left, 0, ended)


@part
def hemoglobin_at(
    constants: Constants, tables: Tables, profile: Floats, course: Course, days: Lanes
) -> Value:
    """The trajectory on later days, if the patient stays where they are."""
    spell = course.counts[ENDED], course.counts[IN_HOSPITAL_NOW]
    trend = look_up(course.trend, _within(days + WINDOW_DAYS, TABLE_POINTS - 1.0))
    return hemoglobin_in_spell(constants, tables, profile, course, spell, days, trend)


@part
def admit(
    constants: Constants,
    tables: Tables,
    profile: Floats,
    course: Course,
    day: float,
    phase: int,
    stream: Stream,
) -> None:
    """Begin a stay, drawing its effect given hemoglobin at admission."""
    stay, is_index = course.counts[ENDED], phase == INDEX_STAY
    hemoglobin = hemoglobin_at(constants, tables, profile, course, splat(day))[0]
    for k in range(constants.stay_size):
        sd = math.sqrt(positive(profile, stay_variance_slot(constants, is_index, k)))
        mean = stay_mean(profile, is_index, k, hemoglobin)
        course.coefficients[stay, k] = mean + sd * normal(stream)
    course.admitted[stay], course.discharged[stay] = day, math.inf
    course.scalars[LAST_TRANSITION], course.scalars[AT_ADMISSION] = day, hemoglobin
    course.counts[IN_HOSPITAL_NOW] = 1


@part
def discharge(
    constants: Constants,
    tables: Tables,
    profile: Floats,
    course: Course,
    day: float,
    phase: int,
    standard_rate: float,
) -> None:
    """End the stay, with a log recovery rate `standard_rate` prior sds from its mean."""
    stay = course.counts[ENDED]
    days_in = splat(day - course.admitted[stay])
    amplitude = stay_effect(constants, tables, course.coefficients[stay], days_in)[0]
    at_admission = scale_hemoglobin(constants, splat(course.scalars[AT_ADMISSION]))
    hemoglobin = hemoglobin_at(constants, tables, profile, course, splat(day))
    at_discharge = scale_hemoglobin(constants, hemoglobin)
    log_rate = recovery_mean(profile, phase, at_admission[0], at_discharge[0])
    log_rate += math.sqrt(positive(profile, slots.RECOVERY_VARIANCE)) * standard_rate
    course.discharged[stay], course.amplitudes[stay] = day, amplitude
    course.recovery_rates[stay] = recovery_rate(splat(log_rate))[0]
    course.scalars[LAST_TRANSITION] = day
    course.counts[ENDED], course.counts[IN_HOSPITAL_NOW] = stay + 1, 0
