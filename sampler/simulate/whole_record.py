"""A whole record drawn from the model, in the form that the likelihood assumes.

The likelihood counts time at home before the index stay, but not the index admission itself. So
that admission must come at a stopping time, not by rejecting patients who are in hospital when it
is due: it comes at the first moment, from its due day on, at which the patient has been home a day.
"""

import math

import numpy as np

from hemocast.timeline import WINDOW_DAYS
from sampler.model import slots
from sampler.model.constants import Constants, Tables
from sampler.model.hemoglobin import trend_variance_slot
from sampler.model.phases import BEFORE_INDEX, INDEX_STAY, LONG_AGO
from sampler.model.profile import Wiring, fill_profile, positive
from sampler.simd.jit import kernel
from sampler.simd.lanes import Floats
from sampler.simd.streams import Stream, exponential, gamma, normal, start_stream
from sampler.simulate.course import (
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
    set_trend,
)
from sampler.simulate.events import next_transition, transition

DAYS_HOME_BEFORE_INDEX = 1.0


@kernel
def simulate_life(
    model: tuple[Constants, Tables, Wiring, Floats],
    design: Floats,
    days: tuple[float, float, float],
    profile: Floats,
    trend: Floats,
    course: Course,
    stream: Stream,
    key: np.uint64,
) -> int:
    """Fill `trend` and `course`, given the record's start, the index stay's due day, and the end.

    `model` ends with the population's parameters. Returns the index stay's position. Each phase
    has its own stream, so a change to one leaves the others' random numbers alone.
    """
    constants, tables, wiring, parameters = model
    day, due, end = days
    fill_profile(wiring, parameters, design, profile)
    start_stream(stream, key, BEFORE_INDEX)
    for k in range(constants.trend_size):
        sd = math.sqrt(positive(profile, trend_variance_slot(k)))
        trend[k] = profile[slots.TREND_MEAN + k] + sd * normal(stream)
    set_trend(tables, trend, -WINDOW_DAYS, WINDOW_DAYS, course)
    scalars, counts, unused = course.scalars, course.counts, trend[:0]
    for place in range(2):
        shape = positive(profile, slots.FRAILTY_SHAPE + place)
        scalars[FRAILTIES + place] = gamma(stream, shape) / shape
    counts[ENDED] = counts[IN_HOSPITAL_NOW] = counts[NEXT_CHECKPOINT] = 0
    scalars[LAST_TRANSITION], scalars[DEATH_DAY] = -LONG_AGO, math.inf
    scalars[DEATH_HAZARD], scalars[DEATH_THRESHOLD] = 0.0, exponential(stream)

    phase, index = BEFORE_INDEX, -1
    while day < end:
        stop = end
        if phase == BEFORE_INDEX and not counts[IN_HOSPITAL_NOW]:
            stop = min(max(due, scalars[LAST_TRANSITION] + DAYS_HOME_BEFORE_INDEX), end)
        span = (day, stop)
        day = next_transition(
            constants, tables, profile, course, phase, span, stream, unused, unused, 0
        )
        if day < math.inf:
            transition(constants, tables, profile, course, day, phase, stream)
            if phase == INDEX_STAY:
                phase += 1
                start_stream(stream, key, phase)
        elif stop < end and counts[ENDED] < len(course.admitted):
            day, phase, index = stop, phase + 1, counts[ENDED]
            start_stream(stream, key, phase)
            admit(constants, tables, profile, course, day, phase, stream)
    return int(index if index >= 0 else counts[ENDED] + counts[IN_HOSPITAL_NOW])
