"""How forecasts from the starter model behave."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hemocast.errors import DamagedModelError, InputError
from hemocast.forecast import Forecast, Notice
from hemocast.history import Options
from sampler.forecaster import Forecaster
from tests.histories import lab, stay, timeline_of
from tests.sampler.cases import COVARIATES, RECORDS, crowded, draw_of, record, structure_of
from tests.sampler.kernels import model_of
from tests.sampler.monte_carlo import LIMIT, Estimate, assert_agree
from training.cohort.importers.mimic import read_mimic
from training.cohort.importers.tally import Tally

TYPICAL = RECORDS["at_discharge"]
MANY = Options(trajectories=4000)


def assert_sound(forecast, options):
    """Finite JSON of the published shape, with every probability in order."""
    document = forecast.model_dump()
    assert Forecast.model_validate(document).model_dump() == document
    json.dumps(document, allow_nan=False, default=str)
    trajectory, horizon = forecast.trajectory, options.horizon_days
    for risks in filter(None, (forecast.readmission, forecast.death, forecast.recovery.within)):
        assert [risk.within_days for risk in risks] == [
            d for d in (7, 30, 90, 180, 365) if d <= horizon
        ]
        table = np.array([(0, risk.lower, risk.probability, risk.upper, 1) for risk in risks])
        assert np.all(np.diff(table, axis=1) >= 0)
        assert np.all(np.diff(table, axis=0) >= 0)
    assert trajectory.day == list(range(horizon + 1))
    for curve in filter(None, (trajectory.p_readmitted, trajectory.p_recovered, trajectory.p_dead)):
        assert len(curve) == horizon + 1
        assert np.all(np.diff([0, *curve, 1]) >= 0)
    assert trajectory.p_readmitted[0] == 0
    windows = [window.probability for window in forecast.recovery.windows]
    assert all(0 <= p <= 1 for p in trajectory.p_anemic + trajectory.p_in_hospital + windows if p)
    assert (forecast.recovery.windows[0].start_day, forecast.recovery.windows[-1].end_day) == (
        0,
        horizon,
    )
    for name, bands in vars(trajectory).items():
        if "quantiles" in name:
            table = np.array(list(bands.values()), dtype=float)
            assert table.shape == (len(options.quantiles), horizon + 1)
            assert not np.any(np.diff(table, axis=0) < 0)


def test_every_mimic_patient_gets_a_forecast_that_stays_possible(outside_data, forecaster):
    members = [m for m in read_mimic(outside_data / "mimic-iv-demo", Tally()) if not m.exclusion]
    assert len(members) == 89
    shares = []
    for member in members:
        forecast, paths = forecaster.forecast_with_paths(member.timeline_at(0), Options())
        assert_sound(forecast, Options())
        shares.append(np.any((paths.hemoglobin < 3) | (paths.hemoglobin > 20), axis=0).mean())
    print(f"Paths leaving 3–20 g/dL: {np.mean(shares):.3%}; at worst {max(shares):.1%}")
    assert np.mean(shares) < 0.005


def assert_rises(risks):
    values, errors = np.array([(risk.probability, risk.mc_error) for risk in risks]).T
    assert np.all(np.diff(values) > LIMIT * np.hypot(errors[1:], errors[:-1])), values


def test_lower_hemoglobin_at_discharge_lowers_early_recovery(forecaster):
    def recovery(last):
        timeline = record([(-8, 0)], [-7.9, -5, -2, -0.2], values=np.linspace(12, last, 4))
        return forecaster.forecast(timeline, MANY).recovery.within[1]

    assert_rises([recovery(last) for last in (7.5, 9.5, 11.5)])


def test_more_prior_admissions_raise_readmission(forecaster):
    def readmission(prior):
        stays = [(-50 * k - 3, -50 * k) for k in range(prior, 0, -1)]
        timeline = record(
            [*stays, (-8, 0)], [-7.9, -2], values=[11, 10], prior_hospital_days=3.0 * prior
        )
        return forecaster.readmission_risk(timeline, MANY).readmission[1]

    assert_rises([readmission(prior) for prior in (0, 2, 6)])


def test_data_after_as_of_changes_nothing(forecaster):
    def forecast(*stays, labs=()):
        index, known = stay("03-01T12:00", "03-11T12:00", icu_days=3), lab("03-10T06:00", 9.1)
        timeline = timeline_of(index, *stays, labs=[known, *labs], as_of="03-22T12:00")
        return forecaster.forecast(timeline, Options()).model_dump(exclude={"warnings"})

    later_stay, later_lab = stay("04-01T08:00", "04-09T08:00"), lab("03-22T12:01", 5.0)
    assert forecast(later_stay, labs=[later_lab]) == forecast()
    assert forecast(stay("03-20T08:00", "03-22T13:00")) == forecast(stay("03-20T08:00"))
    assert forecast(labs=[lab("03-22T11:59", 5.0)]) != forecast()


def test_threads_give_the_same_numbers_and_seeds_do_not(forecaster):
    def answer(timeline, seed=1):
        return forecaster.forecast(timeline, Options(trajectories=200, seed=seed)).model_dump_json()

    timelines = list(RECORDS.values())
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answer, timelines * 2)) == [answer(each) for each in timelines] * 2
    assert answer(TYPICAL, seed=2) != answer(TYPICAL).replace('"seed":1', '"seed":2')


@pytest.mark.parametrize("name", ["no_labs", "one_stay", "open_stay", "many_stays"])
def test_the_risks_alone_equal_those_of_the_forecast(forecaster, name):
    timeline = replace(RECORDS[name], covariates={"sex": "female"})
    alone = forecaster.readmission_risk(timeline, Options()).model_dump()
    assert alone == forecaster.forecast(timeline, Options()).model_dump(include=set(alone))


@pytest.mark.parametrize("horizon", [1, 7, 45, 730])
@pytest.mark.parametrize("name", ["at_discharge", "admitted_just_now", "whole_year"])
def test_any_horizon_from_any_day_begins_as_the_year_does(forecaster, name, horizon):
    options = Options(horizon_days=horizon)
    forecast, year = (forecaster.forecast(RECORDS[name], each) for each in (options, Options()))
    assert_sound(forecast, options)
    for risk, other in zip(forecast.readmission, year.readmission, strict=False):
        assert_agree(*(Estimate(each.probability, each.mc_error) for each in (risk, other)))
    assert forecast.trajectory.quantiles["0.5"][0] == pytest.approx(
        year.trajectory.quantiles["0.5"][0], abs=0.25
    )


def test_the_largest_history_allowed(forecaster):
    options = Options(trajectories=100)
    assert_sound(forecaster.forecast(crowded(150, 5000), options), options)


@st.composite
def timelines(draw):
    lengths = st.lists(st.tuples(st.floats(1e-3, 80), st.floats(1e-3, 30)), max_size=3)
    before, after = (np.cumsum(np.ravel(draw(lengths))) for _ in range(2))
    admission, end = (
        -draw(st.floats(1e-3, 30)),
        draw(st.sampled_from([0.0, 365.0]) | st.floats(0, 365)),
    )
    moves = np.concatenate([admission - before[::-1], [admission, 0.0], after])
    stays = [(a, d if d <= end else np.inf) for a, d in moves.reshape(-1, 2) if a <= end]
    labs = sorted(draw(st.lists(st.tuples(st.floats(-365, end), st.floats(2, 25)), max_size=12)))
    unknown = draw(st.sets(st.sampled_from(sorted(COVARIATES.keys() - {"sex"}))))
    covariates = {"age": draw(st.floats(19, 110)), "charlson": draw(st.floats(0, 30))}
    days, values = np.reshape(labs, (-1, 2)).T
    return record(stays, days, end=end, values=values, **covariates | dict.fromkeys(unknown))


OPTIONS = st.builds(
    Options,
    horizon_days=st.integers(1, 730),
    trajectories=st.integers(100, 300),
    seed=st.integers(0, 2**63 - 1),
    quantiles=st.lists(st.floats(1e-6, 1 - 1e-6), min_size=1, max_size=4),
    sample_paths=st.integers(0, 3),
)


@given(timelines(), OPTIONS)
def test_any_history_gets_a_sound_forecast(forecaster, timeline, options):
    assert_sound(forecaster.forecast(timeline, options), options)


@given(timelines(), OPTIONS)
def test_any_history_gets_a_sound_forecast_from_the_papers_model(timeline, options):
    structure = structure_of("paper")
    model = model_of(structure, [draw_of(structure, seed) for seed in range(3)])
    forecast = Forecaster(model).forecast(timeline, options)
    assert_sound(forecast, options)
    assert (forecast.death, forecast.trajectory.p_dead) == (None, None)


def warnings_of(model, timeline, **options):
    forecast = Forecaster(model).readmission_risk(timeline, Options(**options))
    return {notice.code: notice.message for notice in forecast.warnings}


def with_covariates(**changes):
    return replace(TYPICAL, covariates=TYPICAL.covariates | changes)


@pytest.fixture(scope="module")
def model():
    """With every covariate, which the starter's cohort lacks."""
    return model_of(structure_of("extended"), draw_of(structure_of("extended")))


