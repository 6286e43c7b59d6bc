"""The days after a discharge until half of the stay's effect on hemoglobin is gone."""

import numpy as np

from sampler.model import slots
from sampler.model.constants import Constants
from sampler.model.hemoglobin import scale_hemoglobin
from sampler.model.phases import INDEX_STAY
from sampler.model.recovery import recovery_mean, recovery_rate, remaining
from sampler.simd.lanes import Floats

_LOG_DAYS_BOUND, _HALVINGS = 30.0, 40


def half_lives(
    constants: Constants, profiles: Floats, at_admission: float, at_discharge: float
) -> Floats:
    """For each profile, at the median rate after an index stay with this hemoglobin at its ends.

    By bisection on the model's own curve of recovery, which only ever falls.
    """
    ends = scale_hemoglobin(constants, np.array([at_admission, at_discharge]))
    rate = recovery_rate(recovery_mean(profiles.T, INDEX_STAY, *ends))
    delay = np.exp(profiles[:, slots.RECOVERY_DELAY])
    log_days = np.zeros(len(profiles))
    for halving in range(1, _HALVINGS + 1):
        is_early = remaining(np.exp(log_days), rate, delay) > 0.5
        log_days += np.where(is_early, _LOG_DAYS_BOUND, -_LOG_DAYS_BOUND) / 2**halving
    return np.exp(log_days)
