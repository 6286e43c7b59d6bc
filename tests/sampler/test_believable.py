"""Ordinary histories, for which the starter model must say what a clinician would believe."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from hemocast.fhir import read_bundle
from hemocast.history import Options
from hemocast.normalize import build_timeline
from tests.sampler.cases import record

BUNDLE = Path(__file__).parents[2] / "examples" / "fhir-bundle.json"
FALL = {-7.95: 13.0, -7: 11.6, -6: 10.5, -5: 9.8, -4: 9.4, -2: 9.1, -1: 9.2, -0.2: 9.0}
WOMAN = {"sex": "female", "icu_days": 3.0, "index_hospital_days": 8.0, "prior_hospital_days": 0.0}
OPTIONS = Options(trajectories=8000)


def stay_with(labs, age=65.0, charlson=2.0):
    days = sorted(labs)
    timeline = record([(-8, 0)], days, values=[labs[day] for day in days], end=max(days[-1], 0.0))
    return replace(timeline, covariates=WOMAN | {"age": age, "charlson": charlson})


def recovery(forecast):
    return next(risk.probability for risk in forecast.recovery.within if risk.within_days == 90)


@pytest.mark.parametrize(("day", "value"), [(-0.24, 4.5), (-0.1, 19.1)], ids=["diluted", "typo"])
def test_an_isolated_implausible_value_is_discounted_and_named(forecaster, day, value):
    clean, spoilt = (forecaster.forecast(stay_with(FALL | x), OPTIONS) for x in ({}, {day: value}))
    assert recovery(spoilt) == pytest.approx(recovery(clean), abs=0.03)
    (warning,) = {
        each.code: each for each in spoilt.warnings if each not in clean.warnings
    }.values()
    assert warning.code == "implausible_hemoglobin"
    assert f"{value} g/dL" in warning.for_clinician


def test_a_fall_that_a_second_value_confirms_counts(forecaster):
    forecast = forecaster.forecast(stay_with(FALL | {-0.1: 5.5, -0.05: 5.6}), OPTIONS)
    assert "implausible_hemoglobin" not in {each.code for each in forecast.warnings}
    assert forecast.trajectory.quantiles["0.5"][0] < 8.0


@pytest.mark.parametrize("hours", [-3, 3])
def test_the_hour_of_admission_hardly_matters(forecaster, hours):
    timeline = build_timeline(read_bundle(json.loads(BUNDLE.read_text())).history)
    admitted = timeline.admitted.copy()
    admitted[timeline.index] += hours / 24
    moved = forecaster.forecast(replace(timeline, admitted=admitted), OPTIONS)
    assert recovery(moved) == pytest.approx(
        recovery(forecaster.forecast(timeline, OPTIONS)), abs=0.03
    )


def test_a_bleed_is_not_taken_for_a_healthy_womans_own_level(forecaster):
    timeline = stay_with({-250: 13.5, -90: 13.5, -7.98: 6.0, -0.2: 9.0}, age=35.0, charlson=0.0)
    assert forecaster.forecast(timeline, OPTIONS).trajectory.quantiles["0.5"][365] >= 12.8


def test_a_clinic_value_is_believed_on_its_day(forecaster):
    forecast = forecaster.forecast(stay_with(FALL | {30: 8.0}), OPTIONS)
    assert forecast.trajectory.quantiles["0.5"][0] < 8.5
