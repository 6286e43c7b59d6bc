"""Whether predicted risks are the risks that patients meet."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, logit, ndtri

from training.validation.estimate import SMALLEST_CELL, Counts, Document, ratio, rounded
from training.validation.outcomes import Floats

# A share of simulated paths can be exactly 0 or 1, which has no logit.
RISK_FLOOR = 5e-4
GRID_POINTS = 128
NEWTON_STEPS = 40
MOST_BINS = 10
PATIENTS_PER_BIN = 2 * SMALLEST_CELL


def slope_and_intercept(
    risks: Floats, status: Floats, weights: Floats, counts: Counts
) -> tuple[Floats, Floats]:
    """Logistic recalibration in every resample, averaged over the splits (the rows of `risks`).

    The slope is b in logit P = a + b logit(risk). The intercept is a with b held at 1.
    """
    fits = []
    for risk in risks:
        odds = logit(np.clip(risk.astype(float), RISK_FLOOR, 1 - RISK_FLOOR))
        exact = _recalibrate(odds, (weights * status)[:, None], weights[:, None])
        fit = _recalibrate(*_on_grid(odds, status, weights, counts))
        fit[:, 0] = exact[:, 0]
        fits.append(fit)
    slope, intercept = np.mean(fits, axis=0)
    return slope, intercept


def _on_grid(
    odds: Floats, status: Floats, weights: Floats, counts: Counts
) -> tuple[Floats, Floats, Floats]:
    """Pool patients of nearly equal risk, which makes a thousand refits cheap."""
    grid = np.linspace(odds.min(), odds.max(), GRID_POINTS)
    _, cell = np.unique(np.searchsorted(grid, odds), return_inverse=True)
    where = (cell, np.arange(len(odds)))
    events = csr_array(((weights * status).astype(np.float32), where)) @ counts
    others = csr_array(((weights * (1 - status)).astype(np.float32), where)) @ counts
    centres = np.bincount(cell, odds) / np.bincount(cell)
    return centres, events.astype(float), events.astype(float) + others


def _recalibrate(odds: Floats, events: Floats, totals: Floats) -> Floats:
    """Newton's method for each column at once; NaN where there is no finite maximum."""
    centred = odds - odds.mean()
    level, slope, shift = np.zeros((3, events.shape[1]))
    for _ in range(NEWTON_STEPS):
        risk = expit(level + centred[:, None] * slope)
        residual, curvature = events - totals * risk, totals * risk * (1 - risk)
        g0, g1 = residual.sum(axis=0), centred @ residual
        h00, h01, h11 = curvature.sum(axis=0), centred @ curvature, centred**2 @ curvature
        determinant = h00 * h11 - h01**2
        determinant[~(determinant > 1e-12 * h00**2)] = np.nan
        slope_step = (h00 * g1 - h01 * g0) / determinant
        level += np.clip((h11 * g0 - h01 * g1) / determinant, -50, 50)
        slope += np.clip(slope_step, -50, 50)

        risk = expit(shift + odds[:, None])
        gradient = (events - totals * risk).sum(axis=0)
        shift_step = ratio(gradient, (totals * risk * (1 - risk)).sum(axis=0))
        shift += np.clip(shift_step, -1, 1)
        moving = np.abs([slope_step, shift_step]) > 1e-6
        if not moving.any():
            break
    return np.where(moving, np.nan, [slope, shift])


def calibration_bins(
    risks: Floats, status: Floats, weights: Floats, most: int = MOST_BINS
) -> list[Document]:
    """Groups of equal size by risk, each with its observed share and a 95% Wilson interval.

    Patients are grouped within each split, and the groups' figures are averaged over the splits.
    """
    known = weights > 0
    bins = min(most, int(known.sum()) // PATIENTS_PER_BIN)
    if bins < 2:
        return []
    risks, status, weights = risks[:, known], status[known], weights[known]
    points = []
    for rows in np.array_split(np.argsort(risks, axis=1, kind="stable"), bins, axis=1):
        mass = weights[rows]
        observed = np.average(status[rows], weights=mass)
        size = mass.sum() ** 2 / (mass**2).sum() / len(risks)
        lower, upper = wilson_interval(float(observed), float(size))
        points.append(
            {
                "patients": rows.shape[1],
                "predicted": rounded(np.average(np.take_along_axis(risks, rows, 1), weights=mass)),
                "observed": rounded(observed),
                "lower": rounded(lower),
                "upper": rounded(upper),
            }
        )
    return points


def wilson_interval(share: float, size: float) -> tuple[float, float]:
    """Written out because `size`, an effective number of patients, is not whole."""
    spread = float(ndtri(0.975)) ** 2 / size
    margin = (spread * share * (1 - share) + spread**2 / 4) ** 0.5
    centre = share + spread / 2
    return (centre - margin) / (1 + spread), (centre + margin) / (1 + spread)
