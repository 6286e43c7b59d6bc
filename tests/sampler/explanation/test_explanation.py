"""The factors against the simulator's true effects, found by forecasting altered records."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hemocast.archive import read_model
from hemocast.forecast import Forecast
from hemocast.history import Options
from sampler.explanation.covariates import typical_covariates
from sampler.explanation.labels import label_of
from sampler.explanation.steps import explain
from sampler.forecast.chains import _run_chains
from sampler.forecast.futures import simulate_futures
from sampler.forecast.preparation import read_posterior
from sampler.forecaster import Forecaster
from sampler.model.covariates import covariates_of, summarize, to_numbers
from tests.sampler.cases import RECORDS, record, structure_of
from tests.sampler.kernels import model_of
from training.cohort.simulated.from_model import simulate_timelines
from training.cohort.simulated.truth import true_parameters, true_values

EXPLAINED = Options(explain=True, horizon_days=90)
BRUTE_FORCE = Options(trajectories=12_000, horizon_days=90, seed=5)
# For readmission and recovery: about three standard errors of a large step, with brute force's own.
NOISE = np.array([0.015, 0.05])
FIRST_FORMAT = Path(__file__).parents[2] / "fixtures/format-1/model.hemocast"


def at_discharge(timeline):
    stays, labs = slice(timeline.index + 1), timeline.lab_days <= 0
    return replace(
        timeline,
        end=0.0,
        died=False,
        admitted=timeline.admitted[stays],
        discharged=timeline.discharged[stays],
        lab_days=timeline.lab_days[labs],
        lab_values=timeline.lab_values[labs],
    )


@pytest.fixture(scope="module")
def cohort():
    return [at_discharge(timeline) for timeline in simulate_timelines(100, seed=3)]


@pytest.fixture(scope="module")
def truth(cohort):
    structure = structure_of("extended")
    covariates = structure.specification.covariates
    rows = np.array([to_numbers(structure.specification, covariates_of(each)) for each in cohort])
    summaries = {name: summarize(covariates[name], rows[:, k]) for k, name in enumerate(covariates)}
    model = model_of(structure, true_parameters(structure))
    return Forecaster(replace(model, cohort={"covariates": summaries}))


def chances(forecast):
    return np.array([forecast.readmission[1].probability, forecast.recovery.within[2].probability])


def typical(explanation):
    return np.array([explanation.typical_readmission, explanation.typical_recovery])


def effects(explanation):
    found = {}
    for outcome, factors in enumerate((explanation.readmission, explanation.recovery)):
        for factor in factors:
            found.setdefault(factor.factor, np.zeros(2))[outcome] = factor.effect
    return found


def changed(timeline, **covariates):
    return replace(timeline, covariates={**timeline.covariates, **covariates})


def test_the_covariates_effects_are_those_of_brute_force(truth, cohort):
    """Each against the mean of adding it to typical covariates, and of taking it from the own."""
    found, expected = [], []
    for timeline in cohort[:5]:
        usual = typical_covariates(read_posterior(truth.model), timeline.covariates)
        factors = effects(truth.forecast(timeline, EXPLAINED).explanation)

        def brute_force(values, timeline=timeline):
            return chances(truth.forecast(changed(timeline, **values), BRUTE_FORCE))

        whole = brute_force({}) - brute_force(usual)
        for name in ("charlson", "surgical", "iron_supplement"):
            if usual[name] != timeline.covariates[name]:
                added = brute_force(usual | {name: timeline.covariates[name]})
                expected.append((whole + added - brute_force({name: usual[name]})) / 2)
                found.append(factors[name])
    assert np.all(np.abs(expected).max(axis=0) > 0.04)
    assert np.all(np.abs(np.subtract(found, expected)) < [0.003, 0.015] + 0.2 * np.abs(expected))


def test_the_factors_follow_the_true_coefficients_through_a_cohort(truth, cohort):
    true, patients = true_values("extended"), cohort[:25]
    found = [effects(truth.forecast(each, EXPLAINED).explanation) for each in patients]

    def correlation(factor, outcome, values):
        own = [each.get(factor, np.zeros(2))[outcome] for each in found]
        return np.corrcoef(own, values)[0, 1]

    for name in ("charlson", "surgical", "index_hospital_days"):
        values = [true[f"admission.{name}"] * each.covariates[name] for each in patients]
        assert correlation(name, 0, values) > 0.7, name
    assert correlation("prior_stays", 0, [each.index for each in patients]) > 0.7
    last = [each.lab_values[-3:].mean() for each in patients]
    assert correlation("hemoglobin", 0, last) < -0.7 < 0.7 < correlation("hemoglobin", 1, last)
    idle = set(read_posterior(truth.model).covariate_summaries) - {
        name.split(".", 1)[1].split("[")[0] for name in true
    }
    assert idle
    assert not idle & set().union(*found)


def test_the_steps_are_those_of_brute_force(truth):
    usual = typical_covariates(read_posterior(truth.model), RECORDS["at_discharge"].covariates)
    index = (-usual["index_hospital_days"], 0)
    labs = {"lab_days": [-3, -2, -1, -0.2], "values": [8.4, 8.1, 8.3, 8.0]}
    records = [
        record([index], **usual),
        record([index], **labs, **usual),
        record([(-340, -336), (-300, -295), index], **labs, **usual),
    ]
    steps = [chances(truth.forecast(each, BRUTE_FORCE)) for each in records]
    explanation = truth.forecast(records[-1], EXPLAINED).explanation
    factors = effects(explanation)
    found = [typical(explanation), factors["hemoglobin"], factors["prior_stays"]]
    misses = found - np.diff(steps, axis=0, prepend=0)
    assert np.all(np.abs(misses[:, 0]) < NOISE[0])
    # What is left of the earlier stays' fall in hemoglobin counts under hemoglobin.
    assert np.all(np.abs([misses[0, 1], misses[1:, 1].sum()]) < NOISE[1])
    assert [factor.label for factor in explanation.readmission[:2]] in (
        ["2 earlier stays", "Hemoglobin values"],
        ["Hemoglobin values", "2 earlier stays"],
    )


@pytest.mark.parametrize("name", ["at_discharge", "no_labs_later", "open_stay", "second_discharge"])
def test_the_factors_add_up_whatever_the_random_numbers(name):
    model, timeline = read_model(FIRST_FORMAT), RECORDS[name]
    forecast = Forecaster(model).forecast(timeline, BRUTE_FORCE)
    runs = [explain(read_posterior(model), timeline, 12.0, EXPLAINED, seed) for seed in (1, 2)]
    for each in runs:
        total = typical(each) + sum(effects(each).values())
        assert np.all(np.abs(total - chances(forecast)) < NOISE)
    first, second = map(effects, runs)
    for factor in first.keys() & second.keys():
        assert np.all(np.abs(first[factor] - second[factor]) < 1.5 * NOISE), factor


def test_the_unknown_that_matters_most_is_named_with_its_range(truth):
    timeline = changed(RECORDS["at_discharge"], charlson=None, other_cancer=None, icu_days=None)
    unknown = truth.forecast(timeline, EXPLAINED).explanation.unknown
    assert (unknown.factor, unknown.label) == ("charlson", "Comorbidity score")
    values = read_posterior(truth.model).covariate_summaries["charlson"]["values"]
    ends = [truth.forecast(changed(timeline, charlson=values[k]), BRUTE_FORCE) for k in (0, -1)]
    expected = sorted(chances(each)[int(unknown.outcome == "recovery")] for each in ends)
    assert [unknown.lower, unknown.upper] == pytest.approx(expected, abs=0.05)
    assert truth.forecast(RECORDS["no_labs"], EXPLAINED).explanation.unknown.factor == "hemoglobin"
    assert truth.forecast(RECORDS["at_discharge"], EXPLAINED).explanation.unknown is None


@pytest.mark.parametrize(("horizon", "periods"), [(1, (1, 1)), (60, (30, 30)), (365, (30, 90))])
@pytest.mark.parametrize("name", ["no_labs", "admitted_just_now", "other_covariates", "whole_year"])
def test_explaining_changes_no_other_number(forecaster, name, horizon, periods):
    options = Options(horizon_days=horizon, trajectories=100, explain=True)
    forecast = forecaster.forecast(RECORDS[name], options)
    plain = forecaster.forecast(RECORDS[name], options.model_copy(update={"explain": False}))
    assert forecast.model_copy(update={"explanation": None}) == plain
    explanation = Forecast.model_validate_json(forecast.model_dump_json()).explanation
    assert (explanation.readmission_within_days, explanation.recovery_within_days) == periods
    reseeded = options.model_copy(update={"seed": 9})
    assert forecaster.readmission_risk(RECORDS[name], reseeded).explanation == explanation


@pytest.mark.parametrize(
    ("factor", "value", "label"),
    [
        ("age", 78.9, "Age 78"),
        ("renal_disease", True, "Kidney disease"),
        ("surgical", False, "No surgery"),
        ("prior_stays", 1.0, "1 earlier stay"),
        ("icu_days", 0.42, "0.4 days in intensive care"),
        ("rbc_units_day1", 0.0, "No units of red cells on the first day"),
        ("extra.discharged_to", "nursing_home", "Discharged to: nursing home"),
        ("extra.creatinine", 1.25, "Creatinine 1.25"),
    ],
)
def test_labels(factor, value, label):
    assert label_of(factor, value) == label


def test_a_warm_forecaster_compiles_nothing_to_explain(forecaster):
    forecaster.warm()
    known = len(simulate_futures.signatures), len(_run_chains.signatures)
    for name in ("no_labs", "open_stay", "at_discharge"):
        forecaster.forecast(RECORDS[name], EXPLAINED)
    assert (len(simulate_futures.signatures), len(_run_chains.signatures)) == known == (1, 1)
