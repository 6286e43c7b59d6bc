"""docs/cohorts.md is held to the code."""

import math
import re
from pathlib import Path

import pytest

from hemocast.errors import InputError
from tests.training.cohort.samples import edited, write_tables
from training.cohort.files.columns import LAYOUTS
from training.cohort.folder import read_cohort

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
