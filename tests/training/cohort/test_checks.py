"""A column that looks wholly wrong stops a fit; all else that is odd is counted."""

import json
from datetime import date, timedelta

import pytest

from hemocast.errors import InputError
from sampler.presets import load_specification
from training.cohort.checks import check_cohort
from training.cohort.folder import cohort_from_rows, read_cohort
from training.cohort.options import ReadOptions
from training.validation import validate

START = date(2026, 1, 5)
SCALES = {
    "extra.albumin": {"scale": {"low": 1, "high": 6}},
    "extra.creatinine": {"scale": {"low": 0, "high": 2000, "centre": 95, "spread": 60}},
}
SPECIFICATION = load_specification({"covariates": SCALES})


def cohort(patient=lambda n: {}, stay=lambda n: {}, factor=1, **options):
    """Thirty patients, each with values from 8 to 14 g/dL, and with the given changes."""
    patients = [
        {"patient_id": f"secret-{n}", "sex": "MF"[n % 2], "age": 50 + n}
        | {"follow_up_end": "2027-06-01", "extra.albumin": 2 + n / 15}
        | {"extra.creatinine": 60 + 4 * n, **patient(n)}
        for n in range(30)
    ]
    stays = [
        {"patient_id": f"secret-{n}", "admitted": START, "discharged": START + timedelta(days=8)}
        | {"icu_days": 1 + n % 4, **stay(n)}
        for n in range(30)
    ]
    labs = [
        {"patient_id": f"secret-{n}", "time": START + timedelta(days=day), "value": value * factor}
        for n in range(30)
        for day, value in ((0, 11 + n / 10), (7, 8 + n / 10))
    ]
    return cohort_from_rows(patients, stays, labs, ReadOptions.of(**options))


WRONG = {
    "mmol/L as g/dL": ("hemoglobin", {"factor": 1 / 1.611}, "--unit mmol/L"),
    "g/dL as mmol/L": ("hemoglobin", {"unit": "mmol/L"}, "read as mmol/L"),
    "albumin in g/L": (
        "extra.albumin",
        {"patient": lambda n: {"extra.albumin": 20 + n}},
        "outside the model's bounds, 1 to 6, for 30 of 30",
    ),
    "creatinine in mg/dL": (
        "extra.creatinine",
        {"patient": lambda n: {"extra.creatinine": (60 + 4 * n) / 88.4}},
        "expects about 95",
    ),
    "ICU hours": ("icu_days", {"stay": lambda n: {"icu_days": 12 + n / 2}}, "in hours"),
    "last contact as death": (
        "death_date",
        {"patient": lambda n: {"death_date": "2026-09-01"}},
        "30 of 30 patients have a death_date",
    ),
    "last visit as the end": (
        "follow_up_end",
        {"patient": lambda n: {"follow_up_end": "2026-01-13"}},
        "risk is overstated",
    ),
}


def test_a_sound_cohort_passes():
    checks = check_cohort(cohort(), SPECIFICATION)
    assert (checks.stops, checks.doubts, checks.clamped) == ({}, (), {})


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_column_stops_until_the_site_vouches_for_it(fault):
    column, changes, cause = WRONG[fault]
    checks = check_cohort(cohort(**changes), SPECIFICATION)
    assert list(checks.stops) == [column]
    with pytest.raises(InputError, match=f"{cause}.*--accept-column {column}"):
        checks.require()
    accepted = check_cohort(cohort(**changes, accept_columns=[column]), SPECIFICATION)
    accepted.require()
    assert cause in accepted.card()["checks"][0]


def test_the_named_options_settle_a_unit():
    site = {"extra.albumin": {"factor": 0.1}}
    mended = cohort(
        lambda n: {"extra.albumin": 20 + n}, factor=1 / 1.611, unit="mmol/L", columns=site
    )
    assert check_cohort(mended, SPECIFICATION).stops == {}
    timeline = mended.members[0].timeline()
    assert (timeline.covariates["extra.albumin"], timeline.lab_values[0]) == (2, pytest.approx(11))


def test_forecasts_alone_need_no_follow_up():
    check_cohort(cohort(**WRONG["last visit as the end"][1])).require(outcomes=False)
    with pytest.raises(InputError, match="mmol/L"):
        check_cohort(cohort(factor=0.62)).require(outcomes=False)


def test_validation_from_python_stops_too():
    with pytest.raises(InputError, match=r"extra\.albumin is outside"):
        validate(cohort(**WRONG["albumin in g/L"][1]), {"site": SPECIFICATION})


def test_the_card_counts_what_is_clamped_and_names_nobody():
    odd = {0: {"extra.albumin": -999}, 1: {"extra.albumin": 6.5}, 2: {"age": 12}, 3: {"sex": "?"}}
    card = check_cohort(cohort(lambda n: odd.get(n, {}), skip_bad_rows=True), SPECIFICATION).card()
    assert card["clamped"] == {"extra.albumin": 2}
    assert "Patients whose extra.albumin is clamped to 1 to 6: 2." in card["checks"]
    assert card["rows"]["stays"] == {"used": 28, "the patient is left out": 2}
    assert "Rows of patients with a fault were skipped (1 of 30)." in card["reading"]
    assert "secret" not in json.dumps(card)


def test_what_the_ends_of_a_record_cut_off_is_counted():
    odd = {
        0: {"follow_up_end": "2026-03-01", "death_date": "2026-04-01"},
        1: {"extra.albumin": "low"},
    }
    messages = check_cohort(cohort(lambda n: odd.get(n, {}))).messages
    assert any("after follow_up_end, which counts as alive: 1." in each for each in messages)
    assert any(each.startswith("extra.albumin is text for some") for each in messages)


@pytest.mark.parametrize("name", ["cardiac", "transplant"])
def test_a_real_cohort_passes_and_is_stopped_in_mmol(outside_data, name):
    folder = outside_data / name
    check_cohort(read_cohort(folder, min_index_labs=1), load_specification({})).require()
    # A few values fall under the least that is possible, and are skipped.
    molar = {"columns": {"value": {"factor": 1 / 1.611}}, "skip_bad_rows": True}
    wrong = read_cohort(folder, options=ReadOptions.of(min_index_labs=1, **molar))
    assert list(check_cohort(wrong).stops) == ["hemoglobin"]
