import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, confusion_matrix, roc_auc_score

from tests.training.validation.builders import competing_risks, outcomes_of, sample_of, timeline
from training.validation.estimate import Estimate, resample
from training.validation.metrics.calibration import calibration_bins, slope_and_intercept
from training.validation.metrics.censoring import status_at
from training.validation.metrics.discrimination import delong_auc, resampled_auc
from training.validation.metrics.risks import event_metrics
from training.validation.predictions import Predictions


@pytest.fixture(scope="module")
def scored():
    """Two splits of tied risks, with outcomes, weights and five resamples."""
    random = np.random.default_rng(1)
    odds = random.normal(-1, 1, 600)
    risks = expit(0.4 + 1.3 * odds + random.normal(0, 0.3, (2, 600))).round(2).clip(0.01, 0.99)
    status = (random.random(600) < expit(odds)).astype(float)
    weights = random.choice([0.0, 1.0, 1.7], 600)
    return risks, status, weights, resample(600, 5, seed=1)


def test_each_resamples_auc_is_scikit_learns(scored):
    risks, status, weights, counts = scored
    expected = [
        np.mean([roc_auc_score(status, risk, sample_weight=weights * column) for risk in risks])
        for column in counts.T
    ]
    assert resampled_auc(*scored) == pytest.approx(expected, abs=1e-5)


def test_delongs_interval_is_that_of_all_the_pairs(scored):
    risks, status, *_ = scored
    wins = (np.sign(risks[0, status == 1][:, None] - risks[0, status == 0]) + 1) / 2
    error = np.hypot(stats.sem(wins.mean(axis=0)), stats.sem(wins.mean(axis=1)))
    lower, upper = stats.norm.interval(0.95, wins.mean(), error)
    expected = pytest.approx({"value": wins.mean(), "lower": lower, "upper": upper}, abs=1e-5)
    assert delong_auc(risks[:1], status) == expected
    assert delong_auc(risks[[0, 0, 0]], status) == expected


def test_recalibration_agrees_with_general_fitters(scored):
    risks, status, weights, counts = scored
    slopes, intercepts = slope_and_intercept(risks[:1], status, weights, counts)
    odds = logit(risks[0])
    for column, mass in enumerate(counts.T * weights):
        fitted = LogisticRegression(C=1e12, tol=1e-10).fit(odds[:, None], status, mass)
        shift = optimize.brentq(lambda a, mass=mass: mass @ (status - expit(a + odds)), -5, 5)
        # The sample is fitted exactly; resamples on a grid, to far within their spread of 0.1.
        tolerance = 2e-3 if column else 1e-5
        assert slopes[column] == pytest.approx(fitted.coef_[0, 0], abs=tolerance)
        assert intercepts[column] == pytest.approx(shift, abs=tolerance)


@pytest.mark.parametrize("risk", [np.full(40, 0.3), np.linspace(0.1, 0.9, 40)])
def test_constant_or_separating_risks_have_no_slope(risk):
    status = (np.arange(40) >= 20).astype(float)
    slope, _ = slope_and_intercept(risk[None], status, np.ones(40), resample(40, 100, 1))
    assert Estimate(slope).document()["value"] is None


def test_calibration_bins_have_wilson_intervals_and_no_small_cell():
    risk = np.linspace(0.01, 0.6, 60)
    status = (np.random.default_rng(1).random(60) < risk).astype(float)
    bins = calibration_bins(np.array([risk, risk]), status, np.ones(60))
    for point, rows in zip(bins, np.split(np.arange(60), 3), strict=True):
        wilson = stats.binomtest(int(status[rows].sum()), 20).proportion_ci(method="wilson")
        expected = [20, risk[rows].mean(), status[rows].mean(), *wilson]
        assert list(point.values()) == pytest.approx(expected, abs=1e-5)
    assert calibration_bins(risk[None, :39], status[:39], np.ones(39)) == []


