"""Simulated courses read off day by day, with their wander and their measurement noise.

Each course fills its own lane of a block; then eight of them get their noise together.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hemocast.timeline import WINDOW_DAYS
from sampler.density.trajectory import remaining
from sampler.density.wander import fading, keeps
from sampler.model import slots
from sampler.model.constants import Constants, Tables
from sampler.model.profile import PROFILE_SIZE, positive
from sampler.simd.bundles import bundle
from sampler.simd.jit import inline, part
from sampler.simd.lanes import (
    LAST,
    POSITIONS,
    WIDTH,
    Floats,
    Lanes,
    aligned_zeros,
    exp,
    item,
    lane_zeros,
    load,
    padded,
    put,
    splat,
    sqrt,
    store,
    where_below,
)
from sampler.simd.streams import Streams, empty_streams, normals
from sampler.simulate.course import DEATH_DAY, ENDED, IN_HOSPITAL_NOW, Course, stay_effect
from sampler.simulate.paths import DEAD, HOME, HOSPITAL

# Rows of `Daily.block`, and entries of `Daily.scalars`.
_SMOOTH, _PLACE, _ACUTENESS = range(3)
_SLOW, _FAST, _DAYS_ALIVE = range(3)

_NEGLIGIBLE = 1e-4


@bundle
class Daily(NamedTuple):
    """The arrays of `Paths`, with no rows where only the risks are wanted; and room to work."""

    hemoglobin: NDArray[np.float32]
    lab: NDArray[np.float32]
    state: NDArray[np.int8]
    admitted: NDArray[np.bool_]
    buffer: Floats
    block: Floats
    scalars: Floats
    profile: Floats
    streams: Streams


def allocate_daily(days: int, paths: int) -> Daily:
    return Daily(
        hemoglobin=np.empty((days, paths), np.float32),
        lab=np.empty((days, paths), np.float32),
        state=np.empty((days, paths), np.int8),
        admitted=np.zeros((days, paths), np.bool_),
        buffer=aligned_zeros(padded(days) + WIDTH),
        block=lane_zeros(3, days),
        scalars=lane_zeros(3),
        profile=lane_zeros(PROFILE_SIZE),
        streams=empty_streams(),
    )


@inline
def _dilution(constants: Constants, profile: Floats, days_in: Lanes) -> Lanes:
    depth: Lanes = 1.0 - exp(-constants.dilution_onset_rate * days_in)
    return depth * float(item(profile, slots.DILUTION))


@inline
def _add_stay(
    constants: Constants,
    tables: Tables,
    profile: Floats,
    course: Course,
    stay: int,
    start: float,
    daily: Daily,
    lane: int,
) -> None:
    buffer, days = daily.buffer, len(daily.hemoglobin)
    admitted, discharged = course.admitted[stay] - start, course.discharged[stay] - start
    first, stop = max(math.ceil(admitted), 0), max(math.ceil(min(discharged, days)), 0)
    for day in range(first, stop, WIDTH):
        days_in = load(POSITIONS, 0) + (day - admitted)
        effect = stay_effect(constants, tables, course.coefficients[stay], days_in)
        effect = effect - _dilution(constants, profile, days_in)
        inside = where_below(load(POSITIONS, 0), stop - day, effect, 0.0)
        store(load(buffer, day) + inside, buffer, day)
        acuteness = exp(-constants.acute_rate * days_in)
        for later in range(min(WIDTH, stop - day)):
            put(HOSPITAL, daily.block, _PLACE, day + later, lane)
            put(acuteness[later], daily.block, _ACUTENESS, day + later, lane)
    amplitude, rate = course.amplitudes[stay], course.recovery_rates[stay]
    delay = positive(profile, slots.RECOVERY_DELAY)
    for day in range(stop, days, WIDTH):
        left = amplitude * remaining(load(POSITIONS, 0) + (day - discharged), rate, delay)
        store(load(buffer, day) + left, buffer, day)
        if abs(left[LAST]) < _NEGLIGIBLE:
            break
    depth = _dilution(constants, profile, splat(min(discharged, days) - admitted))
    for day in range(stop, days, WIDTH):
        since = load(POSITIONS, 0) + (day - discharged)
        left = depth * exp(-constants.dilution_rebound_rate * since)
        store(load(buffer, day) - left, buffer, day)
        if abs(left[LAST]) < _NEGLIGIBLE:
            break


@part
def write_course(
    constants: Constants,
    tables: Tables,
    profile: Floats,
    course: Course,
    start: float,
    wander: tuple[float, float],
    daily: Daily,
    path: int,
    lane: int,
) -> None:
    """Fill one lane of the block, and mark the path's admissions."""
    buffer, days = daily.buffer, len(daily.hemoglobin)
    first, death = int(start + WINDOW_DAYS), course.scalars[DEATH_DAY]
    for day in range(0, days, WIDTH):
        value = load(course.trend, first + day)
        rise = load(course.trend, first + day + 1) - value
        store(value + (start + WINDOW_DAYS - first) * rise, buffer, day)
    for stay in range(course.counts[ENDED] + course.counts[IN_HOSPITAL_NOW]):
        _add_stay(constants, tables, profile, course, stay, start, daily, lane)
        if start < course.admitted[stay] < death and course.admitted[stay] - start <= days - 1:
            daily.admitted[math.ceil(course.admitted[stay] - start), path] = True
    for day in range(days):
        put(item(buffer, day), daily.block, _SMOOTH, day, lane)
    for slot in range(slots.SIZE, PROFILE_SIZE):
        put(item(profile, slot), daily.profile, slot, lane)
    daily.scalars[_SLOW, lane], daily.scalars[_FAST, lane] = wander
    daily.scalars[_DAYS_ALIVE, lane] = max(death - start, 1.0)


