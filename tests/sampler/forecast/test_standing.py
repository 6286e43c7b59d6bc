from dataclasses import replace

import numpy as np
import pytest

from hemocast.errors import DamagedModelError
from hemocast.forecast import Risk
from hemocast.history import Options
from sampler.forecast.standing import read_cohort_risks, summarize_risks
from sampler.forecaster import Forecaster
from tests.sampler.cases import RECORDS

RISKS = np.random.default_rng(1).beta(1.5, 9, 1000)


def storing(model, summary):
    return replace(model, cohort={**model.cohort, "at_discharge": {"readmission": summary}})


def risk(probability, days=30):
    return [Risk(within_days=days, probability=probability, lower=0, upper=1, mc_error=0)]


def test_the_percentile_is_the_share_of_the_cohort_at_lower_risk(starter):
    cohort = read_cohort_risks(storing(starter, summarize_risks(RISKS)))
    for probability in (0.0, 0.02, 0.1, 0.25, 0.4, 1.0):
        found = cohort.place(risk(probability))
        assert found.percentile == pytest.approx(100 * (probability > RISKS).mean(), abs=1)
        assert 1 <= found.percentile <= 99
    assert (found.mean, found.patients) == (pytest.approx(RISKS.mean(), abs=1e-5), 1000)
    assert cohort.place(risk(0.1, days=7)) is None


def test_a_small_cohort_still_tells_its_extremes_apart(starter):
    cohort = read_cohort_risks(storing(starter, summarize_risks(RISKS[:40])))
    assert [cohort.place(risk(each)).percentile for each in (0.0, 0.9)] == [1, 99]


def test_no_stored_figure_is_of_fewer_than_ten_patients():
    assert summarize_risks(RISKS[:19]) is None
    assert summarize_risks(RISKS[:35])["patients"] == [12, 12, 11]


@pytest.mark.parametrize("summary", [{}, {"within_days": 30, "values": [2, 1], "patients": [9, 9]}])
def test_damaged_figures_are_refused(starter, summary):
    with pytest.raises(DamagedModelError):
        read_cohort_risks(storing(starter, summary))


def test_a_forecast_has_the_reference_that_its_model_stores(starter):
    timeline, options = RECORDS["at_discharge"], Options(horizon_days=30)
    forecast = Forecaster(storing(starter, summarize_risks(RISKS))).forecast(timeline, options)
    below = (forecast.readmission[1].probability > RISKS).mean()
    assert forecast.reference.percentile == pytest.approx(100 * below, abs=1)
    assert Forecaster(storing(starter, None)).forecast(timeline, options).reference is None
