"""How a cohort's own columns are taken in."""

from dataclasses import replace

import numpy as np
import pytest

from sampler.model.covariates import encode, to_numbers
from sampler.presets import load_specification, preset
from tests.sampler.cases import record
from training.fit.tailoring.site_covariates import take_in_site_covariates

PATIENTS = 600


@pytest.fixture(scope="module")
def timelines():
    generator, made = np.random.default_rng(0), []
    for number in range(PATIENTS):
        sodium, back = generator.normal(139, 4), generator.random() < 0.2
        extras = {
            "sodium": sodium,
            "ph": generator.normal(7.38, 0.05),
            "creatinine": generator.lognormal(0.1, 0.7),
            "bnp": generator.lognormal(6, 1) if number % 3 else None,
            "smoker": bool(number % 4),
            "ward": "annex" if number < 2 else ("east", "west")[number % 2],
            "chart": f"C{number}",
            "site": 1.0,
            "came_back": float(back),
            "days_to_return": 20.0 + number % 9 if back else None,
        }
        hemoglobin = generator.normal(12 - 0.04 * (sodium - 139) ** 2, 1.0, 1)
        stays = [(-5, 0), (20, 24)][: 1 + back]
        named = {f"extra.{name}": value for name, value in extras.items()}
        made.append(record(stays, [-3], values=hemoglobin, end=90.0, **named))
    return made


def test_each_column_gets_the_form_that_its_values_call_for(timelines):
    specification, notes = take_in_site_covariates(preset("extended"), timelines)
    added = specification.covariates.keys() - preset("extended").covariates.keys()
    taken = {name.removeprefix("extra."): specification.covariates[name] for name in added}
    assert taken.keys() == {"sodium", "ph", "creatinine", "bnp", "smoker", "ward"}
    numbers = {name: each for name, each in taken.items() if each.scale}
    assert {n for n, each in numbers.items() if each.scale.log_offset is not None} == {
        "creatinine",
        "bnp",
    }
    assert {name for name, each in taken.items() if each.curved} == {"sodium"}
    assert {name for name, each in taken.items() if each.flags_unknown} == {"bnp"}
    assert taken["ward"].levels == ("east", "west", "other")
    assert {each.known for each in taken.values()} == {"index_discharge"}
    assert "extra.bnp (logarithm, flag for unknown)" in notes[0]
    for name in numbers:
        alone = specification.model_copy(update={"covariates": {f"extra.{name}": taken[name]}})
        rows = np.array([to_numbers(alone, each.covariates) for each in timelines])
        column = encode(alone, rows)[np.isfinite(rows[:, 0]), 1]
        assert (column.mean(), column.std()) == pytest.approx((0, 1), abs=0.03), name


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("chart", "too many different values"),
        ("site", "too few patients differ"),
        ("came_back", "foretells an outcome"),
        ("days_to_return", "foretells an outcome"),
    ],
)
def test_what_is_left_out_is_named_with_its_cause(timelines, name, cause):
    notes = take_in_site_covariates(preset("extended"), timelines)[1]
    assert any(f"Left out extra.{name}," in note and cause in note for note in notes)


def test_a_site_can_keep_one_column_out_or_all_of_them(timelines):
    one = load_specification({"covariates": {"extra.sodium": False}})
    taken = take_in_site_covariates(one, timelines)[0].covariates
    assert ("extra.sodium" in taken, "extra.ph" in taken) == (False, True)
    for closed in (load_specification({"site_covariates": False}), preset("paper")):
        assert take_in_site_covariates(closed, timelines) == (closed, [])


def test_many_columns_share_the_priors_variance(timelines):
    generator = np.random.default_rng(1)
    noisy = [
        replace(
            each, covariates={f"extra.x{k}": float(generator.random() < 0.5) for k in range(64)}
        )
        for each in timelines
    ]
    specification = take_in_site_covariates(preset("extended"), noisy)[0]
    assert specification.covariates["extra.x0"].prior_scale == 0.5
