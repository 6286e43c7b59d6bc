"""The pooled daily series against each day's own figures from many paths."""

import numpy as np
import pytest

from hemocast.history import Options
from sampler.forecast.quantiles import daily_quantiles
from sampler.forecast.summary import DailySummary
from sampler.forecaster import Forecaster
from sampler.simulate.paths import DEAD, HOME, HOSPITAL, Paths
from tests.sampler.cases import RECORDS, draw_of, structure_of
from tests.sampler.kernels import model_of

LEVELS = (0.05, 0.5, 0.95)
BANDS = ("quantiles", "lab_quantiles", "lab_quantiles_at_home", "lab_quantiles_in_hospital")


def table(series):
    return np.array(list(series.values()), dtype=float)


@pytest.mark.parametrize("name", ["at_discharge", "open_stay"])
@pytest.mark.parametrize("preset", ["extended", "paper"])
def test_each_band_cuts_off_its_share_of_the_drawn_values(preset, name):
    structure = structure_of(preset)
    forecaster = Forecaster(model_of(structure, [draw_of(structure, seed) for seed in range(8)]))
    options = Options(trajectories=30_000, horizon_days=120, quantiles=LEVELS)
    forecast, paths = forecaster.forecast_with_paths(RECORDS[name], options)
    alive = paths.state != DEAD
    groups = (alive, alive, paths.state == HOME, paths.state == HOSPITAL)
    for band, chosen in zip(BANDS, groups, strict=True):
        values, counts = paths.hemoglobin if band == "quantiles" else paths.lab, chosen.sum(axis=1)
        days = counts >= 100
        for level, row in zip(LEVELS, table(getattr(forecast.trajectory, band)), strict=True):
            shares = (chosen & (values < row[:, None])).sum(axis=1)[days] / counts[days]
            # Rounding a median to 0.01 g/dL can move half a percent of the values.
            limit = 4 * np.sqrt(level * (1 - level) / counts[days]) + 0.02 * level * (1 - level)
            assert np.all(np.abs(shares - level) < limit), (band, level)
    for threshold, row in forecast.trajectory.p_below.items():
        shares = (paths.hemoglobin < float(threshold)).sum(axis=1) / alive.sum(axis=1)
        assert np.all(np.abs(row - shares) < 4 * np.sqrt((shares + 1e-3) / alive.sum(axis=1)))


def test_the_usual_series_are_smooth_and_whole(forecaster):
    forecast, paths = forecaster.forecast_with_paths(RECORDS["at_discharge"], Options())
    counts = (paths.state != DEAD).sum(axis=1), (paths.state == HOSPITAL).sum(axis=1)
    unpooled = daily_quantiles(paths, *counts, Options().quantiles)
    for band, rough in zip(BANDS, unpooled, strict=True):
        pooled = table(getattr(forecast.trajectory, band))[:, 14:]
        assert np.abs(np.diff(pooled)).max() < 0.15
        if band != "lab_quantiles_in_hospital":
            assert np.diff(pooled, 2).std() < np.diff(rough[:, 14:], 2).std() / 3
    assert forecast.trajectory.lab_quantiles_in_hospital["0.5"][0] is None


def trajectory_of(state):
    values = np.where(state == DEAD, np.nan, 10.03).astype(np.float32)
    summary = DailySummary(Paths(values, values + 1, state, state == 9), 12.0, [7])
    return summary.trajectory([0.5], 0, np.zeros(len(state)), None, [11])


def test_one_long_stay_is_no_sample_however_many_days_it_has():
    state = np.full((100, 200), HOME, np.int8)
    state[:, :3] = HOSPITAL
    trajectory = trajectory_of(state)
    assert trajectory.lab_quantiles_in_hospital["0.5"] == [None] * 100
    assert trajectory.lab_quantiles_at_home["0.5"] == [11.03] * 100
    assert trajectory.p_in_hospital == [0.015] * 100


def test_days_with_few_survivors_have_no_figure():
    state = np.full((100, 200), HOME, np.int8)
    state[40:, 19:], state[60:] = DEAD, DEAD
    trajectory = trajectory_of(state)
    assert trajectory.quantiles["0.5"] == [10.03] * 40 + [None] * 60
    assert trajectory.p_below["11"] == [1.0] * 40 + [None] * 60
