"""Every column is read, or said not to be; and the columns file gives a site's own names."""

import pytest

from tests.training.cohort.reading import SMALL, contents, read, refusal, with_column, with_rows
from tests.training.cohort.samples import edited

SITE = {
    "PEOPLE": "MRN,Sex code,age,AGE_AT_DISCHARGE,DEATH_DT\n11,2,60,58,\n12,1,75,73,2026-08-02\n",
    "stays": """\
patient_id,IN,IN_TIME,OUT,ICU_HOURS
11,2026-04-13,08:15,2026-04-21 14:00,27
11,2026-05-14 00:00:00,19:00,2026-05-18 11:30,0
12,2026-06-17,03:40,2026-06-25 16:20,96
""",
    "hemoglobin": """\
MRN,TAKEN,TEST,RESULT
11,2026-04-13 09:00,HGB,12.4
11,2026-04-21 05:30,hgb,9.8
11,2026-04-21 05:30,HbA1c,6.1
12,2026-06-17 04:00,HGB,11.2
12,2026-06-25 06:10,HGB,8.7
""",
}
COLUMNS = """\
patient_id = "MRN"

[patients]
file = "PEOPLE.csv"
sex = { column = "Sex code", values = { 1 = "male", 2 = "female" } }
age = "AGE_AT_DISCHARGE"
death_date = "death_dt"
follow_up_end = { constant = 2027-12-31 }

[stays]
admitted = { column = "IN", clock = "IN_TIME" }
discharged = "OUT"
icu_days = { column = "ICU_HOURS", factor = 0.041666666666667 }

[hemoglobin]
time = "TAKEN"
value = "RESULT"
keep = { TEST = ["HGB"] }
"""


def columns_file(folder, text=COLUMNS, encoding="utf-8"):
    (folder / "columns.toml").write_bytes(text.encode(encoding))
    return folder / "columns.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_sites_own_names_codes_and_units(tmp_path, small, encoding):
    cohort = read(tmp_path, SITE, columns=columns_file(tmp_path, encoding=encoding))
    assert contents(cohort) == small
    assert "The column 'age' of PEOPLE.csv was not read" in cohort.notes[0]
    assert cohort.rows_set_aside == {("hemoglobin", "not chosen by keep in the columns file"): 1}


def test_without_the_file_what_was_found_is_listed(tmp_path):
    message = refusal(tmp_path, SITE)
    assert "It has PEOPLE.csv, hemoglobin.csv, stays.csv" in message
    assert "It has patient_id, IN, IN_TIME, OUT, ICU_HOURS; --columns" in message
    assert "It has MRN, TAKEN, TEST, RESULT; --columns" in message


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('time = "TAKEN"', 'TAKEN = "time"', 'the field comes first, as in time = "TAKEN"'),
        ("death_date =", "deth_date =", "did you mean 'death_date'"),
        ("[hemoglobin]", "[labs]", "[labs] is not a table"),
        ('"death_dt"', '"DOD"', "has no column 'DOD', which --columns names. It has MRN"),
        ("factor =", "times =", "takes column, values"),
        ("{ constant = 2027-12-31 }", "2027-12-31", "{ constant = ... }"),
        ('"MRN"', "MRN", "not valid TOML"),
        ('keep = { TEST = ["HGB"] }', "", "names other tests than hemoglobin, such as 'hba1c'"),
        ('2 = "female"', '3 = "female"', "PEOPLE.csv, row 2, column Sex code: must be female"),
    ],
)
def test_no_line_of_the_file_is_without_effect(tmp_path, old, new, cause):
    assert old in COLUMNS
    assert cause in refusal(
        tmp_path, SITE, columns=columns_file(tmp_path, COLUMNS.replace(old, new))
    )


@pytest.mark.parametrize(
    "heading", ["date_of_death", "DEATH_DTTM", "DOD", "Deceased on", "Sterbedatum", "kuolinpvm", ""]
)
def test_deaths_under_another_name_are_not_lost(tmp_path, heading):
    tables = edited(SMALL, "patients", "death_date", heading)
    assert "did you mean 'death_date'" in refusal(tmp_path, tables)


@pytest.mark.parametrize(
    ("table", "heading", "cells", "cause"),
    [
        ("hemoglobin", "REFERENCE_UNIT", ["g/dL"] * 4, "did you mean 'unit'"),
        ("hemoglobin", "eenheid", ["mmol/l"] * 4, "did you mean 'unit'"),
        ("hemoglobin", "loinc", ["718-7", "4548-4"] * 2, "other tests"),
        ("hemoglobin", "status", ["final", "Cancelled"] * 2, "withdrawn"),
        ("stays", "class", ["Inpatient", "Outpatient", "Inpatient"], "no stays"),
    ],
)
def test_a_column_that_changes_what_rows_mean_must_be_settled(
    tmp_path, small, table, heading, cells, cause
):
    tables = with_column(SMALL, table, heading, *cells)
    assert cause in refusal(tmp_path, tables)
    cohort = read(tmp_path, tables, columns={table: {"ignore": [heading]}})
    assert (contents(cohort), cohort.notes) == (small, ())


def test_any_other_column_is_reported_even_with_no_heading(tmp_path):
    tables = with_column(SMALL, "stays", "ward", "A", "B", "A")
    [note] = read(tmp_path, with_column(tables, "stays", "", "x", "y", "z")).notes
    assert note == "These columns of stays.csv were not read: ward, number 6."


def test_stays_that_cannot_show_intensive_care_say_so(tmp_path):
    stays = "".join(line.rpartition(",")[0] + "\n" for line in SMALL["stays"].splitlines())
    assert "has no icu_days or index column" in refusal(tmp_path, SMALL | {"stays": stays})


def test_patients_whom_keep_leaves_out_take_their_rows_along(tmp_path):
    tables = with_rows(SMALL, "patients", "13,?,?,,")
    cohort = read(tmp_path, tables, columns={"patients": {"keep": {"sex": "male"}}})
    assert [member.history.patient.id for member in cohort.members] == ["12"]
    assert cohort.excluded == {"not chosen by keep in the columns file": 2}


def test_codes_match_however_they_were_typed_and_others_are_counted(tmp_path):
    tables = with_column(SMALL, "patients", "WARD", "SU\u0308D\u00a02", "Nord")
    cohort = read(
        tmp_path, tables, columns={"extra.ward": {"column": "WARD", "values": {"Süd 2": "south"}}}
    )
    assert [each["covariates"]["extra.ward"] for each in contents(cohort)] == ["south", "Nord"]
    assert cohort.notes[0].endswith("codes that values lacks were read as they are (1).")


def test_a_guess_at_the_code_page_of_the_credit_is_admitted(tmp_path):
    (tmp_path / "cohort.json").write_bytes('{"source": "Київ"}'.encode("cp1251"))
    assert "cohort.json is not UTF-8" in read(tmp_path, SMALL).notes[0]
    assert read(tmp_path, encoding="cp1251").source == "Київ"


def test_a_blank_among_icu_days_that_say_zero_is_counted(tmp_path):
    tables = with_rows(SMALL, "stays", "11,2026-02-01,2026-02-03,")
    assert read(tmp_path, tables).notes == (
        "Stays with a blank icu_days were taken to have none (1).",
    )
