"""How a forecast and a model show themselves in a notebook."""

import sys

import numpy as np
import pytest

from hemocast.archive import starter_model
from hemocast.card import ModelCard
from hemocast.errors import MissingExtraError
from hemocast.history import Options, parse_history
from hemocast.normalize import build_timeline
from sampler.forecaster import Forecaster
from service.http.examples import TYPICAL


def forecast_with(**options):
    timeline = build_timeline(parse_history(TYPICAL))
    return Forecaster(starter_model()).forecast(timeline, Options(trajectories=100, **options))


def test_reprs_are_short_and_name_no_patient():
    forecast, model = forecast_with(), starter_model()
    for shown in (forecast, forecast.trajectory, model, ModelCard.of(model)):
        assert len(repr(shown)) < 300
        assert str(shown) == repr(shown)
    assert f"readmission {forecast.readmission[1].probability:.1%} in 30 days" in repr(forecast)
    assert "demonstration" in repr(forecast)
    assert forecast.patient_id not in repr(forecast)
    assert "in 7 days" in repr(forecast_with(horizon_days=10))


def test_the_plot_draws_the_forecasts_own_numbers():
    forecast = forecast_with(quantiles=(0.1, 0.3, 0.5, 0.9))
    figure = forecast.plot()
    lines = {line.get_label(): line.get_ydata() for axes in figure.axes for line in axes.lines}
    np.testing.assert_array_equal(lines["Median"], forecast.trajectory.quantiles["0.5"])
    np.testing.assert_array_equal(lines["Quantile 0.3"], forecast.trajectory.quantiles["0.3"])
    np.testing.assert_array_equal(lines["Readmitted"], forecast.trajectory.p_readmitted)
    assert [band.get_label() for band in figure.axes[0].collections] == ["80% range"]
    assert "demonstration" in figure.get_suptitle()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_plot_without_matplotlib_says_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "hemocast.plot", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(MissingExtraError, match="'train' extra"):
        forecast_with().plot()
