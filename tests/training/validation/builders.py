"""Small hand-made timelines and outcomes."""

from datetime import UTC, datetime, timedelta

import numpy as np

from hemocast.timeline import Timeline
from training.validation.estimate import resample
from training.validation.metrics.sample import Sample
from training.validation.outcomes import observe

DISCHARGE = datetime(2020, 1, 1, tzinfo=UTC)


def timeline(stays=(), labs=(), end=365.0, died=False, sex="female", index_days=5.0, **covariates):
    """`stays` are those after the index stay."""
    admitted, discharged = np.array([(-index_days, 0.0), *stays]).T
    days, values = np.array([(-1.0, 10.0), *labs]).T
    return Timeline(
        patient_id=None,
        sex=sex,
        index_discharge=DISCHARGE,
        as_of=DISCHARGE + timedelta(days=end),
        start=-365.0,
        end=end,
        admitted=admitted,
        discharged=discharged,
        index=0,
        lab_days=days,
        lab_values=values,
        covariates={"age": 60.0, "sex": sex, **covariates},
        died=died,
    )


def outcomes_of(timelines, cutoff=0):
    return observe(timelines, range(len(timelines)), cutoff)


def sample_of(timelines, resamples=200, **splits):
    """The first named method is the model."""
    counts = resample(len(timelines), resamples, seed=1)
    return Sample(outcomes_of(timelines), counts, splits, tuple(splits)[:1])


def competing_risks(readmission, death, loss):
    """Timelines from latent times. A patient who is readmitted stays until follow-up ends."""
    end = np.minimum(np.minimum(death, loss), 365.0)
    return [
        timeline([(back, np.inf)] if back <= last else [], end=float(last), died=bool(dies == last))
        for back, dies, last in zip(readmission, death, end, strict=True)
    ]
