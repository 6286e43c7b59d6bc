"""docs/cohorts.md is held to the code."""

import math
import re
import tomllib
from pathlib import Path

import pytest

from hemocast.errors import InputError
from tests.training.cohort.samples import edited, write_tables
from training.cohort.files.columns import LAYOUTS
from training.cohort.folder import read_cohort
from training.cohort.options import ReadOptions

PAGE = (Path(__file__).parents[3] / "docs/cohorts.md").read_text(encoding="utf-8")
TABLES = dict(re.findall(r"`(\w+)\.csv`\n```csv\n(.*?)```", PAGE, re.DOTALL))


def test_the_pages_folder_is_a_cohort(tmp_path):
    cohort = read_cohort(write_tables(tmp_path, TABLES))
    survivor, other = (member.timeline() for member in cohort.members)
    assert (survivor.end, survivor.died, cohort.notes) == (365, False, ())
    assert (other.index, other.died, other.discharged[-1]) == (0, True, math.inf)


def test_the_pages_errors_are_the_real_ones(tmp_path):
    tables = edited(edited(TABLES, "patients", "2,male", "2,U"), "hemoglobin", "104,g/L", "104,")
    with pytest.raises(InputError) as caught:
        read_cohort(write_tables(tmp_path, tables))
    assert f"```text\n{caught.value}\n```" in PAGE


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.name)
def test_the_page_lists_every_column(layout):
    row = re.search(rf"^\| `{layout.name}` \|(.*)", PAGE, re.MULTILINE)[1]
    assert set(re.findall(r"`(\w+)`", row)) == set(layout.columns)


def test_the_pages_columns_file_reads_a_sites_tables(tmp_path):
    columns = tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    site = {
        "DEMOGRAPHICS": "MRN,SEX_C,age,ALBUMIN_G_L,death_date,CAUSE_OF_DEATH\n"
        "1,1,64,31,1900-01-01,\n",
        "stays": "MRN,admitted,discharged,icu_days\n1,2026-02-16,2026-02-24,2\n",
        "hemoglobin": "MRN,TAKEN_DATE,TAKEN_TIME,TEST,RESULT\n"
        + "".join(f"1,2026-02-24,06:00,{result}\n" for result in ("HGB,9.4", "WBC,7", "HB,EMPTY")),
    }
    options = ReadOptions.of(columns=columns, min_index_labs=1)
    timeline = read_cohort(write_tables(tmp_path, site), options=options).members[0].timeline()
    assert (timeline.sex, timeline.covariates["extra.albumin"]) == ("female", 3.1)
    assert (timeline.lab_days.tolist(), timeline.lab_values.tolist()) == ([-0.25], [9.4])
    assert (timeline.died, int(timeline.end)) == (False, 126)
