"""The simulated futures against the integrated hazards, and against a literal simulator."""

from dataclasses import replace

import numpy as np
import pytest

from hemocast.history import Options
from sampler.forecaster import Forecaster
from sampler.simulate.paths import DEAD, HOSPITAL
from tests.sampler.cases import PRESETS, RECORDS, by_name, draw_of, record, structure_of
from tests.sampler.equations import AFTER
from tests.sampler.kernels import model_of, run_chain
from tests.sampler.monte_carlo import Estimate, assert_agree, mean_of
from tests.sampler.twin import Twin
from tests.sampler.twin_futures import step_through

PATIENTS = RECORDS | {
    "near_the_end": record([(-6, 0), (338, 344)], [-5, -1, 343, 349.7], end=350.25)
}
HORIZONS = {"at_discharge": 90, "open_stay": 30, "near_the_end": 30}


def setting(preset, name, steps):
    structure = structure_of(preset)
    draw = draw_of(structure)
    twin = Twin(structure.specification, by_name(structure, draw), PATIENTS[name], steps)
    return model_of(structure, draw), twin


def reported(risks):
    return Estimate(*np.array([(risk.probability, risk.mc_error) for risk in risks]).T)


def readmitted(paths):
    return np.logical_or.accumulate(paths.admitted)


@pytest.mark.parametrize("name", ["no_labs", "one_stay", "open_stay", "second_discharge"])
@pytest.mark.parametrize("preset", PRESETS)
def test_simulated_first_readmissions_and_deaths_agree_with_the_integrated_hazards(preset, name):
    model, twin = setting(preset, name, 1)
    options = Options(trajectories=20_000)
    forecast, paths = Forecaster(model).forecast_with_paths(twin.timeline, options)
    days, between = [risk.within_days for risk in forecast.readmission], [1, 15, 63, 250]
    for risks, curve, happened in (
        (forecast.readmission, forecast.trajectory.p_readmitted, readmitted(paths)),
        (forecast.death, forecast.trajectory.p_dead, paths.state == DEAD),
    ):
        if risks is None:
            assert not happened.any()
            continue
        assert_agree(reported(risks), mean_of(happened[days].T))
        shares = np.array(curve)[between]
        binomial = np.sqrt(shares * (1 - shares) / options.trajectories)
        assert_agree(Estimate(shares, binomial), Estimate(happened[between].mean(axis=1), 0.0))


@pytest.mark.parametrize("name", ["one_stay", "near_the_end", "no_labs_later"])
@pytest.mark.parametrize("preset", PRESETS)
def test_the_risk_of_readmission_agrees_with_a_fine_grid(preset, name):
    """On the chain's own states, so that only the width of the forecast's cells separates them."""
    model, twin = setting(preset, name, 300)
    timeline, options = twin.timeline, Options(trajectories=200)
    theta, log_rates = run_chain(model, timeline, options.trajectories, options.seed)
    count, _, past = twin.events(theta, log_rates)["admission"]
    days = timeline.end + (np.arange(3650) + 0.5) / 10
    onward = Twin(twin.specification, twin.values, replace(timeline, end=days[-1]))
    moment = (AFTER, False, days, days - twin.ends[-1], onward.hemoglobin(days, theta, log_rates))
    hazard = np.exp(twin.log_hazard("admission", *moment)) / 10
    dying = (
        np.exp(twin.log_hazard("death", *moment)) / 10 if twin.specification.death else 0 * hazard
    )
    shape = twin.values["admission.frailty_shape"] + count
    rate = twin.values["admission.frailty_shape"] + past[:, None]
    exposure, deaths = (np.cumsum(each, axis=1) - each / 2 for each in (hazard, dying))
    density = hazard * shape / rate * (1 + exposure / rate) ** -(shape + 1) * np.exp(-deaths)
    incidence = np.cumsum(density, axis=1).mean(axis=0)
    for risk in Forecaster(model).readmission_risk(timeline, options).readmission:
        assert risk.probability == pytest.approx(incidence[10 * risk.within_days - 1], abs=5e-4)


def features(paths, horizon):
    """Each has a row for every path, and NaN where a path has nothing to say."""
    days = [day for day in (0, 1, 3, 7, 14, 30, 60, 90, 180, 365, 500) if day <= horizon]
    true, later = paths.hemoglobin.astype(float) - 11, np.array(days[2:])
    noise, inside = paths.lab[days] - paths.hemoglobin[days], paths.state == HOSPITAL
    found = {
        "mean": true[days],
        "square": true[days] ** 2,
        "daily change": (true[later] - true[later - 1]) ** 2,
        "memory": true[later] * true[0],
        "mean in hospital": np.where(inside, true, np.nan)[later],
        "lab noise": noise,
        "lab variance": noise**2,
        "lab variance in hospital": np.where(inside[days], noise**2, np.nan)[2:],
        "lab noise times truth": noise * true[days],
        "in hospital": inside[days],
        "dead": paths.state[later] == DEAD,
        "readmitted": readmitted(paths)[later],
        "admissions": np.cumsum(paths.admitted, axis=0)[later],
        "recovered": np.fmax.accumulate(true)[days] >= 1,
    }
    return {name: mean_of(values.T) for name, values in found.items()}


def assert_like_the_literal_simulator(preset, name, horizon, count):
    model, twin = setting(preset, name, 40)
    theta, log_rates = run_chain(model, twin.timeline, count, seed=2)
    literal = features(
        step_through(twin, theta, log_rates, horizon, np.random.default_rng(4)), horizon
    )
    options = Options(trajectories=3 * count, horizon_days=horizon)
    paths = Forecaster(model).forecast_with_paths(twin.timeline, options)[1]
    for label, estimate in features(paths, horizon).items():
        assert_agree(estimate, literal[label], label)


@pytest.mark.parametrize("name", HORIZONS)
@pytest.mark.parametrize("preset", PRESETS)
def test_the_futures_are_those_of_a_literal_simulator(preset, name):
    assert_like_the_literal_simulator(preset, name, HORIZONS[name], 10_000)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["no_labs", "at_discharge", "open_stay", "second_discharge"])
@pytest.mark.parametrize("preset", PRESETS)
def test_the_futures_are_those_of_a_literal_simulator_past_the_window(preset, name):
    assert_like_the_literal_simulator(preset, name, 500, 30_000)
