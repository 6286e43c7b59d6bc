"""docs/histories.md and the examples that it lists are held to the code."""

import re
from dataclasses import fields
from datetime import date
from pathlib import Path

import pytest

from hemocast.history import Diagnosis, History, Lab, Options, Patient, Stay, parse_history
from hemocast.normalize import build_timeline
from hemocast.parsing.dates import parse_moment
from hemocast.parsing.text import load_json
from tests.histories import codes

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/histories.md").read_text(encoding="utf-8")


def test_the_pages_history_is_read_with_no_warning():
    [block] = re.findall(r"```json\n(.*?)```", PAGE, re.DOTALL)
    timeline = build_timeline(parse_history(load_json(block)))
    assert (timeline.lab_values.tolist(), timeline.warnings) == ([13.4, 9.6], ())


@pytest.mark.parametrize(
    ("name", "stays", "labs", "warnings"),
    [
        ("history", 3, 24, set()),
        ("a-month-after-heart-surgery", 1, 11, set()),
        ("kidney-disease-still-in-hospital", 5, 21, {"assumed_discharge"}),
        ("the-least-that-is-needed", 1, 0, {"date_only"}),
    ],
)
def test_the_examples_are_what_the_page_says(name, stays, labs, warnings):
    assert f"(../examples/{name}.json)" in PAGE
    history = parse_history(load_json((ROOT / f"examples/{name}.json").read_bytes()))
    timeline = build_timeline(history)
    assert (len(timeline.admitted), len(timeline.lab_days)) == (stays, labs)
    assert codes(timeline) == warnings


def test_the_page_names_every_field():
    names = [
        name for part in (History, Patient, Diagnosis, Stay, Options) for name in part.model_fields
    ]
    names += [field.name for field in fields(Lab)]
    assert [name for name in names if f"`{name}`" not in PAGE] == []


def test_the_pages_dates_are_all_read():
    [row] = re.findall(r"^\| Dates \|.*", PAGE, re.MULTILINE)
    assert set(map(parse_moment, re.findall(r"`(.*?)`", row))) == {date(2026, 3, 14)}
