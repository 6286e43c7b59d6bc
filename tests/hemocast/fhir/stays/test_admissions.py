"""Transfers, stays in progress, and visits that turn out to be stays."""

import math

import pytest

from hemocast.timeline import Rules
from tests.hemocast.fhir import builders as fhir
from tests.hemocast.fhir.builders import (
    ACT,
    HL7,
    NUBC,
    at,
    concept,
    ending,
    later,
    lost,
    read,
    read_stay,
    stays,
    warned,
)

FROM_HOSPITAL = {"admitSource": concept(f"{HL7}/admit-source", "hosp-trans")}
HOME = ending(NUBC, "01")


def two_stays(start, first=None, second=None, **arguments):
    """The first ends on the 5th at noon, and the second on the 10th."""
    stay = fhir.icu_stay(end=at(5), **first or {})
    return read(stay, fhir.location(), fhir.encounter("next", start, **second or {}), **arguments)


@pytest.mark.parametrize(
    ("start", "first", "second", "is_one"),
    [
        (at(6), None, {"hospitalization": FROM_HOSPITAL}, True),
        (at(7), {"hospitalization": ending(NUBC, "02")}, None, True),
        ("2026-03-06", {"hospitalization": ending(NUBC, "66")}, None, True),
        (at(6, 8), {"kind": "OBSENC"}, None, True),
        (at(6), None, None, False),
        (at(7, 13), None, {"hospitalization": FROM_HOSPITAL}, False),
        (at(6), {"hospitalization": HOME}, {"hospitalization": FROM_HOSPITAL}, False),
        (at(6, 13), {"kind": "OBSENC"}, None, False),
        (at(6, 8), {"kind": "OBSENC", "hospitalization": HOME}, None, False),
    ],
)
def test_a_coded_transfer_joins_across_a_longer_gap(start, first, second, is_one):
    reading = two_stays(start, first, second)
    assert (stays(reading) == [(-9, 0)], "coded_transfer" in warned(reading)) == (is_one, is_one)
    assert fhir.covariates(reading)["icu_days"] == 2


def test_a_transfer_that_has_not_yet_arrived_is_not_known():
    reading = two_stays(at(6), second={"hospitalization": FROM_HOSPITAL}, as_of=at(5, 18))
    assert stays(reading) == [(-4, 0)]


def test_a_model_with_no_gap_says_that_it_counted_a_close_stay():
    assert "close_stays" in warned(two_stays(at(5, 13)))
    assert warned(two_stays(at(5, 13), rules=Rules())) == {}


@pytest.mark.parametrize("status", ["in-progress", "arrived", "triaged", "onleave"])
@pytest.mark.parametrize("end", [at(20), "9999-12-31", "2099-01-01", "1900-01-01", at(1, 8), "?"])
def test_a_stay_in_progress_is_open_whatever_its_end(status, end):
    reading = read(fhir.icu_stay(status=status, end=end), fhir.location(), fhir.lab(time=at(7)))
    assert (stays(reading), warned(reading)) == ([(-6, 0)], {})


def test_a_place_that_copies_the_expected_end_has_not_been_left():
    stay = fhir.encounter(status="in-progress", location=[fhir.placed("icu", at(2), at(10))])
    reading = read(stay, fhir.location(), fhir.lab(time=at(7)))
    assert (stays(reading), reading.is_in_icu) == ([(-6, 0)], True)


def test_an_expected_end_that_has_passed_is_doubted():
    reading = read_stay(later(status="in-progress"), as_of=at(25))
    assert stays(reading) == [(-9, 0), (10, math.inf)]
    assert list(warned(reading)) == ["expected_discharge"]


def test_a_status_that_was_never_updated_gives_way_to_a_later_stay():
    reading = read(fhir.icu_stay(status="in-progress"), fhir.location(), later())
    assert (stays(reading), list(warned(reading))) == ([(-9, 0), (10, 12)], ["inferred_discharge"])


@pytest.mark.parametrize("end", ["9999-12-31T00:00:00Z", "2999-12-31", "1900-01-01"])
def test_a_placeholder_is_no_discharge(end):
    reading = read_stay(later(end=end))
    assert (stays(reading), lost(reading)) == ([(-9, 0)], ["unended_encounter"])


@pytest.mark.parametrize(
    "changes",
    [
        {"kind": "EMER", "classHistory": [{"class": {"system": ACT, "code": "IMP"}}]},
        {"kind": "AMB", "classHistory": [{"class": {"system": ACT, "code": "OBSENC"}}]},
        {"kind": {"code": "?"}, "classHistory": [{"class": {"system": ACT, "code": "IMP"}}]},
        {"kind": "EMER", "hospitalization": HOME},
    ],
)
def test_signs_of_an_admission_make_a_stay(changes):
    reading = read_stay(later(**changes))
    assert (stays(reading), lost(reading)) == ([(-9, 0), (10, 12)], [])


def test_a_visit_with_a_bed_in_intensive_care_is_the_index_stay():
    visit = later(kind="EMER", location=[fhir.placed("icu", at(21), at(22))])
    assert stays(read_stay(visit)) == [(-21, -12), (-2, 0)]


@pytest.mark.parametrize(
    ("changes", "reasons"),
    [
        ({"kind": "EMER", "end": at(20, 18), "hospitalization": HOME}, []),
        ({"kind": "AMB", "end": at(20, 18), "hospitalization": HOME}, []),
        ({"kind": "EMER", "classHistory": [{"class": {"code": "1"}}]}, ["possible_admission"]),
        ({"kind": "EMER", "end": None, "hospitalization": FROM_HOSPITAL}, ["possible_admission"]),
        ({"kind": "AMB", "hospitalization": HOME}, ["possible_admission"]),
        (
            {"kind": "EMER", "end": at(20, 18), "hospitalization": ending(NUBC, "09")},
            ["possible_admission"],
        ),
    ],
)
def test_a_weaker_sign_makes_no_stay(changes, reasons):
    reading = read_stay(later(**changes))
    assert (stays(reading), lost(reading)) == ([(-9, 0)], reasons)


def test_a_long_wait_for_a_bed_is_no_stay_but_makes_an_emergency():
    wait = fhir.encounter("wait", at(26, month=2), at(1, 11), "EMER", hospitalization=HOME)
    reading = read_stay(wait)
    assert (stays(reading), warned(reading)) == ([(-9, 0)], {})
    assert fhir.covariates(reading)["emergency"] is True