@part
def finish_paths(daily: Daily, first_path: int) -> None:
    """Turn the block into eight paths, and clear it.

    The slow wander is followed from day to day. The fast one is noise: its value on day 0 fades
    from the labs' mean as its variance returns.
    """
    profile, block, alive = daily.profile, daily.block, item(daily.scalars, _DAYS_ALIVE)
    slow, fast = item(daily.scalars, _SLOW), item(daily.scalars, _FAST)
    at_home, fast_keep = keeps(fading(profile), 1.0, 0.0)
    in_hospital = keeps(fading(profile), 1.0, 1.0)[0]
    variance = positive(profile, slots.SLOW_VARIANCE)
    home_spread = sqrt(variance * (1.0 - at_home * at_home))
    hospital_spread = sqrt(variance * (1.0 - in_hospital * in_hospital))
    lab_variance = positive(profile, slots.LAB_VARIANCE)
    acute_variance = positive(profile, slots.ACUTE_VARIANCE)
    fast_variance, kept = positive(profile, slots.FAST_VARIANCE), splat(1.0)
    for day in range(len(daily.hemoglobin)):
        place, (step, error) = item(block, _PLACE, day), normals(daily.streams)
        truth = where_below(splat(day), alive, item(block, _SMOOTH, day) + slow, math.nan)
        noise = lab_variance + fast_variance * (1.0 - kept * kept)
        noise = noise + acute_variance * item(block, _ACUTENESS, day)
        store(truth, daily.hemoglobin, day, first_path)
        store(truth + kept * fast + sqrt(noise) * error, daily.lab, day, first_path)
        store(where_below(splat(day), alive, place, DEAD), daily.state, day, first_path)
        slow = slow * where_below(place, HOSPITAL, at_home, in_hospital)
        slow = slow + step * where_below(place, HOSPITAL, home_spread, hospital_spread)
        kept = where_below(kept, _NEGLIGIBLE**2, 0.0, kept * fast_keep)
        put(HOME, block, _PLACE, day)
        put(0.0, block, _ACUTENESS, day)
