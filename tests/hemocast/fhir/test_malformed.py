import json
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hemocast.errors import InputError, LimitError
from hemocast.fhir import read_bundle
from hemocast.fhir.findings import REASONS
from hemocast.history import MAX_ENTRIES, parse_history
from hemocast.normalize import build_timeline, normalized_history
from tests.hemocast.fhir import builders as fhir
from tests.hemocast.fhir.damage import damaged

ROOT = Path(__file__).parents[3]
EXAMPLE = json.loads((ROOT / "examples" / "fhir-bundle.json").read_text())
ZONE = ZoneInfo("America/Chicago")
CASES = damaged(EXAMPLE), st.sampled_from([None, "2026-05-06", "2026-06-01T00:00:00Z"])


def check(document, as_of):
    """The reader refuses in words, or gives a history that can be stored and read back."""
    try:
        history = read_bundle(document, as_of=as_of, zone=ZONE).history
        timeline = build_timeline(history, ZONE)
    except InputError as error:
        problems = error.problems
    else:
        stored = json.loads(normalized_history(history, ZONE).model_dump_json())
        assert build_timeline(parse_history(stored)).covariates == timeline.covariates
        return
    assert all(problem.field and problem.message for problem in problems)


@settings(max_examples=300)
@given(*CASES)
def test_damage_never_crashes_the_reader(document, as_of):
    check(document, as_of)


@pytest.mark.slow
@settings(max_examples=20_000)
@given(*CASES)
def test_much_damage_never_crashes_the_reader(document, as_of):
    check(document, as_of)


def test_entries_that_are_no_resources_are_reported_by_place():
    document = fhir.bundle(fhir.patient(), fhir.encounter(), "text", {"id": "untyped"})
    document["entry"] += [None, fhir.lab()]
    reading = read_bundle(document)
    assert fhir.values(reading) == [9.0]
    assert "(3): Bundle.entry[2]; Bundle.entry[3]" in fhir.warned(reading)["malformed_entry"]


def test_deep_nesting_does_not_exhaust_the_stack():
    document = fhir.bundle(fhir.patient(), fhir.encounter(), fhir.lab())
    for _ in range(2000):
        document = fhir.bundle(document)
    assert fhir.values(read_bundle(document)) == [9.0]


def test_a_record_of_too_many_stays_is_refused():
    stays = [fhir.encounter(str(number)) for number in range(MAX_ENTRIES["stays"] + 1)]
    with pytest.raises(LimitError, match="send at most"):
        fhir.read(*stays)


def test_every_warning_is_documented():
    page = (ROOT / "docs" / "fhir.md").read_text()
    assert [code for code in REASONS if f"`{code}`" not in page] == []