@pytest.mark.parametrize(
    ("timeline", "code", "words"),
    [
        (with_covariates(charlson=None), "imputed_covariates", "charlson"),
        (with_covariates(age=104.0), "clamped_covariate", "100"),
        (with_covariates(**{"extra.frailty": 2.0}), "unused_covariates", "frailty"),
        (RECORDS["no_labs"], "no_hemoglobin", "no hemoglobin"),
        (RECORDS["open_stay"], "beyond_model_window", "day 325"),
        (replace(TYPICAL, warnings=(Notice(code="its_own", message="Kept."),)), "its_own", "kept"),
    ],
)
def test_each_warning_comes_alone_and_names_its_cause(model, timeline, code, words):
    warnings = warnings_of(model, timeline)
    assert list(warnings) == [code]
    assert words in warnings[code].lower()


def test_the_warnings_about_the_model_and_its_chain(model):
    assert not warnings_of(model, TYPICAL)
    unconverged = replace(model, diagnostics={"converged": False})
    assert list(warnings_of(unconverged, TYPICAL)) == ["model_not_converged"]
    structure = structure_of("extended")
    steep = draw_of(structure)
    steep[structure.names.index("admission.hemoglobin")] = 25.0
    assert "low_effective_sample_size" in warnings_of(
        model_of(structure, steep), RECORDS["many_stays"]
    )


