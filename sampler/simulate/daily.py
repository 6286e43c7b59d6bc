"""Simulated courses read off day by day, with their wander and their measurement noise.

Each course fills its own lane of a block; then eight of them get their noise together.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hemocast.timeline import WINDOW_DAYS
from sampler.model import slots
from sampler.model.constants import Constants, Tables
from sampler.model.hemoglobin import dilution_share
from sampler.model.noise import (
    acuteness,
    fading,
    keeps,
    slow_weight,
    unsettled_share,
    white_variance,
)
from sampler.model.profile import PROFILE_SIZE, positive
from sampler.simd.bundles import bundle
from sampler.simd.jit import inline, part
from sampler.simd.lanes import (
    POSITIONS,
    WIDTH,
    Floats,
    Lanes,
    Value,
    add,
    aligned_zeros,
    at_least,
    at_most,
    item,
    lane_zeros,
    load,
    padded,
    put,
    splat,
    sqrt,
    store,
    total,
    where_below,
)
from sampler.simd.streams import Streams, empty_streams, normals
from sampler.simulate.course import DEATH_DAY, ENDED, IN_HOSPITAL_NOW, Course, hemoglobin_in_spell
from sampler.simulate.paths import DAY_PARTS, DEAD, HOME, HOSPITAL

# Rows of `Daily.block`, and entries of `Daily.scalars`.
_SMOOTH, _PLACE, _ACUTENESS, _UNSETTLED = range(4)
_SLOW, _FAST, _SIGN, _DAYS_ALIVE = range(4)

_NEGLIGIBLE = 1e-4

# After so many days at home, what is left of the stays fades smoothly enough to be computed on
# every eighth day. A cubic through four of those gives the days between, to about 0.001 g/dL.
_SETTLED_DAYS = 5 * WIDTH
_CUBIC = np.linalg.solve(
    np.vander(np.arange(-1.0, 3.0)).T, np.vander(POSITIONS / WIDTH, 4).T
).copy()


@bundle
class Daily(NamedTuple):
    """The arrays of `Paths`, with no rows in those that are not wanted; and room to work."""

    hemoglobin: NDArray[np.float32]
    lab: NDArray[np.float32]
    state: NDArray[np.int8]
    admitted_ago: NDArray[np.uint8]
    acuteness: Floats
    """For each day, its sum over the living paths in hospital."""
    buffer: Floats
    eighth_days: Floats
    block: Floats
    scalars: Floats
    profile: Floats
    streams: Streams


def allocate_daily(days: int, paths: int, *, with_labs: bool = True) -> Daily:
    return Daily(
        hemoglobin=np.empty((days, paths), np.float32),
        lab=np.empty((days * with_labs, paths), np.float32),
        state=np.empty((days, paths), np.int8),
        admitted_ago=np.zeros((days, paths), np.uint8),
        acuteness=np.zeros(days),
        buffer=aligned_zeros(padded(days) + WIDTH),
        eighth_days=aligned_zeros(padded(days // WIDTH) + 2 * WIDTH),
        block=lane_zeros(4, days),
        scalars=lane_zeros(_DAYS_ALIVE + 1),
        profile=lane_zeros(PROFILE_SIZE),
        streams=empty_streams(),
    )


@inline
def _dilution(constants: Constants, course: Course, stays: int, days: Lanes) -> Lanes:
    """The share of the dilution's depth, from those of the first `stays` that still count."""
    share = splat(0.0)
    for stay in range(stays - 1, -1, -1):
        admitted, discharged = item(course.admitted, stay), item(course.discharged, stay)
        if (days[0] - discharged) * constants.dilution_rebound_rate > -math.log(_NEGLIGIBLE):
            break
        days_in, days_out = at_most(days, discharged) - admitted, at_least(days - discharged, 0.0)
        share = share + dilution_share(constants, days_in, days_out)
    return share


@inline
def _trend(course: Course, start: float, day: int) -> Lanes:
    first = int(start + WINDOW_DAYS)
    below, above = load(course.trend, first + day), load(course.trend, first + day + 1)
    return below + (start + WINDOW_DAYS - first) * (above - below)


@inline
def _stays_effect(
    constants: Constants,
    tables: Tables,
    profile: Floats,
    course: Course,
    spell: tuple[int, int],
    days: Lanes,
) -> Value:
    value = hemoglobin_in_spell(constants, tables, profile, course, spell, days, splat(0.0))
    share = _dilution(constants, course, spell[0] + spell[1], days)
    return value - item(profile, slots.DILUTION) * share


@inline
def _write_spell(
    constants: Constants,
    tables: Tables,
    profile: Floats,
    course: Course,
    spell: tuple[int, int],
    span: tuple[int, int],
    start: float,
    daily: Daily,
    lane: int,
) -> None:
    """The days within `span`. The buffer's next few are spoilt, for the next spell to write."""
    ended, in_hospital = spell
    if span[0] < span[1] and not in_hospital:  # `finish_paths` lets it fade from the first day on.
        days_out = start + span[0] - course.discharged[ended - 1]
        put(unsettled_share(constants, splat(days_out))[0], daily.block, _UNSETTLED, span[0], lane)
    settled = span[1] if in_hospital else min(span[0] + _SETTLED_DAYS, span[1])
    for day in range(span[0], settled, WIDTH):
        days = load(POSITIONS, 0) + (start + day)
        value = _stays_effect(constants, tables, profile, course, spell, days)
        store(_trend(course, start, day) + value, daily.buffer, day)
        if in_hospital:
            acute = acuteness(constants, days - course.admitted[ended])
            for later in range(min(WIDTH, span[1] - day)):
                put(HOSPITAL, daily.block, _PLACE, day + later, lane)
                put(acute[later], daily.block, _ACUTENESS, day + later, lane)
    steps = (span[1] - settled + WIDTH - 1) // WIDTH
    for step in range(0, steps + 3 if steps else 0, WIDTH):
        days = (load(POSITIONS, 0) + (step - 1.0)) * float(WIDTH) + (start + settled)
        store(
            _stays_effect(constants, tables, profile, course, spell, days), daily.eighth_days, step
        )
    for step in range(steps):
        value = _trend(course, start, settled + WIDTH * step)
        for k in range(len(_CUBIC)):
            value = value + item(daily.eighth_days, step + k) * load(_CUBIC, k, 0)
        store(value, daily.buffer, settled + WIDTH * step)


