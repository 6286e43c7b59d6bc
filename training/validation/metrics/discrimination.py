"""The area under the ROC curve. Scores have a row for each split, and the areas are averaged."""

import numpy as np
from scipy.special import ndtri

from training.validation.estimate import Counts, Document, interval, ratio, unsupported
from training.validation.outcomes import Floats

FEWEST_FOR_AUC = 5
TOO_FEW_FOR_AUC = f"fewer than {FEWEST_FOR_AUC} patients with the event, or without it"


def resampled_auc(scores: Floats, status: Floats, weights: Floats, counts: Counts) -> Floats:
    """The weighted chance that a case outranks a control, a tie counting half, by resample."""
    cases = np.flatnonzero((status == 1) & (weights > 0))
    controls = np.flatnonzero((status == 0) & (weights > 0))
    mass = weights.astype(np.float32)[:, None]
    case_mass = counts[cases] * mass[cases]
    below = np.zeros((len(controls) + 1, counts.shape[1]), dtype=np.float32)
    wins = np.zeros(counts.shape[1])
    for score in scores:
        order = controls[np.argsort(score[controls])]
        np.cumsum(counts[order] * mass[order], axis=0, out=below[1:])
        beaten = below[np.searchsorted(score[order], score[cases], side="left")]
        beaten += below[np.searchsorted(score[order], score[cases], side="right")]
        wins += (case_mass * beaten).sum(axis=0, dtype=float) / 2
    return ratio(wins / len(scores), case_mass.sum(axis=0, dtype=float) * below[-1])


def delong_auc(scores: Floats, status: Floats) -> Document:
    """The area with the 95% interval of DeLong, DeLong and Clarke-Pearson (1988).

    A patient's placement is averaged over the splits, so more splits are not more patients.
    """
    cases, controls = scores[:, status == 1], scores[:, status == 0]
    if min(cases.shape[1], controls.shape[1]) < FEWEST_FOR_AUC:
        return unsupported(TOO_FEW_FOR_AUC)
    of_cases, of_controls = _placements(cases, controls), _placements(controls, cases)
    variance = of_cases.var(ddof=1) / len(of_cases) + of_controls.var(ddof=1) / len(of_controls)
    area, margin = of_cases.mean(), ndtri(0.975) * np.sqrt(variance)
    return interval(area, max(0.0, area - margin), min(1.0, area + margin))


def _placements(scores: Floats, others: Floats) -> Floats:
    ranks = [
        np.searchsorted(other, score, side="left") + np.searchsorted(other, score, side="right")
        for score, other in zip(scores, np.sort(others, axis=1), strict=True)
    ]
    return np.asarray(np.mean(ranks, axis=0) / (2 * others.shape[1]))
