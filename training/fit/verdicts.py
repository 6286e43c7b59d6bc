"""When a fit's tuning has proved wrong, and when the fit is going nowhere."""

import numpy as np

from sampler.simd.lanes import Floats
from training.fit.blocks import BLOCKS
from training.fit.chains import ABREAST
from training.fit.checkpoint import Run
from training.fit.diagnostics import (
    MOST_DIVERGENT_SHARE,
    Mixing,
    after_warm_up,
    divergent,
    traced_names,
    warm_up,
)
from training.fit.problem import FitProblem

MOST_TUNINGS = 3
FIRST_REVIEW = 75
"""Tuning is reviewed after so many sweeps, and again each time that they have doubled."""

_LOW_MEAN_ACCEPTANCE, _LOW_CHAIN_ACCEPTANCE, _SHORT_STEP = 0.55, 0.3, 0.12
_PATIENCE, _FAR_RHAT, _LEAST_GAIN = 300, 1.2, 0.25
_REMEDIES = {
    "recovery": "Few labs may follow a discharge: tighten the priors under [recovery].",
    "stay": "The labs may not show a stay's course: lower `size` under [stay].",
    "admission": "Readmissions may be too few for so many terms: remove covariates.",
    "death": "Deaths may be too few for so many terms: remove covariates, or set death = false.",
    "discharge": "Lengths of stay may distort the fit: set hemoglobin = false in [discharge].",
}


def needs_tuning(run: Run) -> bool:
    """Judged by how the first eight chains' moves were received, never by where they led."""
    reviews = run.trace.shape[1] / FIRST_REVIEW
    if run.tunings == MOST_TUNINGS or reviews not in (1, 2, 4, 8, 16):
        return False
    kept = run.acceptances[:ABREAST, warm_up(run.trace.shape[1]) :]
    rates = kept[..., : len(BLOCKS)].mean(axis=1)
    return bool(
        rates.mean(axis=0).min() < _LOW_MEAN_ACCEPTANCE
        or rates.min() < _LOW_CHAIN_ACCEPTANCE
        or divergent(kept).mean() > MOST_DIVERGENT_SHARE
        or (run.tunings == 1 and run.tuning.step_sizes.min() < _SHORT_STEP)
    )


def is_going_nowhere(trace: Floats, mixing: Mixing) -> bool:
    """R-hat − 1 should halve as chains double in length. Here it is large, and has hardly moved."""
    if trace.shape[1] < _PATIENCE or mixing.rhat.max() < _FAR_RHAT:
        return False
    halfway = after_warm_up(trace[:, : trace.shape[1] // 2])[1]
    return bool(mixing.rhat.max() - 1.0 >= (1.0 - _LEAST_GAIN) * (halfway.rhat.max() - 1.0))


def advice(problem: FitProblem, mixing: Mixing) -> str:
    worst = traced_names(problem)[int(np.argmax(mixing.rhat))]
    part = worst.partition(".")[0].removeprefix("index_")
    remedy = _REMEDIES.get(part, "The cohort may not tell this term from another: remove one.")
    return (
        f"The chains disagree on {worst}, and are getting no closer. First look for "
        f"faults with `hemocast cohort describe`. {remedy} Give such changes with --spec. "
        "A fit stops at this point unless it has --keep-going."
    )
