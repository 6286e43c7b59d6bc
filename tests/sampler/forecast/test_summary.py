"""The forecast's daily figures, recomputed from its paths with NumPy."""

import numpy as np
import pytest

from hemocast.history import Options
from sampler.forecast.quantiles import FEWEST_PATHS
from sampler.simulate.paths import DEAD, HOME, HOSPITAL
from tests.sampler.cases import RECORDS

OPTIONS = Options(trajectories=333, quantiles=(0.001, 0.05, 0.5, 0.9), sample_paths=7)


@pytest.fixture(scope="module", params=["at_discharge", "open_stay", "other_covariates"])
def answer(request, forecaster):
    timeline = RECORDS[request.param]
    threshold = {"female": 12, "male": 13}[timeline.sex]
    return *forecaster.forecast_with_paths(timeline, OPTIONS), threshold


def numbers(series):
    return np.array(series, dtype=float)


def test_quantiles(answer):
    forecast, paths, _ = answer
    alive, trajectory = paths.state != DEAD, forecast.trajectory
    for bands, values, chosen in (
        (trajectory.quantiles, paths.hemoglobin, alive),
        (trajectory.lab_quantiles, paths.lab, alive),
        (trajectory.lab_quantiles_at_home, paths.lab, paths.state == HOME),
        (trajectory.lab_quantiles_in_hospital, paths.lab, paths.state == HOSPITAL),
    ):
        expected = np.full((len(values), len(OPTIONS.quantiles)), np.nan)
        for day in np.flatnonzero(chosen.sum(axis=1) >= FEWEST_PATHS):
            group = values[day, chosen[day]]
            expected[day] = np.quantile(group, OPTIONS.quantiles, method="median_unbiased")
        assert list(bands) == ["0.001", "0.05", "0.5", "0.9"]
        np.testing.assert_allclose(numbers(list(bands.values())).T, expected, atol=0.0052)


def test_daily_shares(answer):
    forecast, paths, threshold = answer
    alive, trajectory = np.sum(paths.state != DEAD, axis=1), forecast.trajectory
    reached = np.logical_or.accumulate(paths.hemoglobin >= threshold).mean(axis=1)
    for series, expected in (
        (trajectory.p_anemic, np.sum(paths.hemoglobin < threshold, axis=1) / alive),
        (trajectory.p_in_hospital, np.sum(paths.state == HOSPITAL, axis=1) / alive),
        (trajectory.p_recovered, reached),
    ):
        np.testing.assert_allclose(numbers(series), expected, atol=6e-5)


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
