import numpy as np
import pytest
from scipy import stats

from tests.training.validation.builders import sample_of, timeline
from training.validation.lab_scores import score_normal
from training.validation.metrics.hemoglobin import hemoglobin_metrics
from training.validation.plan import VIEWS
from training.validation.predictions import Predictions


def forecasting(mean, timelines):
    values = np.concatenate([patient.lab_values[1:] for patient in timelines])
    scores = score_normal(np.full(len(values), mean), np.ones(len(values)), values)
    return Predictions(labs=dict.fromkeys(VIEWS, scores))


def test_pooled_counts_labs_and_per_patient_counts_patients():
    often = timeline([(1, 29)], [(day, 7.0) for day in range(2, 22)])
    timelines = [often, *[timeline(labs=[(30, 11.0), (30.5, 13.0)])] * 10, timeline()]
    splits = [forecasting(10.0, timelines), forecasting(11.0, timelines)]
    periods = hemoglobin_metrics(sample_of(timelines, model=splits))

    def error(table, weighting):
        return table["methods"]["model"]["unconditional"][weighting]["error"]["value"]

    first = periods["days_1_30"]
    assert (first["patients"], first["labs"]) == (11, 30)
    assert error(first, "pooled") == pytest.approx((20 * 3.5 + 10 * 0.5) / 30, abs=1e-5)
    assert error(first, "per_patient") == pytest.approx((3.5 + 10 * 0.5) / 11, abs=1e-5)
    assert error(first["at_home"], "pooled") == 0.5
    assert error(periods["days_31_365"], "pooled") == 2.5
    assert first["in_hospital"] == {"reason": "fewer than 10 patients have a lab"}


def test_neither_more_labs_nor_more_splits_pass_for_more_patients():
    levels = np.random.default_rng(1).normal(10, 1, 300)
    timelines = [timeline(labs=[(day, level) for day in range(1, 9)]) for level in levels]
    sample = sample_of(timelines, 2000, model=[forecasting(10.0, timelines)] * 4)
    found = hemoglobin_metrics(sample)["days_1_30"]["methods"]["model"]["given_state"]["pooled"]
    width = found["error"]["upper"] - found["error"]["lower"]
    assert width == pytest.approx(3.92 * stats.sem(np.abs(levels - 10)), rel=0.1)


def test_the_quantile_plot_shows_a_shift_and_a_scale():
    values = 9.5 + 0.8 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    timelines = [timeline(labs=[(5, value)]) for value in values]
    periods = hemoglobin_metrics(sample_of(timelines, model=[forecasting(10.0, timelines)]))
    plot = periods["days_1_30"]["normal_quantiles"]
    line = -0.5 + 0.8 * np.array(plot["expected"])
    assert plot["observed"]["model"]["unconditional"] == pytest.approx(line, abs=0.05)
