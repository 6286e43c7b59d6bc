"""The layout of a profile: the population's parameters as they apply to one patient.

Kernels know nothing of covariates or presets. They read a profile, which is linear in the
parameters, and give derivatives in the same layout. Variances, time scales and frailty shapes are
held as logarithms.
"""

from sampler.model.hazard_terms import TERMS
from sampler.model.phases import KINDS, PHASES
from sampler.specification import MAX_STAY_SIZE, MAX_TREND_SIZE

_STAY_SIZE = MAX_STAY_SIZE + 1  # With the change on arrival.

TREND_MEAN = 0
STAY_MEAN = TREND_MEAN + MAX_TREND_SIZE
INDEX_STAY_MEAN = STAY_MEAN + _STAY_SIZE
"""Added to `STAY_MEAN` for the index stay."""
STAY_SLOPE = INDEX_STAY_MEAN + _STAY_SIZE
"""The change in the stay's mean for each g/dL of hemoglobin at admission."""

LOGARITHMS = STAY_SLOPE + _STAY_SIZE
LAB_VARIANCE, SLOW_VARIANCE, SLOW_DAYS, FAST_VARIANCE, FAST_DAYS = range(LOGARITHMS, LOGARITHMS + 5)
ACUTE_VARIANCE, HOSPITAL_VARIANCE, SLOW_HOSPITAL_RATE = range(FAST_DAYS + 1, FAST_DAYS + 4)
SETTLED_SHARE = SLOW_HOSPITAL_RATE + 1
LEVEL_VARIANCE, TREND_VARIANCE = range(SETTLED_SHARE + 1, SETTLED_SHARE + 3)
STAY_VARIANCE, ARRIVAL_VARIANCE = range(TREND_VARIANCE + 1, TREND_VARIANCE + 5, 2)
"""Each is followed by that for the index stay."""
RECOVERY_VARIANCE, RECOVERY_DELAY = range(ARRIVAL_VARIANCE + 2, ARRIVAL_VARIANCE + 4)
FRAILTY_SHAPE = RECOVERY_DELAY + 1
"""Of admission, then of discharge."""

RECOVERY_OFFSET = FRAILTY_SHAPE + 2
"""One for each phase."""
RECOVERY_ADMISSION, RECOVERY_DISCHARGE, RECOVERY_INTERACTION = range(
    RECOVERY_OFFSET + PHASES, RECOVERY_OFFSET + PHASES + 3
)
DILUTION = RECOVERY_INTERACTION + 1

HAZARDS = DILUTION + 1
"""A block for each kind of event: an offset for each phase, then the two entries below."""
HEMOGLOBIN = PHASES
TIME_TERMS = HEMOGLOBIN + 1
"""One for each of `hazard_terms.TERMS`."""
HAZARD_SIZE = TIME_TERMS + len(TERMS)

SIZE = HAZARDS + KINDS * HAZARD_SIZE

ABSENT = -60.0
"""The logarithm that stands for a variance, rate or delay which the model does not have."""