def test_a_clamped_covariate_counts_as_its_bound(forecaster):
    old, older = (
        forecaster.readmission_risk(with_covariates(age=age), Options()) for age in (100.0, 109.0)
    )
    assert old.death == older.death


def test_an_unknown_covariate_mixes_its_values_by_the_cohorts_shares(model):
    structure = structure_of("extended")
    summaries = model.cohort["covariates"] | {"age": {"values": [30, 90], "shares": [0.25, 0.75]}}
    mixed = replace(
        model_of(structure, [draw_of(structure)] * 1000), cohort={"covariates": summaries}
    )

    def death(age):
        risk = Forecaster(mixed).readmission_risk(with_covariates(age=age), MANY).death[-1]
        return np.array([risk.probability, risk.mc_error])

    assert_agree(Estimate(*death(None)), Estimate(*(0.25 * death(30.0) + 0.75 * death(90.0))))


def test_a_covariate_of_the_wrong_kind_is_refused_by_name(model):
    with pytest.raises(InputError, match=r"extra\.emg_duration.*a number"):
        warnings_of(model, with_covariates(**{"extra.emg_duration": "long"}))


@pytest.mark.parametrize(
    "damage",
    [
        lambda arrays: {"draws": arrays["draws"] * np.nan},
        lambda arrays: {"draws": arrays["draws"][:0]},
        lambda arrays: {"draws": arrays["draws"][:, :5]},
        lambda arrays: {"basis_table": arrays["basis_table"][:-1]},
    ],
)
def test_a_model_with_unusable_arrays_is_refused(model, damage):
    with pytest.raises(DamagedModelError):
        Forecaster(replace(model, arrays=model.arrays | damage(model.arrays)))
