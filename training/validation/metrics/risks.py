"""Discrimination, calibration and clinical use of a predicted risk."""

import numpy as np

from training.validation.estimate import (
    SMALLEST_CELL,
    Counts,
    Document,
    Estimate,
    compared,
    ratio,
    weighted_means,
)
from training.validation.metrics.calibration import calibration_bins, slope_and_intercept
from training.validation.metrics.censoring import reaches, status_at
from training.validation.metrics.discrimination import (
    FEWEST_FOR_AUC,
    TOO_FEW_FOR_AUC,
    resampled_auc,
)
from training.validation.metrics.sample import Sample
from training.validation.outcomes import Event, Floats

THRESHOLDS = tuple(step / 40 for step in range(1, 21))
TOO_FEW_FOR_CALIBRATION = f"fewer than {SMALLEST_CELL} patients with the event, or without it"


def event_metrics(sample: Sample, event: Event, horizon: int, *, brief: bool = False) -> Document:
    """Readmission or death within a horizon, with censoring and competing death weighed in."""
    if not (due := sample.outcomes.closes >= horizon).all():
        sample = sample.select(due)
    if not reaches(sample.outcomes, event, horizon):
        return {"reason": f"follow-up ends before day {horizon}"}
    status, weights = status_at(sample.outcomes, event, horizon)
    decisions = not brief and (event, horizon) == ("readmission", 30)
    return risk_table(sample, f"{event}_{horizon}", status, weights, brief, decisions)


def risk_table(
    sample: Sample,
    key: str,
    status: Floats,
    weights: Floats,
    brief: bool = False,
    decisions: bool = False,
) -> Document:
    counts, ranks = sample.counts, sample.ranks(key)
    events = int(np.count_nonzero(status * weights))
    rarer = min(events, int(np.count_nonzero(weights)) - events)
    (observed,) = weighted_means(status, weights, counts)
    methods: dict[str, Document] = {}
    for method, risks in sample.risks(key).items():
        (mean,) = weighted_means(risks.mean(axis=0), np.ones(len(status)), counts)
        (brier,) = weighted_means(((risks - status) ** 2).mean(axis=0), weights, counts)
        methods[method] = metrics = {
            "mean_risk": Estimate(mean),
            "mean_risk_minus_observed": Estimate(mean - observed),
            "brier": Estimate(brier),
            "scaled_brier": Estimate(1 - ratio(brier, observed * (1 - observed))),
            "auc": Estimate(reason=TOO_FEW_FOR_AUC),
            "calibration_slope": Estimate(reason=TOO_FEW_FOR_CALIBRATION),
            "calibration_intercept": Estimate(reason=TOO_FEW_FOR_CALIBRATION),
        }
        if rarer >= FEWEST_FOR_AUC:
            metrics["auc"] = Estimate(resampled_auc(ranks[method], status, weights, counts))
        if rarer >= SMALLEST_CELL:
            slope, intercept = slope_and_intercept(risks, status, weights, counts)
            reason = "the risks do not vary, or they separate the outcomes completely"
            metrics["calibration_slope"] = Estimate(slope, reason)
            metrics["calibration_intercept"] = Estimate(intercept, reason)
        if not brief:
            methods[method]["calibration"] = calibration_bins(risks, status, weights)
        if decisions:
            methods[method]["decisions"] = decision_curve(risks, status, weights, counts)
    table = {
        "patients": len(status),
        "events": events,
        "censored": int(np.count_nonzero(weights == 0)),
        "observed": Estimate(observed).document(),
        **compared(methods, () if brief else sample.models),
    }
    if decisions:
        table["net_benefit_of_alerting_all"] = {
            f"{threshold:g}": Estimate((observed - threshold) / (1 - threshold)).document()
            for threshold in THRESHOLDS
        }
    return table


def decision_curve(risks: Floats, status: Floats, weights: Floats, counts: Counts) -> Document:
    """What follows from alerting at each threshold of risk (Vickers and Elkin, 2006)."""
    alerted = np.array([(risks >= threshold).mean(axis=0) for threshold in THRESHOLDS])
    alerts = weighted_means(alerted, np.ones(len(status)), counts)
    true = weighted_means(alerted * status, weights, counts)
    false = weighted_means(alerted * (1 - status), weights, counts)
    (observed,) = weighted_means(status, weights, counts)
    return {
        f"{threshold:g}": {
            "alerts_per_100": Estimate(100 * alerts[row]),
            "net_benefit": Estimate(true[row] - false[row] * threshold / (1 - threshold)),
            "sensitivity": Estimate(ratio(true[row], observed), "no events"),
            "positive_predictive_value": Estimate(
                ratio(true[row], true[row] + false[row]), "no alerts"
            ),
        }
        for row, threshold in enumerate(THRESHOLDS)
    }
