"""Simulating admissions, discharges and death, and integrating the hazard of a first readmission.

A spell in one place is cut into cells that widen as it goes on, and in each the hazards keep their
value at its middle. Death changes nothing that comes before it, so a course runs on as if it could
not happen and only adds up its hazard: exp(−that sum) is far less noisy than a count of deaths.
"""

import math

from sampler.model.constants import Constants, Tables
from sampler.model.hazard_terms import Moment, time_terms
from sampler.model.hazards import log_baseline, log_frailty_integral, log_hazard, risks_in_phase
from sampler.model.phases import AFTER_INDEX, DEATH
from sampler.simd.jit import inline, part
from sampler.simd.lanes import WIDTH, Floats, at_most, exp, item, load, put, splat, store
from sampler.simd.streams import Stream, exponential, normal
from sampler.simulate.course import (
    CELLS,
    DEATH_DAY,
    DEATH_HAZARD,
    DEATH_THRESHOLD,
    EDGES,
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

# Rows of `Course.cells`. The hazard of leaving is before its frailty.
_START, _END, _LEAVING, _DYING, _STILL_HOME, _ALIVE = range(6)
_CELLS_AT_ONCE = 2 * WIDTH


@part
def _fill_cells(
    constants: Constants,
    tables: Tables,
    profile: Floats,
    course: Course,
    phase: int,
    span: tuple[float, float],
    which: tuple[int, int],
) -> None:
    place, cells = course.counts[IN_HOSPITAL_NOW], course.cells
    for first in range(which[0], which[1], WIDTH):
        start = at_most(load(EDGES, first) + span[0], span[1])
        end = at_most(load(EDGES, first + 1) + span[0], span[1])
        days = 0.5 * (start + end)
        hemoglobin = hemoglobin_at(constants, tables, profile, course, days)
        since = days - course.scalars[LAST_TRANSITION]
        terms = time_terms(constants, Moment(place, phase, days, since))
        store(start, cells, _START, first)
        store(end, cells, _END, first)
        store(splat(0.0), cells, _DYING, first)
        for dying in range(risks_in_phase(constants, phase)):
            kind = place + dying * DEATH
            baseline = log_baseline(profile, kind, phase, terms, -1)
            hazard = exp(log_hazard(constants, profile, kind, baseline, hemoglobin))
            store(hazard, cells, _LEAVING + dying, first)


@inline
def next_transition(
    constants: Constants,
    tables: Tables,
    profile: Floats,
    course: Course,
    phase: int,
    span: tuple[float, float],
    stream: Stream,
    checkpoints: Floats,
    death_hazards: Floats,
    filled: int,
) -> float:
    """The day within `span` on which the patient leaves this place, or infinity.

    The summed hazard of death goes into `death_hazards` at each checkpoint passed. `filled` is how
    many of this spell's cells are known already.
    """
    place, cells = course.counts[IN_HOSPITAL_NOW], course.cells
    wait = exponential(stream) / course.scalars[FRAILTIES + place]
    if not place and course.counts[ENDED] == len(course.admitted):
        wait = math.inf
    dying, threshold = course.scalars[DEATH_HAZARD], course.scalars[DEATH_THRESHOLD]
    point, day = course.counts[NEXT_CHECKPOINT], math.inf
    for cell in range(CELLS):
        if cell == filled:
            filled += _CELLS_AT_ONCE
            _fill_cells(constants, tables, profile, course, phase, span, (cell, min(filled, CELLS)))
        start, stop = item(cells, _START, cell), item(cells, _END, cell)
        exposure, hazard = item(cells, _LEAVING, cell) * (stop - start), item(cells, _DYING, cell)
        if exposure > wait:
            day = stop = start + wait / item(cells, _LEAVING, cell)
        before, dying = dying, dying + hazard * (stop - start)
        if before < threshold <= dying:
            course.scalars[DEATH_DAY] = start + (threshold - before) / hazard
        while point < len(checkpoints) and item(checkpoints, point) <= stop:
            put(before + hazard * (item(checkpoints, point) - start), death_hazards, point)
            point += 1
        if exposure > wait or stop >= span[1]:
            break
        wait -= exposure
    course.scalars[DEATH_HAZARD], course.counts[NEXT_CHECKPOINT] = dying, point
    return day


@inline
def transition(
    constants: Constants,
    tables: Tables,
    profile: Floats,
    course: Course,
    day: float,
    phase: int,
    stream: Stream,
) -> None:
    if course.counts[IN_HOSPITAL_NOW]:
        discharge(constants, tables, profile, course, day, phase, normal(stream))
    else:
        admit(constants, tables, profile, course, day, phase, stream)


@inline
def first_readmission(
    constants: Constants,
    tables: Tables,
    profile: Floats,
    course: Course,
    frailty: tuple[float, float],
    start: float,
    checkpoints: Floats,
    out: Floats,
) -> int:
    """The cumulative incidence of readmission at each checkpoint, for a patient home from `start`.

    With the frailty's gamma posterior (shape, rate) integrated out, the chance of no readmission
    after an exposure H is (1 + H/rate)^−shape. Its fall in each cell counts among the living.
    Returns how many of the spell's cells it has filled.
    """
    span, cells, count = (start, checkpoints[-1]), course.cells, 0
    while count < CELLS and EDGES[count] + start < span[1]:
        count += WIDTH
    _fill_cells(constants, tables, profile, course, AFTER_INDEX, span, (0, count))
    exposure, death_hazard = 0.0, course.scalars[DEATH_HAZARD]
    for cell in range(count):
        days = item(cells, _END, cell) - item(cells, _START, cell)
        exposure += item(cells, _LEAVING, cell) * days
        put(exposure, cells, _STILL_HOME, cell)
        put(death_hazard + 0.5 * item(cells, _DYING, cell) * days, cells, _ALIVE, cell)
        death_hazard += item(cells, _DYING, cell) * days
    for first in range(0, count, WIDTH):
        exposures = load(cells, _STILL_HOME, first)
        still_home = exp(log_frailty_integral(frailty[0], 0.0, exposures, frailty[1]))
        store(still_home, cells, _STILL_HOME, first)
        store(exp(-load(cells, _ALIVE, first)), cells, _ALIVE, first)
    point, incidence, before = 0, 0.0, 1.0
    while point < len(checkpoints) and item(checkpoints, point) <= start:
        point += 1
    for cell in range(count):
        day, end = item(cells, _START, cell), item(cells, _END, cell)
        rise = (before - item(cells, _STILL_HOME, cell)) * item(cells, _ALIVE, cell)
        while point < len(checkpoints) and item(checkpoints, point) <= end:
            put(incidence + rise * (item(checkpoints, point) - day) / (end - day), out, point)
            point += 1
        incidence, before = incidence + rise, item(cells, _STILL_HOME, cell)
    return count
