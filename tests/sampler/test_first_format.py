"""A model that the first release stored forecasts as that release did."""

import json
from pathlib import Path

import pytest

from hemocast.archive import read_model
from hemocast.history import Options
from sampler.forecaster import Forecaster
from tests.sampler.cases import RECORDS

FOLDER = Path(__file__).parents[1] / "fixtures" / "format-1"
RELEASED = json.loads((FOLDER / "forecasts.json").read_text())
DAYS = (0, 3, 30, 365)
# The release gave each day's own quantiles of 1,000 paths, with drawn noise in the labs. These are
# three standard errors of what pooling days, and integrating that noise, take out of them.
NOISE = {"quantiles": 0.15, "lab_quantiles": 0.25}


@pytest.mark.parametrize("name", RELEASED)
def test_the_same_seed_gives_the_released_numbers(name):
    forecaster = Forecaster(read_model(FOLDER / "model.hemocast"))
    forecast, then = forecaster.forecast(RECORDS[name], Options()), dict(RELEASED[name])
    risks = forecast.readmission, forecast.death, forecast.recovery.within
    for outcome, now in zip(("readmission", "death", "recovery"), risks, strict=True):
        assert [risk.probability for risk in now] == pytest.approx(then.pop(outcome), abs=0.0011)
    for key, values in then.items():
        series, level = key.split()
        now = getattr(forecast.trajectory, series)[level]
        assert [now[day] for day in DAYS] == pytest.approx(values, abs=NOISE[series]), key
