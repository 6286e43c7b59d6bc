"""The layout of a profile: the population's parameters as they apply to one patient.

Kernels know nothing of covariates or presets. They read a profile, which is linear in the
parameters, and give derivatives in the same layout. Variances, time scales and frailty shapes are
held as logarithms.
"""

from sampler.model.hazard_terms import TERMS
from sampler.model.phases import KINDS, PHASES
from sampler.specification import MAX_STAY_SIZE, MAX_TREND_SIZE

TREND_MEAN = 0
STAY_MEAN = TREND_MEAN + MAX_TREND_SIZE
INDEX_STAY_MEAN = STAY_MEAN + MAX_STAY_SIZE
"""Added to `STAY_MEAN` for the index stay."""
STAY_SLOPE = INDEX_STAY_MEAN + MAX_STAY_SIZE
"""The change in the stay's mean for each g/dL of hemoglobin at admission."""

LOGARITHMS = STAY_SLOPE + MAX_STAY_SIZE
LAB_VARIANCE, SLOW_VARIANCE, SLOW_DAYS, FAST_VARIANCE, FAST_DAYS = range(LOGARITHMS, LOGARITHMS + 5)
ACUTE_VARIANCE, SLOW_HOSPITAL_RATE = range(LOGARITHMS + 5, LOGARITHMS + 7)
LEVEL_VARIANCE, TREND_VARIANCE, STAY_VARIANCE = range(LOGARITHMS + 8, LOGARITHMS + 11)
INDEX_STAY_VARIANCE, RECOVERY_VARIANCE, RECOVERY_DELAY = range(LOGARITHMS + 11, LOGARITHMS + 14)
FRAILTY_SHAPE = LOGARITHMS + 14
"""Of admission, then of discharge."""

RECOVERY_OFFSET = LOGARITHMS + 16
"""One for each phase."""
RECOVERY_ADMISSION, RECOVERY_DISCHARGE, RECOVERY_INTERACTION = range(
    RECOVERY_OFFSET + PHASES, RECOVERY_OFFSET + PHASES + 3
)
DILUTION = RECOVERY_OFFSET + 7

HAZARDS = RECOVERY_OFFSET + 8
"""A block for each kind of event: an offset for each phase, then the two entries below."""
HEMOGLOBIN = PHASES
TIME_TERMS = HEMOGLOBIN + 1
"""One for each of `hazard_terms.TERMS`."""
HAZARD_SIZE = TIME_TERMS + len(TERMS)

SIZE = HAZARDS + KINDS * HAZARD_SIZE

ABSENT = -60.0
"""The logarithm that stands for a variance, rate or delay which the model does not have."""
