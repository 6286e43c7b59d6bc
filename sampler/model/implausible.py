"""Finding the labs that are more likely errors than true: a diluted sample, a slip of a key.

Each value is set against its neighbours by one fixed rule, in training and in serving alike. Two
neighbours are never both errors, so a change that a second value confirms counts in full.
"""

import math

import numpy as np

from hemocast.timeline import Timeline
from sampler.model.phases import LONG_AGO
from sampler.simd.lanes import Floats

# A true change is Student's t, with a scale that grows with the root of the days between two labs.
# The rule is wide on purpose. Bleeding is faster than any recovery, so falls have the heavier tail.
_SCALE, _WIDEST_SCALE = 0.35, 3.0
_FALL_FREEDOM, _RISE_FREEDOM = 3.0, 8.0
# The first days of a stay, from emergency on, are those of bleeding, surgery and transfusion.
_EMERGENCY_DAYS, _ACUTE_SCALE, _ACUTE_DAYS = 1.0, 1.0, 4.0
_USUAL_MEAN, _USUAL_SD = 11.0, 2.5
_ERROR_DENSITY = 1 / 18
"""An error is as likely to be anywhere from 2 to 20 g/dL."""
_DOUBT_VARIANCE, _GREATEST_ODDS = 25.0, 1e4


def _log_change(timeline: Timeline, apart: int) -> Floats:
    """The log density of each lab, given the true value so many labs before it."""
    days, values = timeline.lab_days, timeline.lab_values
    before, after = slice(None, -apart), slice(apart, None)
    gaps, begun = days[after] - days[before], timeline.admitted - _EMERGENCY_DAYS
    stays = np.searchsorted(begun, days, side="right")
    days_in = np.maximum(days - np.append(-LONG_AGO, timeline.admitted)[stays], 0.0)
    scale = np.hypot(
        _SCALE * (1.0 + np.sqrt(gaps)), _ACUTE_SCALE * np.exp(-days_in[before] / _ACUTE_DAYS)
    )
    # Anything can have happened on the way to an admission.
    scale = np.where(stays[after] > stays[before], _WIDEST_SCALE, np.minimum(scale, _WIDEST_SCALE))
    change = (values[after] - values[before]) / scale
    freedom = np.where(change < 0.0, _FALL_FREEDOM, _RISE_FREEDOM)
    return np.asarray(np.log(0.38 / scale) - (freedom + 1) / 2 * np.log1p(change**2 / freedom))


def doubts(timeline: Timeline, implausible_share: float) -> Floats:
    """The variance to add to each lab. It is 0 unless the lab is more likely wrong than right."""
    count = len(timeline.lab_values)
    if count < 2 or not implausible_share:
        return np.zeros(count)
    # Each lab's odds of being an error, if all the others are true.
    steps = _log_change(timeline, 1)
    log_odds = math.log(implausible_share * _ERROR_DENSITY) - np.append(0.0, steps)
    log_odds[:-1] -= steps
    log_odds[1:-1] += _log_change(timeline, 2)
    # The first and the last have one neighbour. Of two at odds, the less usual is the suspect.
    unusual = 0.25 * ((timeline.lab_values - _USUAL_MEAN) / _USUAL_SD) ** 2
    log_odds[[0, -1]] += unusual[[0, -1]] - unusual[[1, -2]]
    odds = np.exp(np.minimum(log_odds, 100.0))
    if odds.max() > 1.0:
        odds = odds * _room(odds) * _room(odds[::-1])[::-1]
    return np.asarray(_DOUBT_VARIANCE * (np.clip(odds, 1.0, _GREATEST_ODDS) - 1.0))


def _room(odds: Floats) -> Floats:
    """For each lab, the chance that the one before it is true, judged by those before alone."""
    chances = [1.0]
    for own in odds[:-1].tolist():
        chances.append(1.0 / (1.0 + own * chances[-1]))
    return np.array(chances)
