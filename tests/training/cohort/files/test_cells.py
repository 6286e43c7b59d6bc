"""Cells that can be read, but not as they stand."""

import re
from datetime import UTC, date, datetime

import pytest

from tests.training.cohort.reading import SMALL, contents, read, refusal, with_column, with_rows
from tests.training.cohort.samples import edited


@pytest.mark.parametrize(
    "spelling",
    [
        "13-APR-26 09.00.00.000000000 AM",
        "13-APR-2026 11.00.00.000000 AM +02:00",
        "13-APR-26 05.00.00.000000 AM AMERICA/NEW_YORK",
        "2026-04-13-09.00.00.000000",
        "20260413090000",
        "202604130900",
        "20260413040000.0000-0500",
        "13APR2026:09:00:00",
        "Apr 13 2026  9:00:00:000AM",
    ],
)
def test_the_timestamps_of_databases_and_hl7(tmp_path, small, spelling):
    tables = edited(SMALL, "hemoglobin", "2026-04-13 09:00", spelling)
    assert contents(read(tmp_path, tables)) == small


@pytest.mark.parametrize(
    ("number", "cause"),
    [
        ("46125.375", "a spreadsheet's day number (2026-04-13)"),
        ("24209", "a SAS or Stata day number (2026-04-13)"),
        ("2091690000", "seconds in SAS (2026-04-13)"),
        ("1776070800", "Unix time (2026-04-13)"),
    ],
)
def test_a_count_of_days_or_seconds_is_named(tmp_path, number, cause):
    assert cause in refusal(tmp_path, edited(SMALL, "hemoglobin", "2026-04-13 09:00", number))


def test_one_midnight_among_times_is_a_time(tmp_path):
    cohort = read(tmp_path, edited(SMALL, "stays", "04-21 14:00", "04-22 00:00"))
    assert cohort.members[0].timeline().index_discharge == datetime(2026, 4, 22, tzinfo=UTC)
    assert cohort.notes == ()


@pytest.mark.parametrize("clock", ["T00:00:00Z", "T00:00:00-05:00", "T05:00:00Z", " 12:00 AM"])
def test_midnights_with_offsets_keep_their_day(tmp_path, clock):
    stays = re.sub(r" \d\d:\d\d", clock, SMALL["stays"])
    cohort = read(tmp_path, SMALL | {"stays": stays}, zone="America/Chicago")
    assert cohort.members[0].history.stays[0].discharged == date(2026, 4, 21)


def test_many_midnights_among_times_are_told(tmp_path):
    rows = [f"11,2026-07-{day} 00:00,11" for day in range(10, 22)]
    [note] = read(tmp_path, with_rows(SMALL, "hemoglobin", *rows)).notes
    assert "12 of 16 times are midnight" in note


@pytest.mark.parametrize(
    ("table", "old", "new", "place"),
    [
        ("patients", "2026-08-02", "1900-01-01", "row 3, column death_date"),
        ("patients", "2026-08-02", "1970-01-01", "row 3, column death_date"),
        ("patients", "2026-08-02", "2025-08-02", "row 3, column death_date"),
        ("patients", "2026-08-02", "2999-12-31", "row 3, column death_date"),
        ("patients", "58,2027-12-31", "58,1899-12-30", "row 2, column follow_up_end"),
        ("stays", "2026-05-14 19:00", "1900-01-01 00:00", "stays.csv, row 3"),
        ("stays", "2026-05-18 11:30", "2099-12-31", "row 3, column discharged"),
        ("hemoglobin", "2026-04-21 05:30", "1970-01-01 00:00", "row 3, column time"),
    ],
)
def test_a_date_that_stands_for_a_blank_is_a_fault(tmp_path, table, old, new, place):
    assert place in refusal(tmp_path, edited(SMALL, table, old, new))


def test_a_death_before_the_index_stay_is_not_a_death_in_it(tmp_path):
    tables = with_rows(SMALL, "stays", "12,2026-01-10,2026-01-12,0")
    cohort = read(tmp_path, edited(tables, "patients", "2026-08-02", "2026-02-08"))
    assert cohort.excluded == {"death_date is before the stay with intensive care": 1}


def test_a_birth_date_that_stands_for_a_blank_is_a_fault(tmp_path):
    patients = "patient_id,sex,birth_date\n11,F,1905-01-01\n12,M,1950-01-01\n"
    message = refusal(tmp_path, SMALL | {"patients": patients})
    assert message.startswith(
        "patients.csv, row 2, column birth_date: 1905-01-01 gives an age of 121"
    )
    assert "row 3" not in message


