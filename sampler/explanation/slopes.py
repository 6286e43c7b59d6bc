"""What changes of covariates do to a patient's log odds, to first order.

However many covariates there are, they act through a few parts of the profile. So one short run
for each part serves them all, and a weak covariate's effect is as precise as a strong one's.
"""

import numpy as np

from sampler.explanation.runs import Question, Run, logit, run
from sampler.forecast.chains import sample_starts
from sampler.forecast.inputs import Inputs
from sampler.forecast.starts import PAST_EXPOSURES, Starts
from sampler.model import slots
from sampler.model.hazards import hazard_block
from sampler.model.parameters import EARLY_ADMISSION
from sampler.model.phases import (
    ADMISSION,
    AFTER_INDEX,
    DEATH,
    DEATH_IN_HOSPITAL,
    DISCHARGE,
    INDEX_STAY,
    PHASES,
)
from sampler.model.profile import Wiring
from sampler.simd.lanes import WIDTH, Floats

# In g/dL or in a log rate: far enough to show through the noise, and as far as covariates reach.
_STEP = 0.5
_NEGLIGIBLE = 1e-4
_CENTRAL = (0.15, 0.85)
_EXPOSURES = slice(PAST_EXPOSURES, PAST_EXPOSURES + 2)

_PARTS = (
    [slots.TREND_MEAN],
    list(range(slots.INDEX_STAY_MEAN, slots.STAY_SLOPE)),
    [slots.RECOVERY_OFFSET + phase for phase in range(INDEX_STAY, PHASES)],
    [hazard_block(ADMISSION) + phase for phase in range(PHASES)],
    [EARLY_ADMISSION],
    [hazard_block(kind) + AFTER_INDEX for kind in (DEATH, DEATH_IN_HOSPITAL)],
)
# The pace of discharge matters only to one who is waiting for it.
_DISCHARGE = [hazard_block(DISCHARGE) + phase for phase in range(PHASES)]


def _profile_shifts(inputs: Inputs, changes: Floats) -> Floats:
    """For each change to a design row, that to the profile, as a mean over the draws."""
    parameter, column, slot = inputs.wiring.links.T
    matrix = np.zeros((changes.shape[1], slots.SIZE))
    weights = inputs.wiring.weights * inputs.parameters.mean(axis=0)[parameter]
    np.add.at(matrix, (column, slot), weights)
    return np.asarray(np.einsum("rc,cs->rs", changes, matrix))


def _steps(shifts: Floats, *, is_in_hospital: bool) -> Floats:
    """Orthogonal steps that span the shifts, each within one part and against their sum."""
    steps = []
    for part in (*_PARTS, _DISCHARGE) if is_in_hospital else _PARTS:
        _, sizes, directions = np.linalg.svd(shifts[:, part], full_matrices=False)
        for direction in directions[sizes > _NEGLIGIBLE]:
            sign = -1.0 if (shifts[0, part] * direction).sum() > 0.0 else 1.0
            steps.append(np.zeros(slots.SIZE))
            steps[-1][part] = sign * _STEP * direction / np.abs(direction).max()
    return np.array(steps).reshape(-1, slots.SIZE)


def _typical_states(inputs: Inputs, profiles: Floats, seed: int) -> Starts:
    """The patient's mean state under each profile, as the chains find it for each draw."""
    count, entries = max(len(profiles), WIDTH), np.arange(slots.SIZE, dtype=np.uint32)
    as_they_are = Wiring(
        np.column_stack([entries, 0 * entries, entries]), np.ones(slots.SIZE), np.zeros(slots.SIZE)
    )
    survey = inputs._replace(
        wiring=as_they_are,
        parameters=profiles[np.arange(count) % len(profiles)],
        design=np.ones((count, 1)),
        first_paths=np.arange(count + 1),
    )
    starts = sample_starts(survey, seed)[0]
    return Starts._make([*(array[count:] for array in starts[:-1]), starts.profiles])


def _moved(starts: Starts, typical: Starts, row: int, paths: int) -> Starts:
    """The first starts, carried along with the mean state from its row 0 to this one."""
    moved = Starts._make(
        own[:paths] + (mean[row] - mean[0]) for own, mean in zip(starts, typical, strict=True)
    )
    before, after = typical.scalars[[0, row], _EXPOSURES]
    growth = after / np.maximum(before, 1e-300)
    moved.scalars[:, _EXPOSURES] = starts.scalars[:paths, _EXPOSURES] * growth
    return moved


def log_odds_changes(
    inputs: Inputs, starts: Starts, own: Run, question: Question, changes: Floats
) -> Floats:
    """A row for each change to the design row, with a column for readmission and for recovery.

    The slopes are those on the way back along the first change.
    """
    shifts, paths = _profile_shifts(inputs, changes), max(len(own.peaks) // 3, WIDTH)
    steps = _steps(shifts, is_in_hospital=bool(np.isinf(inputs.discharged[-1])))
    profile = starts.profiles[:, : slots.SIZE].mean(axis=0)
    typical = _typical_states(inputs, np.vstack([profile, profile + steps]), question.seed)
    # Where hardly a path recovers, or fails to, one path would set the slope.
    threshold = float(np.clip(question.threshold, *np.quantile(own.peaks, _CENTRAL)))
    found, before = np.zeros((len(changes), 2)), logit(own.chances(threshold, paths))
    for row, step in enumerate(steps, start=1):
        stepped = run(inputs, _moved(starts, typical, row, paths), question, paths)
        lengths = (shifts * step).sum(axis=1) / (step * step).sum()
        found += lengths[:, None] * (logit(stepped.chances(threshold)) - before)
    return found
