"""The forecast's daily figures, recomputed from its paths with NumPy."""

import numpy as np
import pytest

from hemocast.history import Options
from sampler.simulate.paths import DEAD, HOME, HOSPITAL
from tests.sampler.cases import RECORDS

OPTIONS = Options(trajectories=533, quantiles=(0.001, 0.05, 0.5, 0.9), sample_paths=7)


@pytest.fixture(scope="module", params=["at_discharge", "open_stay", "other_covariates"])
def answer(request, forecaster):
    timeline = RECORDS[request.param]
    threshold = {"female": 12, "male": 13}[timeline.sex]
    return *forecaster.forecast_with_paths(timeline, OPTIONS), threshold


def numbers(series):
    return np.array(series, dtype=float)


def test_the_curve_of_recovery(answer):
    forecast, paths, threshold = answer
    reached = np.logical_or.accumulate(paths.hemoglobin >= threshold).mean(axis=1)
    np.testing.assert_allclose(forecast.trajectory.p_recovered, reached, atol=6e-5)


def test_the_first_days_and_the_last_are_pooled_with_no_other(answer):
    forecast, paths, threshold = answer
    trajectory, days = forecast.trajectory, [*range(10), 365]
    assert list(trajectory.quantiles) == ["0.001", "0.05", "0.5", "0.9"]
    assert list(trajectory.p_below) == ["7", "8", "10"]
    alive = np.sum(paths.state != DEAD, axis=1)
    for series, chosen in (
        (trajectory.p_anemic, paths.hemoglobin < threshold),
        (trajectory.p_below["10"], paths.hemoglobin < 10),
        (trajectory.p_in_hospital, paths.state == HOSPITAL),
    ):
        expected = chosen.sum(axis=1) / alive
        np.testing.assert_allclose(numbers(series)[days], expected[days], atol=6e-5)


def test_the_paths_labs_change_no_number(forecaster):
    timeline = RECORDS["open_stay"]
    assert (
        forecaster.forecast(timeline, OPTIONS)
        == forecaster.forecast_with_paths(timeline, OPTIONS)[0]
    )


def test_an_anemia_threshold_moves_anemia_and_recovery(forecaster):
    options = Options(anemia_threshold=13.5, thresholds=(13.5, 7.25), horizon_days=90)
    forecast, paths = forecaster.forecast_with_paths(RECORDS["at_discharge"], options)
    assert forecast.recovery.threshold == 13.5
    assert list(forecast.trajectory.p_below) == ["7.25", "13.5"]
    assert forecast.trajectory.p_anemic == forecast.trajectory.p_below["13.5"]
    reached = (paths.hemoglobin >= 13.5).any(axis=0).mean()
    assert forecast.recovery.within[-1].probability == pytest.approx(reached)


def test_the_lists_of_risks_lie_on_their_curves(answer):
    forecast, trajectory = answer[0], answer[0].trajectory
    for risks, curve in (
        (forecast.readmission, trajectory.p_readmitted),
        (forecast.death, trajectory.p_dead),
        (forecast.recovery.within, trajectory.p_recovered),
    ):
        assert [risk.within_days for risk in risks] == [7, 30, 90, 180, 365]
        for risk in risks:
            assert risk.probability == pytest.approx(curve[risk.within_days], abs=1.1e-5)


def test_recovery_windows(answer):
    forecast, paths, threshold = answer
    windows = forecast.recovery.windows
    assert forecast.recovery.threshold == threshold
    assert [window.start_day for window in windows] == list(range(0, 331, 30))
    assert [window.end_day for window in windows] == [*range(30, 331, 30), 365]
    for window in windows:
        days = paths.hemoglobin[window.start_day : 366 if window is windows[-1] else window.end_day]
        expected = np.any(days >= threshold, axis=0)[paths.state[window.start_day] != DEAD].mean()
        assert window.probability == pytest.approx(expected, abs=6e-5)


def test_sample_paths_are_among_the_paths(answer):
    forecast, paths, _ = answer
    matches = set()
    for sample in forecast.trajectory.sample_paths:
        close = np.isclose(
            paths.hemoglobin.T, numbers(sample.hemoglobin), atol=0.006, equal_nan=True
        )
        (match,) = np.flatnonzero(close.all(axis=1))
        places = {HOME: False, HOSPITAL: True, DEAD: None}
        assert sample.in_hospital == [places[state] for state in paths.state[:, match]]
        matches.add(match)
    assert len(matches) == OPTIONS.sample_paths


def test_the_paths_are_possible_lives(answer):
    paths = answer[1]
    dead = paths.state == DEAD
    assert dead.any()
    assert not dead[0].any()
    assert np.array_equal(dead, np.logical_or.accumulate(dead))
    assert np.array_equal(dead, np.isnan(paths.hemoglobin))
    assert np.array_equal(dead, np.isnan(paths.lab))
    assert not paths.admitted[0].any()
    assert not paths.admitted[1:][dead[:-1]].any()
    assert paths.admitted[1:][(paths.state[:-1] == HOME) & (paths.state[1:] == HOSPITAL)].all()
