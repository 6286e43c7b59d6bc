"""A simulated course read off day by day, with its wander and its measurement noise."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hemocast.timeline import WINDOW_DAYS
from sampler import slots
from sampler.course import DEATH_DAY, ENDED, IN_HOSPITAL_NOW, Course, stay_effect
from sampler.geometry import Geometry, Tables
from sampler.jit import inline, kernel, part
from sampler.lanes import POSITIONS, WIDTH, Floats, Lanes, exp, item, load, splat, store
from sampler.linear import dot
from sampler.paths import DEAD, HOME, HOSPITAL
from sampler.profile import positive
from sampler.streams import Stream, normal, uniform
from sampler.trajectory import remaining
from sampler.wander import drift, keeps
from sampler.workspace import FAST_FAST, SLOW_FAST, SLOW_SLOW, Setting

# Rows of `Daily.noise`.
FAST_MEAN, FAST_KEEP, FAST_UNSPENT, NOISE_VARIANCE = range(4)

_NEGLIGIBLE = 1e-4


class Daily(NamedTuple):
    """The arrays of `Paths`, with no rows where only the risks are wanted."""

    hemoglobin: NDArray[np.float32]
    lab: NDArray[np.float32]
    state: NDArray[np.int8]
    admitted: NDArray[np.bool_]
    noise: NDArray[np.float32]
    """For each path, what its labs' noise needs."""
    buffer: Floats
    places: NDArray[np.int8]
    """The states of the path in hand, side by side in memory."""


@inline
def expected_slow_wander(
    profile: Floats, filtered: Floats, values: Floats, size: int, days: Lanes, hospital_days: float
) -> Lanes:
    """Its mean given θ, some days after the last lab."""
    return -dot(filtered[0], values, size) * keeps(profile, days, splat(hospital_days))[0]


@inline
def draw_wander(
    setting: Setting,
    filtered: Floats,
    values: Floats,
    size: int,
    gap: tuple[float, float],
    stream: Stream,
) -> tuple[float, float]:
    """The slow and the fast wander given θ, after a gap of all days and days in hospital."""
    scalars = setting.scalars
    covariance = (scalars[SLOW_SLOW], scalars[SLOW_FAST], scalars[FAST_FAST])
    slow_keep, fast_keep = keeps(setting.profile, splat(gap[0]), splat(gap[1]))
    means = (
        -slow_keep[0] * dot(filtered[0], values, size),
        -fast_keep[0] * dot(filtered[1], values, size),
    )
    slow, both, fast = drift(setting.profile, covariance, slow_keep[0], fast_keep[0])
    slow = max(slow, 1e-30)
    slow_miss = math.sqrt(slow) * normal(stream)
    fast_miss = math.sqrt(max(fast - both * both / slow, 0.0)) * normal(stream)
    return means[0] + slow_miss, means[1] + both / slow * slow_miss + fast_miss


@inline
def _dilution(geometry: Geometry, profile: Floats, days_in: float) -> float:
    return item(profile, slots.DILUTION) * (1.0 - math.exp(-geometry.dilution_onset_rate * days_in))


@inline
def _add_stays(
    geometry: Geometry,
    tables: Tables,
    profile: Floats,
    course: Course,
    start: float,
    daily: Daily,
    path: int,
    stream: Stream,
) -> None:
    buffer, days = daily.buffer, len(daily.hemoglobin)
    delay = positive(profile, slots.RECOVERY_DELAY)
    acute_scale = math.sqrt(positive(profile, slots.ACUTE_VARIANCE))
    for stay in range(course.counts[ENDED] + course.counts[IN_HOSPITAL_NOW]):
        admitted, discharged = course.admitted[stay] - start, course.discharged[stay] - start
        first, stop = max(math.ceil(admitted), 0), max(math.ceil(min(discharged, days)), 0)
        if admitted > 0.0 and first < days and course.admitted[stay] < course.scalars[DEATH_DAY]:
            daily.admitted[first, path] = True
        for day in range(first, stop):
            buffer[day] += stay_effect(geometry, tables, course.coefficients[stay], day - admitted)
            buffer[day] -= _dilution(geometry, profile, day - admitted)
            acute_sd = acute_scale * math.exp(-0.5 * geometry.acute_rate * (day - admitted))
            daily.lab[day, path] = acute_sd * normal(stream)
            daily.state[day, path] = daily.places[day] = HOSPITAL
        amplitude, rate = course.amplitudes[stay], course.recovery_rates[stay]
        for day in range(stop, days, WIDTH):
            left = amplitude * remaining(load(POSITIONS, 0) + (day - discharged), rate, delay)
            store(load(buffer, day) + left, buffer, day)
            if abs(left[WIDTH - 1]) < _NEGLIGIBLE:
                break
        depth = _dilution(geometry, profile, min(discharged, days) - admitted)
        for day in range(stop, days, WIDTH):
            left = depth * exp(
                -geometry.dilution_rebound_rate * (load(POSITIONS, 0) + (day - discharged))
            )
            store(load(buffer, day) - left, buffer, day)
            if abs(left[WIDTH - 1]) < _NEGLIGIBLE:
                break


