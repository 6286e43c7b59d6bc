"""The options and the checks that every command which reads a cohort shares."""

import json
from pathlib import Path

import pytest

from tests.service.cli.test_train import LOOSE, SHORT, SMALL, patients
from tests.training.cohort import reading
from tests.training.cohort.importers.test_admissions import TABLE
from tests.training.cohort.samples import write_tables
from training.cohort.folder import read_cohort, write_cohort

COMMANDS = {"train": (), "validate": ("--out", "out")}


@pytest.fixture
def molar(hemocast):
    """A cohort in mmol/L that does not say so, with one value that is no number."""
    write_cohort("cohort", patients())
    rows = [line.split(",") for line in Path("cohort/hemoglobin.csv").read_text().splitlines()[1:]]
    lines = [f"{who},{time},{max(float(value), 4) / 1.611:.1f}\n" for who, time, value, _ in rows]
    lines.append(f"{rows[0][0]},{rows[0][1]},clotted\n")
    Path("cohort/hemoglobin.csv").write_text("patient_id,time,value\n" + "".join(lines))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_bad_row_and_then_a_wrong_unit_each_name_their_option(hemocast, molar, command):
    arguments = (command, "cohort", *COMMANDS[command])
    assert "pass --skip-bad-rows" in hemocast(*arguments, code=1).err
    assert "--unit mmol/L" in hemocast(*arguments, "--skip-bad-rows", code=1).err
    assert "clotted" in Path("cohort-left-out.csv").read_text()


def test_describe_shows_the_flow_and_what_would_stop_a_fit(hemocast, molar):
    Path("narrow.toml").write_text("[covariates.age.scale]\nlow = 0\nhigh = 12\n")
    printed = hemocast(
        "cohort", "describe", "cohort", "--skip-bad-rows", "--spec", "narrow.toml"
    ).out
    lines = [" ".join(line.split()) for line in printed.splitlines()]
    assert "hemoglobin has a fault 1" in lines
    assert sum(line.startswith("This stops a fit") for line in lines) == 2


def test_the_checks_land_on_the_card(hemocast, molar):
    Path("small.toml").write_text(SMALL)
    options = ("--skip-bad-rows", "--unit", "mmol/L", "--spec", "small.toml", *SHORT, *LOOSE)
    run = hemocast("train", "cohort", *options)
    card = json.loads(hemocast("models", "show", run.out.strip(), "--json").out)["cohort"]
    assert card["rows"]["hemoglobin"]["has a fault"] == 1
    assert card["checks"]
    assert all(run.err.count(message) == 1 for message in card["checks"] + card["reading"])


def test_an_empty_specification_is_refused(hemocast):
    Path("empty.toml").touch()
    folder = write_tables(Path("c"), reading.SMALL)
    assert "is empty" in hemocast("cohort", "describe", folder, "--spec", "empty.toml", code=1).err


def test_a_table_of_admissions_is_imported(hemocast):
    Path("wide.csv").write_text(TABLE)
    Path("columns.toml").write_text(
        'patient_id = "No"\nadmitted = "In"\ndischarged = "Out"\nicu_days = "ICU"\n'
        'hemoglobin = "Hb"\ndied = { column = "Result", values = { home = false, dead = true } }\n'
    )
    command = ("cohort", "import", "--format", "admissions", "wide.csv", "out")
    run = hemocast(*command, "--columns", "columns.toml", "--skip-bad-rows")
    assert "These columns of wide.csv were not read: Days, EF" in run.out
    assert "not 'EMPTY'" in Path("out/left-out.csv").read_text()
    cohort = read_cohort("out", min_index_labs=0)
    assert (len(cohort.members), cohort.has_death_data, cohort.notes) == (2, True, ())
    assert cohort.excluded == {"follow-up ends before the index discharge": 1}
