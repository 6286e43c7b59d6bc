import math
import re
from datetime import UTC, datetime

import duckdb
import pytest

from hemocast.errors import InputError
from tests.histories import facts_of
from tests.training.cohort.samples import MIMIC, edited, write_tables
from training.cohort.folder import read_cohort, write_cohort
from training.cohort.importers.importing import select_survivors
from training.cohort.importers.mimic import read_mimic
from training.cohort.importers.tally import Tally


def imported(folder, **options):
    tally = Tally()
    [member] = select_survivors(read_mimic(folder, tally, **options), tally)
    return member.timeline(), tally


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return imported(write_tables(tmp_path_factory.mktemp("mimic"), MIMIC))


def test_covariates_hold_only_what_was_known_at_the_index_discharge(clean):
    assert clean[0].covariates == {
        "age": 62,
        "sex": "female",
        "race": "asian",
        "charlson": 3,
        "renal_disease": True,
        "metastatic_tumor": False,
        "other_cancer": False,
        "iron_supplement": False,
        "prior_emergency_days": 0.75,
        "prior_emergency_visits": 1,
        "surgical": True,
        "emergency": True,
        "sofa_day1": None,
        "rbc_units_day1": 2,
        "icu_days": 2.5,
        "index_hospital_days": 10,
        "prior_hospital_days": 2,
    }


def test_a_fatal_stay_lasts_until_the_death(clean):
    timeline, _ = clean
    assert (timeline.died, timeline.as_of) == (True, datetime(2150, 6, 20, 18, tzinfo=UTC))
    assert timeline.discharged.tolist() == [-67, 0, 52, math.inf]


def test_all_that_is_left_out_is_counted(clean):
    timeline, tally = clean
    assert timeline.lab_values.tolist() == [9.5, 8.5]
    assert tally.kept == {"patients": 1, "stays": 4, "hemoglobin": 2}
    assert tally.left_out == {
        ("patients", "did not survive the index stay"): 1,
        ("patients", "no stay in intensive care"): 1,
        ("stays", "the patient is left out"): 2,
        ("hemoglobin", "no numeric value"): 1,
        ("hemoglobin", "impossible value"): 1,
    }


def test_optional_tables_may_be_absent(tmp_path):
    needed = ("hosp/patients", "hosp/admissions", "icu/icustays", "hosp/labevents")
    timeline, tally = imported(write_tables(tmp_path, {name: MIMIC[name] for name in needed}))
    for name in ("charlson", "surgical", "iron_supplement", "rbc_units_day1"):
        assert timeline.covariates[name] is None
    assert timeline.covariates["prior_emergency_days"] == 0.25
    assert sum(note.startswith("There is no") for note in tally.notes) == 5


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.upper().replace("\n", "\r\n"), "utf-8-sig"),
        (
            lambda text: "Export\n\n" + re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";")),
            "utf-16",
        ),
        (lambda text: re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\2/\3/\1", text) + "\n,\n", "utf-8"),
        (
            lambda text: text.replace("1,51222,", '1.0,"51,222",').replace(",11,2", ",11.0,2"),
            "utf-8",
        ),
        (lambda text: text.replace("Checked", "Geprüft"), "cp1252"),
    ],
)
def test_tables_that_were_saved_again_give_the_same_patient(tmp_path, clean, change, encoding):
    timeline, _ = imported(write_tables(tmp_path, MIMIC, change, encoding))
    assert facts_of(timeline) == facts_of(clean[0])


def test_parquet_tables_give_the_same_patient(tmp_path, clean):
    with duckdb.connect() as connection:
        for path in list(write_tables(tmp_path, MIMIC).rglob("*.csv")):
            connection.read_csv(str(path)).write_parquet(str(tmp_path / f"{path.stem}.parquet"))
            path.unlink()
    assert facts_of(imported(tmp_path)[0]) == facts_of(clean[0])


def test_faults_name_the_file_row_and_column(tmp_path):
    tables = edited(MIMIC, "hosp/admissions", "2150-03-11 12", "2150-13-11 12")
    tables = edited(tables, "hosp/labevents", "8.5,8.5", "8.5,eight")
    with pytest.raises(InputError) as caught:
        imported(write_tables(tmp_path, tables))
    assert [problem.field for problem in caught.value.problems] == [
        "admissions.csv, row 3, column dischtime",
        "labevents.csv, row 3, column valuenum",
    ]


def test_a_folder_of_something_else_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"(?s)no patients\.csv.*no labevents\.csv"):
        imported(tmp_path)


def test_the_demo_has_its_known_counts(outside_data, tmp_path):
    tally = Tally()
    members = list(read_mimic(outside_data / "mimic-iv-demo", tally))
    assert list(tally.found.values()) == [100, 275, 140, 2787 + 143]
    assert tally.left_out == {("hemoglobin", "no numeric value"): 2}
    assert sum(member.death_date is not None for member in members) == 31

    write_cohort(tmp_path, select_survivors(members, tally))
    timelines = [member.timeline() for member in read_cohort(tmp_path, min_index_labs=1).members]
    assert len(timelines) == 89
    readmitted = [min(item.admitted[item.index + 1 :], default=math.inf) for item in timelines]
    assert [sum(day <= days for day in readmitted) for days in (30, 365)] == [14, 25]
    assert sum(timeline.died for timeline in timelines) == 14
    later = [(timeline.lab_days > 0).sum() for timeline in timelines]
    assert (sum(map(bool, later)), sum(later)) == (37, 392)

    untrimmed = [facts_of(member.timeline()) for member in members if not member.exclusion]
    assert list(map(facts_of, timelines)) == untrimmed
    assert read_cohort(tmp_path).excluded == {"fewer than 2 hemoglobin values in the index stay": 2}
