"""The days after a discharge until half of the stay's effect on hemoglobin is gone."""

import math

import numpy as np

from sampler.density.hazards import recovery_mean
from sampler.density.trajectory import remaining
from sampler.model import slots
from sampler.simd.jit import kernel
from sampler.simd.lanes import Floats, splat
from sampler.specification import Scale

_LOG_DAYS_BOUND, _HALVINGS = 30.0, 40


@kernel
def _search(profiles: Floats, at_admission: float, at_discharge: float, days: Floats) -> None:
    """Bisection on the model's own curve of recovery, which only ever falls."""
    for draw in range(len(profiles)):
        profile = profiles[draw]
        rate = math.exp(recovery_mean(profile, slots.INDEX_STAY, at_admission, at_discharge))
        delay = math.exp(profile[slots.RECOVERY_DELAY])
        low, high = -_LOG_DAYS_BOUND, _LOG_DAYS_BOUND
        for _ in range(_HALVINGS):
            middle = 0.5 * (low + high)
            if remaining(splat(math.exp(middle)), rate, delay)[0] > 0.5:
                low = middle
            else:
                high = middle
        days[draw] = math.exp(0.5 * (low + high))


def half_lives(profiles: Floats, scale: Scale, at_admission: float, at_discharge: float) -> Floats:
    """For each profile, at the median rate after an index stay with this hemoglobin at its ends."""
    days = np.empty(len(profiles))
    ends = [(value - scale.origin) / scale.unit for value in (at_admission, at_discharge)]
    _search(np.ascontiguousarray(profiles), ends[0], ends[1], days)
    return days
