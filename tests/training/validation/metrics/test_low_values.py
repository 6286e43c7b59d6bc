import numpy as np
import pytest
from scipy import stats

from tests.training.validation.builders import sample_of, timeline
from training.validation.lab_scores import tails_of_normal
from training.validation.metrics.low_values import low_value_metrics
from training.validation.plan import VIEWS
from training.validation.predictions import Predictions


def test_a_true_tail_is_calibrated_and_a_thin_one_is_not():
    random = np.random.default_rng(1)
    means = np.repeat(random.normal(10.5, 1.5, 1500), 4)
    values = random.normal(means, 1.2)
    patients = [
        timeline(labs=zip((5, 10, 15, 20), row, strict=True)) for row in values.reshape(-1, 4)
    ]

    def saying(spread):
        tails = tails_of_normal(means, np.full(len(means), spread))
        return [Predictions(tails=dict.fromkeys(VIEWS, tails))]

    sample = sample_of(patients, true=saying(1.2), thin=saying(0.5))
    table = low_value_metrics(sample, np.ones(len(values), dtype=bool))["8"]
    true, thin = (table["methods"][name]["given_state"] for name in ("true", "thin"))
    brier = np.mean((stats.norm.cdf(8, means, 1.2) - (values < 8)) ** 2)
    assert table["observed"]["value"] == pytest.approx(np.mean(values < 8), abs=1e-5)
    assert true["brier"]["value"] == pytest.approx(brier, abs=1e-5)
    assert sum(group["labs"] for group in true["calibration"]) == len(values)
    for group in true["calibration"]:
        error = np.sqrt(group["predicted"] * (1 - group["predicted"]) / group["labs"])
        assert abs(group["observed"] - group["predicted"]) < 3.5 * error
    assert thin["mean_risk_minus_observed"]["upper"] < 0
    assert thin["calibration"][0]["lower"] > thin["calibration"][0]["predicted"]
    assert table["differences"]["true"]["thin"]["given_state"]["brier"]["upper"] < 0