@part
def write_course(
    constants: Constants,
    tables: Tables,
    profile: Floats,
    course: Course,
    start: float,
    wander: tuple[float, float, float],
    daily: Daily,
    path: int,
    lane: int,
) -> None:
    """Fill one lane of the block, and mark the path's admissions.

    `wander` has the slow and the fast one on day 0, and the sign of the slow one's steps.
    """
    buffer, days = daily.buffer, len(daily.hemoglobin)
    first, death = 0, course.scalars[DEATH_DAY]
    last = 2 * course.counts[ENDED] + course.counts[IN_HOSPITAL_NOW]
    for number in range(last + 1):
        stay, in_hospital = spell = number >> 1, number & 1
        ends = course.discharged if in_hospital else course.admitted
        end = ends[stay] if number < last else math.inf
        stop = max(math.ceil(min(end - start, days)), 0)
        _write_spell(constants, tables, profile, course, spell, (first, stop), start, daily, lane)
        if not in_hospital and start < end < death and stop < days:
            daily.admitted_ago[stop, path] = 1 + int((stop - (end - start)) * DAY_PARTS)
        first = stop
    for day in range(days):
        put(item(buffer, day), daily.block, _SMOOTH, day, lane)
    for slot in range(slots.SIZE, PROFILE_SIZE):
        put(item(profile, slot), daily.profile, slot, lane)
    daily.scalars[_SLOW, lane], daily.scalars[_FAST, lane], daily.scalars[_SIGN, lane] = wander
    daily.scalars[_DAYS_ALIVE, lane] = max(death - start, 1.0)


@part
def finish_paths(constants: Constants, daily: Daily, first_path: int, repeated: int) -> None:
    """Turn the block into eight paths, of which the first `repeated` are known, and clear it.

    The slow wander is followed from day to day, and a day that begins and ends in different places
    counts half in each. The fast one is noise: its value on day 0 fades from the labs' mean as its
    variance returns.
    """
    profile, block, alive = daily.profile, daily.block, item(daily.scalars, _DAYS_ALIVE)
    slow, fast = item(daily.scalars, _SLOW), item(daily.scalars, _FAST)
    at_home, fast_keep = keeps(fading(profile), 1.0, 0.0)
    by_turns, in_hospital = keeps(fading(profile), 1.0, 0.5)[0], keeps(fading(profile), 1.0, 1.0)[0]
    variance, days = positive(profile, slots.SLOW_VARIANCE), len(daily.hemoglobin)
    home_spread = sqrt(variance * (1.0 - at_home * at_home))
    mixed_spread = sqrt(variance * (1.0 - by_turns * by_turns))
    hospital_spread = sqrt(variance * (1.0 - in_hospital * in_hospital))
    fast_variance, kept = positive(profile, slots.FAST_VARIANCE), splat(1.0)
    unsettled, daily_settling = splat(0.0), unsettled_share(constants, splat(1.0))
    # Models with no settling count a day where it begins, so that stored ones keep their numbers.
    ahead = int(constants.settling_rate > 0.0)
    is_new = where_below(load(POSITIONS, 0), float(repeated), 0.0, 1.0)
    sign = item(daily.scalars, _SIGN)
    for day in range(days):
        place, (step, error) = item(block, _PLACE, day), normals(daily.streams)
        fresh = at_least(item(block, _UNSETTLED, day), place)
        unsettled = where_below(fresh, 1e-30, unsettled * daily_settling, fresh)
        truth = item(block, _SMOOTH, day) + slow_weight(profile, unsettled) * slow
        truth = where_below(splat(day), alive, truth, math.nan)
        store(truth, daily.hemoglobin, day, first_path)
        acute = item(block, _ACUTENESS, day)
        add(total(where_below(splat(day), alive, acute * is_new, 0.0)), daily.acuteness, day)
        if len(daily.lab):
            noise = white_variance(profile, place, acute) + fast_variance * (1.0 - kept * kept)
            store(truth + kept * fast + sqrt(noise) * error, daily.lab, day, first_path)
            kept = where_below(kept, _NEGLIGIBLE**2, 0.0, kept * fast_keep)
        store(where_below(splat(day), alive, place, DEAD), daily.state, day, first_path)
        places = place + item(block, _PLACE, min(day + ahead, days - 1))
        keep = where_below(places, 0.5, at_home, where_below(places, 1.5, by_turns, in_hospital))
        spread = where_below(places, 1.5, mixed_spread, hospital_spread)
        slow = slow * keep + sign * step * where_below(places, 0.5, home_spread, spread)
        put(HOME, block, _PLACE, day)
        put(0.0, block, _ACUTENESS, day)
        put(0.0, block, _UNSETTLED, day)
