import re
from pathlib import Path

import pytest

from tests.training.cohort.samples import COHORT, MIMIC, OMOP, edited, write_tables
from training.cohort.folder import read_cohort


def rows(text):
    return [re.split(r" {2,}", line) for line in text.splitlines()]


def test_import_says_what_it_kept_and_left_out(hemocast):
    source = write_tables(Path("mimic"), MIMIC)
    printed = rows(hemocast("cohort", "import", "--format", "mimic", source, "out").out)
    assert ["Kept", "patients", "1"] in printed
    assert ["Left out", "patients", "1", "did not survive the index stay"] in printed
    cohort = read_cohort("out")
    assert (len(cohort.members), cohort.source, cohort.synthetic) == (1, "MIMIC-IV", False)
    again = hemocast("cohort", "import", "--format", "mimic", source, "out", code=1)
    assert "--force" in again.err


def test_import_records_the_credit_and_uses_the_zone(hemocast):
    source = write_tables(Path("omop"), OMOP)
    options = ("--synthetic", "--credit", "Invented", "--time-zone", "Asia/Tokyo")
    hemocast("cohort", "import", "--format", "omop", source, "out", "--tables", "parquet", *options)
    cohort = read_cohort("out")
    assert (cohort.synthetic, cohort.credit) == (True, "Invented")
    assert cohort.members[0].timeline().index_discharge.isoformat() == "2026-03-11T03:00:00+00:00"


def test_an_import_that_keeps_nobody_says_why_and_writes_nothing(hemocast):
    source = write_tables(Path("mimic"), edited(MIMIC, "hosp/patients", "1,F,60", "1,F,10"))
    run = hemocast("cohort", "import", "--format", "mimic", source, "out", code=1)
    assert "under 19 at the index discharge (1)" in run.err
    assert not Path("out").exists()


def test_describe_gives_the_summary_and_the_problems(hemocast):
    printed = rows(hemocast("cohort", "describe", write_tables(Path("cohort"), COHORT)).out)
    assert ["Patients", "2"] in printed
    assert ["Died within 365 days", "1 (50.0%)"] in printed
    assert ["Values in hospital", "4 (100.0%)"] in printed
    assert ["charlson", "mean 1.5, sd 2.1, 0 to 3", "0 (0.0%)"] in printed
    assert any(row[0].startswith("Nobody is readmitted") for row in printed)


def test_describe_suspects_a_missing_unit(hemocast):
    labs = "patient_id,time,value\n007,2026-03-02,6.2\n007,2026-03-09,5.6\n"
    run = hemocast("cohort", "describe", write_tables(Path("c"), COHORT | {"hemoglobin": labs}))
    assert "Is the unit mmol/L?" in run.out
    assert "fewer than 2 hemoglobin values in the index stay: 1" in run.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--time-zone", "Mars/Olympus"), "--time-zone"),
        (("--encoding", "morse"), "--encoding"),
        (("--min-index-labs", 3), "no patient who meets the inclusion rules"),
    ],
)
def test_describe_refuses_in_plain_words(hemocast, options, cause):
    assert (
        cause
        in hemocast("cohort", "describe", write_tables(Path("c"), COHORT), *options, code=1).err
    )


@pytest.mark.parametrize("generator", ["model", "mechanistic"])
def test_a_simulated_cohort_is_marked_whole_and_repeatable(hemocast, generator):
    for name, seed in (("first", 1), ("again", 1), ("other", 2)):
        hemocast(
            "cohort", "simulate", name, "--patients", 20, "--seed", seed, "--generator", generator
        )
    first, again, other = (
        Path(name, "hemoglobin.csv").read_text() for name in ("first", "again", "other")
    )
    assert first == again != other
    cohort = read_cohort("first")
    assert (len(cohort.members), cohort.synthetic) == (20, True)
    assert "(synthetic)" in hemocast("cohort", "describe", "first").out


def test_import_can_skip_rows_and_lists_what_it_left_out(hemocast):
    tables = edited(MIMIC, "hosp/labevents", "ERROR,,g/dL", "ERROR,=1+1,g/dL")
    source = write_tables(Path("mimic"), edited(tables, "hosp/labevents", "8.5,8.5,g/dL", "85,85,"))
    command = ("cohort", "import", "--format", "mimic", source, "out", "--unit", "g/L")
    assert "labevents.csv, row 6, column valuenum" in hemocast(*command, code=1).err
    assert "skipped (1 of 4)" in hemocast(*command, "--skip-bad-rows").out
    assert read_cohort("out").members[0].timeline().lab_values.tolist() == [9.5, 8.5]
    listed = Path("out/left-out.csv").read_text(encoding="utf-8-sig")
    assert '"patient","did not survive the index stay","2"' in listed
    assert '"row","has a fault","1","labevents.csv","6","valuenum"' in listed