@pytest.mark.parametrize("horizon", [7, 30, 90])
def test_weights_give_the_aalen_johansen_and_kaplan_meier_estimates(horizon):
    # Whole days, so that events, deaths and losses tie with each other and with the horizon.
    latent = np.ceil(np.random.default_rng(1).exponential([[60], [120], [50]], (3, 400)))
    outcomes = outcomes_of(competing_risks(*latent))
    time, cause = latent.min(axis=0), latent.argmin(axis=0)
    free, incidence = 1.0, 0.0
    for day in range(1, horizon + 1):
        today, at_risk = cause[time == day], np.sum(time >= day)
        incidence += free * np.sum(today == 0) / at_risk
        free *= 1 - np.sum(today < 2) / at_risk
    status, weights = status_at(outcomes, "readmission", horizon)
    assert np.average(status, weights=weights) == pytest.approx(incidence)

    survival = stats.ecdf(stats.CensoredData.right_censored(outcomes.followed, ~outcomes.died))
    status, weights = status_at(outcomes, "death", horizon)
    assert np.average(status, weights=weights) == pytest.approx(survival.cdf.evaluate(horizon))


def test_true_risks_look_calibrated_under_heavy_censoring_and_death():
    random, patients = np.random.default_rng(2), 6000
    rate, dying = random.lognormal(np.log(1 / 120), 0.9, patients), 1 / 100
    latent = random.exponential(1, (3, patients)) / [
        rate,
        *np.full((2, patients), [[dying], [0.03]]),
    ]
    risk = rate / (rate + dying) * -np.expm1(-30 * (rate + dying))
    truth = [Predictions(risks={"readmission_30": risk})]
    table = event_metrics(sample_of(competing_risks(*latent), truth=truth), "readmission", 30)
    ideal = {
        "mean_risk_minus_observed": 0,
        "calibration_slope": 1,
        "calibration_intercept": 0,
        "brier": np.mean(risk * (1 - risk)),
    }
    assert table["censored"] > 0.4 * patients
    for name, value in ideal.items():
        found = table["methods"]["truth"][name]
        assert abs(found["value"] - value) < found["upper"] - found["lower"], name
    # Dropping the censored would fail the same check by far.
    dropped = table["events"] / (patients - table["censored"])
    assert dropped - risk.mean() > 2 * (table["observed"]["upper"] - table["observed"]["lower"])


def test_brier_alerts_and_paired_differences(scored):
    risks, status, *_ = scored
    timelines = [timeline([(10, 12)] if event else []) for event in status]
    one, other = ([Predictions(risks={"readmission_30": risk})] for risk in risks)
    table = event_metrics(sample_of(timelines, 2000, one=one, other=other), "readmission", 30)
    found = table["methods"]["one"]
    brier = brier_score_loss(status, risks[0])
    assert found["brier"]["value"] == pytest.approx(brier, abs=1e-5)
    assert found["scaled_brier"]["value"] == pytest.approx(1 - brier / status.var(), abs=1e-5)

    _, false, missed, true = confusion_matrix(status, risks[0] >= 0.2).ravel()
    expected = {
        "alerts_per_100": (true + false) / 6,
        "net_benefit": (true - false / 4) / 600,
        "sensitivity": true / (true + missed),
        "positive_predictive_value": true / (true + false),
    }
    values = {name: metric["value"] for name, metric in found["decisions"]["0.2"].items()}
    assert values == pytest.approx(expected, abs=1e-4)
    everyone = table["net_benefit_of_alerting_all"]["0.2"]["value"]
    assert everyone == pytest.approx(status.mean() - (1 - status.mean()) / 4, abs=1e-5)

    gaps = (risks[0] - status) ** 2 - (risks[1] - status) ** 2
    paired = table["differences"]["one"]["other"]["brier"]
    assert paired["value"] == pytest.approx(gaps.mean(), abs=1e-5)
    assert paired["upper"] - paired["lower"] == pytest.approx(3.92 * stats.sem(gaps), rel=0.1)


def test_what_the_data_cannot_support_says_so():
    model = [Predictions(risks={"readmission_30": np.linspace(0.1, 0.3, 40)})]
    few = [timeline([(10, 12)] if number < 3 else []) for number in range(40)]
    found = event_metrics(sample_of(few, model=model), "readmission", 30)["methods"]["model"]
    assert found["mean_risk"]["value"] == pytest.approx(0.2)
    for name in ("auc", "calibration_slope", "calibration_intercept"):
        assert found[name]["value"] is None
        assert "fewer than" in found[name]["reason"]

    none = event_metrics(sample_of([timeline()] * 40, model=model), "readmission", 30)
    assert (none["observed"]["value"], none["observed"]["upper"]) == (0, None)

    short = sample_of([timeline(end=20.0)] * 40, model=model)
    assert event_metrics(short, "readmission", 30) == {"reason": "follow-up ends before day 30"}