def test_a_sites_word_for_a_blank_can_be_named(tmp_path, small):
    tables = edited(SMALL, "patients", "2027-12-31,\n", "2027-12-31,1900-01-01\n")
    assert contents(read(tmp_path, tables, columns={"missing": ["1900-01-01"]})) == small


def test_dates_in_both_orders_settle_none(tmp_path):
    tables = edited(SMALL, "stays", "2026-04-13", "13.04.2026")
    tables = edited(
        edited(tables, "stays", "2026-06-17", "06.17.2026"), "patients", "2026-08-02", "02.08.2026"
    )
    assert "'02.08.2026' could be day first or month first" in refusal(tmp_path, tables)


def ferritin(cells, delimiter, age="58"):
    tables = with_column(SMALL, "patients", "extra.ferritin", *cells, delimiter=delimiter)
    return edited(tables, "patients", "58", age)


@pytest.mark.parametrize(
    ("cells", "delimiter", "age", "expected"),
    [
        (("1.250", "80"), ";", "58,5", 1250),
        (("1.250", "80,5"), ";", "58", 1250),
        (("1.250", "80,5"), "\t", "58", 1250),
        (("1.250", "0.875"), ";", "58,5", 1.25),
        (("1.250", "80"), ",", "58", 1.25),
        (("1,250", "80"), ";", "58,5", 1.25),
        (("1,250", "80"), ";", "58.5", 1250),
        (('"1,250"', "80.5"), ",", "58", 1250),
        (("1.250,5", "80"), ";", "58", 1250.5),
        (("1\u202f250", "80"), ";", "58", 1250),
        (("1'250.5", "80"), ";", "58", 1250.5),
    ],
)
def test_marks_between_thousands(tmp_path, cells, delimiter, age, expected):
    cohort = read(tmp_path, ferritin(cells, delimiter, age))
    assert cohort.members[0].timeline().covariates["extra.ferritin"] == expected
    assert any("thousands" in note for note in cohort.notes) == (
        expected == 1250 and cells[0] != "1\u202f250"
    )


@pytest.mark.parametrize(("cell", "delimiter"), [("1.250", ";"), ("1.250", "\t"), ('"1,250"', ",")])
def test_a_number_that_nothing_settles_is_refused(tmp_path, cell, delimiter):
    tables = ferritin((cell, "80"), delimiter)
    assert "could be 1250 or 1.250" in refusal(tmp_path, tables)
    cohort = read(tmp_path, tables, columns={"decimal": "," if "." in cell else "."})
    assert cohort.members[0].timeline().covariates["extra.ferritin"] == 1250


@pytest.mark.parametrize(
    ("identifier", "cause"),
    [
        ("0011", "'0011': leading zeros were lost"),
        ("1-1", "'1-1': the two are spelled differently"),
    ],
)
def test_ids_that_nearly_match_name_the_cause(tmp_path, identifier, cause):
    assert cause in refusal(tmp_path, edited(SMALL, "patients", "11,", f"{identifier},"))


def test_ids_that_became_floats(tmp_path, small):
    assert contents(read(tmp_path, edited(SMALL, "hemoglobin", "\n11,", "\n11.0,"))) == small
    rounded = {name: text.replace("\n11,", "\n1.23457E+11,") for name, text in SMALL.items()}
    assert "a long id that was rounded" in refusal(tmp_path, rounded)


def test_the_unit_is_for_values_that_state_none(tmp_path, small):
    tables = SMALL | {"hemoglobin": SMALL["hemoglobin"].replace(".", "")}
    assert "--unit" in refusal(tmp_path, tables)
    assert contents(read(tmp_path, tables, unit="G/L")) == small
    mixed = with_column(
        edited(tables, "hemoglobin", ",98", ",9.8"), "hemoglobin", "unit", "", "g/dL", "", ""
    )
    assert contents(read(tmp_path, mixed, unit="g/L")) == small


def test_a_blank_unit_among_mmol_is_not_taken_for_grams(tmp_path):
    tables = with_column(SMALL, "hemoglobin", "unit", "mmol/L", "", "mmol/L", "mmol/L")
    assert "say with --unit what a blank means" in refusal(tmp_path, tables)
    values = read(tmp_path, tables, unit="mmol/L").members[0].timeline().lab_values
    assert values[1] == pytest.approx(9.8 * 1.611)
