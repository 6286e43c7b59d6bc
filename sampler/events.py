"""Simulating admissions, discharges and death, and integrating the hazard of a first readmission.

A spell in one place is cut into cells that widen as it goes on, and in each the hazards keep their
value at its middle. Death changes nothing that comes before it, so a course runs on as if it could
not happen and only adds up its hazard: exp(−that sum) is far less noisy than a count of deaths.
"""

import math

import numpy as np

from sampler import slots
from sampler.course import (
    DEATH_DAY,
    DEATH_HAZARD,
    DEATH_THRESHOLD,
    ENDED,
    FRAILTIES,
    IN_HOSPITAL_NOW,
    LAST_TRANSITION,
    NEXT_CHECKPOINT,
    Course,
    admit,
    discharge,
    hemoglobin_at,
)
from sampler.geometry import Geometry, Tables
from sampler.hazards import can_die, hazard_block, log_baseline, scale_hemoglobin, time_terms
from sampler.jit import inline, part
from sampler.lanes import WIDTH, Floats, Lanes, at_most, exp, item, load, splat, store
from sampler.streams import Stream, exponential, normal

# fmt: off
EDGES = np.array([
    0.0, 0.125, 0.25, 0.5, 0.75, 1, 1.33, 1.67, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6,
    7, 8, 9, 10, 11, 12, 13, 14, 16, 18, 20, 22, 24, 27, 30, 34,
    38, 43, 48, 54, 60, 67, 74, 82, 90, 100, 112, 126, 142, 160, 180, 200,
    220, 240, 260, 280, 300, 320, 342, 365, 400, 440, 480, 520, 570, 620, 675, 730, 800,
])
# fmt: on
CELLS = len(EDGES) - 1


@part
def _cells(
    geometry: Geometry,
    tables: Tables,
    profile: Floats,
    course: Course,
    phase: int,
    span: tuple[float, float],
    first: int,
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Eight cells' starts and ends, and their hazards of leaving, before frailty, and of death."""
    left = at_most(load(EDGES, first) + span[0], span[1])
    right = at_most(load(EDGES, first + 1) + span[0], span[1])
    days, place = 0.5 * (left + right), course.counts[IN_HOSPITAL_NOW]
    scaled = scale_hemoglobin(geometry, hemoglobin_at(geometry, tables, profile, course, days))
    terms = time_terms(geometry, place, phase, days, days - course.scalars[LAST_TRANSITION])
    effect = item(profile, hazard_block(place) + slots.HEMOGLOBIN)
    leaving, dying = exp(log_baseline(profile, place, phase, terms) + effect * scaled), splat(0.0)
    if can_die(geometry, phase):
        effect = item(profile, hazard_block(slots.DEATH + place) + slots.HEMOGLOBIN)
        dying = exp(log_baseline(profile, slots.DEATH + place, phase, terms) + effect * scaled)
    return left, right, leaving, dying


@inline
def _add_death_hazard(
    course: Course, start: float, stop: float, hazard: float, checkpoints: Floats, out: Floats
) -> None:
    before = course.scalars[DEATH_HAZARD]
    after = before + hazard * (stop - start)
    if before < course.scalars[DEATH_THRESHOLD] <= after:
        course.scalars[DEATH_DAY] = start + (course.scalars[DEATH_THRESHOLD] - before) / hazard
    course.scalars[DEATH_HAZARD] = after
    point = course.counts[NEXT_CHECKPOINT]
    while point < len(checkpoints) and item(checkpoints, point) <= stop:
        out[point] = before + hazard * (item(checkpoints, point) - start)
        point += 1
    course.counts[NEXT_CHECKPOINT] = point


@part
def next_transition(
    geometry: Geometry,
    tables: Tables,
    profile: Floats,
    course: Course,
    phase: int,
    span: tuple[float, float],
    stream: Stream,
    checkpoints: Floats,
    death_hazards: Floats,
) -> float:
    """The day within `span` on which the patient leaves this place, or infinity.

    The summed hazard of death goes into `death_hazards` at each checkpoint passed.
    """
    place = course.counts[IN_HOSPITAL_NOW]
    wait = exponential(stream) / course.scalars[FRAILTIES + place]
    if not place and course.counts[ENDED] == len(course.admitted):
        wait = math.inf
    for first in range(0, CELLS, WIDTH):
        left, right, leaving, dying = _cells(geometry, tables, profile, course, phase, span, first)
        exposure = leaving * (right - left)
        for lane in range(WIDTH):
            leaves = exposure[lane] > wait
            stop = left[lane] + wait / leaving[lane] if leaves else right[lane]
            _add_death_hazard(course, left[lane], stop, dying[lane], checkpoints, death_hazards)
            if leaves:
                return float(stop)
            wait -= exposure[lane]
        if right[WIDTH - 1] >= span[1]:
            break
    return math.inf


@inline
def transition(
    geometry: Geometry,
    tables: Tables,
    profile: Floats,
    course: Course,
    day: float,
    phase: int,
    stream: Stream,
) -> None:
    if course.counts[IN_HOSPITAL_NOW]:
        discharge(geometry, tables, profile, course, day, phase, normal(stream))
    else:
        admit(geometry, profile, course, day, phase, stream)


@part
def first_readmission(
    geometry: Geometry,
    tables: Tables,
    profile: Floats,
    course: Course,
    frailty: tuple[float, float],
    start: float,
    checkpoints: Floats,
    curves: Floats,
    out: Floats,
) -> None:
    """The cumulative incidence of readmission at each checkpoint, for a patient home from `start`.

    With the frailty's gamma posterior (shape, rate) integrated out, the chance of no readmission
    after an exposure H is (1 + H/rate)^−shape. Its fall in each cell counts among the living.
    """
    span, phase = (start, checkpoints[-1]), slots.AFTER_INDEX
    exposure, death_hazard, cells = 0.0, course.scalars[DEATH_HAZARD], 0
    ends, home, alive = curves[0], curves[1], curves[2]
    while cells < CELLS and EDGES[cells] + start < span[1]:
        left, right, leaving, dying = _cells(geometry, tables, profile, course, phase, span, cells)
        leaving, dying = leaving * (right - left) * (1.0 / frailty[1]), dying * (right - left)
        for lane in range(WIDTH):
            exposure += leaving[lane]
            home[cells + lane] = math.log(1.0 + exposure)
            alive[cells + lane] = death_hazard + 0.5 * dying[lane]
            death_hazard += dying[lane]
        store(right, ends, cells)
        store(exp(-frailty[0] * load(home, cells)), home, cells)
        store(exp(-1.0 * load(alive, cells)), alive, cells)
        cells += WIDTH
    point, incidence, day, before = 0, 0.0, start, 1.0
    while point < len(checkpoints) and checkpoints[point] <= start:
        out[point] = 0.0
        point += 1
    for cell in range(cells):
        rise = (before - home[cell]) * alive[cell]
        while point < len(checkpoints) and checkpoints[point] <= ends[cell]:
            out[point] = incidence + rise * (checkpoints[point] - day) / (ends[cell] - day)
            point += 1
        incidence, day, before = incidence + rise, ends[cell], home[cell]