@part
def write_path(
    geometry: Geometry,
    tables: Tables,
    profile: Floats,
    course: Course,
    start: float,
    wander: tuple[float, float],
    daily: Daily,
    path: int,
    stream: Stream,
) -> None:
    """Fill one column of the daily arrays, which start as zeros. Labs get only acute noise."""
    buffer, days = daily.buffer, len(daily.hemoglobin)
    first = int(start + WINDOW_DAYS)
    for day in range(0, days, WIDTH):
        value = load(course.trend, first + day)
        rise = load(course.trend, first + day + 1) - value
        store(value + (start + WINDOW_DAYS - first) * rise, buffer, day)
    for day in range(days):
        daily.places[day] = HOME
    _add_stays(geometry, tables, profile, course, start, daily, path, stream)
    alive = max(math.ceil(min(course.scalars[DEATH_DAY] - start, days)), 1)
    slow, variance = wander[0], positive(profile, slots.SLOW_VARIANCE)
    slow_keeps, fast_keeps = keeps(profile, splat(1.0), load(POSITIONS, 0))
    at_home, in_hospital = slow_keeps[0], slow_keeps[1]
    spreads = math.sqrt(variance * (1.0 - at_home**2)), math.sqrt(variance * (1.0 - in_hospital**2))
    for day in range(alive):
        daily.hemoglobin[np.uint64(day), np.uint64(path)] = item(buffer, day) + slow
        if daily.places[np.uint64(day)] == HOSPITAL:
            slow = in_hospital * slow + spreads[1] * normal(stream)
        else:
            slow = at_home * slow + spreads[0] * normal(stream)
    for day in range(alive, days):
        daily.hemoglobin[day, path] = math.nan
        daily.state[day, path] = DEAD
    fast_variance = positive(profile, slots.FAST_VARIANCE)
    daily.noise[FAST_MEAN, path] = wander[1]
    daily.noise[FAST_KEEP, path] = fast_keeps[0]
    daily.noise[FAST_UNSPENT, path] = fast_variance
    daily.noise[NOISE_VARIANCE, path] = fast_variance + positive(profile, slots.LAB_VARIANCE)


@kernel
def add_lab_noise(daily: Daily, normals: NDArray[np.float32], stream: Stream) -> None:
    """Complete the labs. `normals` is a shuffled even sample of N(0, 1), twice over.

    Each day reads it from a random place. Day 0's fast wander fades from the noise's mean, and its
    variance returns.
    """
    noise, labs, tiny = daily.noise, daily.lab, np.float32(1e-12)
    paths = labs.shape[1]
    means, keeps, unspent = noise[FAST_MEAN], noise[FAST_KEEP], noise[FAST_UNSPENT]
    variances = noise[NOISE_VARIANCE]
    for day in range(len(labs)):
        draws, truth, out = (
            normals[int(uniform(stream) * paths) :],
            daily.hemoglobin[day],
            labs[day],
        )
        for path in range(paths):
            sd = np.sqrt(abs(variances[path] - unspent[path]))
            out[path] += truth[path] + means[path] + sd * draws[path]
        for path in range(paths):
            faded, left = means[path] * keeps[path], unspent[path] * keeps[path] * keeps[path]
            means[path] = faded if abs(faded) > tiny else np.float32(0.0)
            unspent[path] = left if left > tiny else np.float32(0.0)
