import math

import pytest

from hemocast.errors import OutsidePopulationError
from tests.hemocast.fhir.builders import (
    SNOMED,
    at,
    concept,
    covariates,
    encounter,
    icu_stay,
    lab,
    later,
    location,
    placed,
    read,
    read_stay,
    site,
    stays,
    timeline,
    to,
    warned,
)

STAY = to("Encounter/stay")
ICU_TYPE = [concept(SNOMED, "305351004")]


@pytest.mark.parametrize(
    "kind",
    [
        *("IMP", "ACUTE", "NONAC", "OBSENC", "SS"),
        {"code": "IMP"},
        {"system": "http://terminology.hl7.org/CodeSystem/v2-0004", "code": "I"},
        [concept("http://terminology.hl7.org/CodeSystem/v3-ActCode", "IMP")],
    ],
)
def test_these_classes_are_readmissions(kind):
    assert stays(read_stay(later(kind=kind))) == [(-9, 0), (10, 12)]


@pytest.mark.parametrize(
    ("other", "reasons"),
    [
        (later(kind="AMB", type=[{"text": "Hospital Encounter"}]), []),
        (later(kind="EMER"), []),
        (later(kind="EMER", end=at(28)), ["long_emergency_visit"]),
        (later(status="planned"), []),
        (later(status="cancelled"), ["retracted"]),
        (later(status="entered-in-error"), ["retracted"]),
        (later(kind={"system": "urn:oid:1.2.840", "code": "13"}), ["unmapped_encounter"]),
        (later(period=None), ["undated_encounter"]),
        (later(start="2026-03"), ["undated_encounter"]),
        (later(end=at(19)), ["unreadable_time"]),
        (later(end=None, status="finished"), ["unended_encounter"]),
        (later(partOf=STAY), ["child_encounter"]),
        (later(partOf=to("Encounter/mother")), ["orphan_encounter"]),
        (later(partOf=to("Encounter/later")), ["orphan_encounter"]),
        (later(partOf=STAY, status="unknown", kind={"display": "merged"}, subject=None), []),
    ],
)
def test_these_are_not(other, reasons):
    reading = read_stay(other)
    assert (stays(reading), list(warned(reading))) == ([(-9, 0)], reasons)


def test_an_admission_that_hangs_on_its_emergency_visit_is_a_stay():
    visit = encounter("visit", at(1, 8), at(1), "EMER")
    assert stays(read(visit, encounter(partOf=to("Encounter/visit")))) == [(-9, 0)]


def test_a_site_maps_private_classes_and_can_set_standard_ones_aside(tmp_path):
    mapping = site(
        tmp_path,
        '[fhir]\ninpatient_encounters = ["urn:oid:1.2|1"]\n'
        'ignored_encounters = ["http://terminology.hl7.org/CodeSystem/v3-ActCode|SS"]',
    )
    private = encounter(kind={"system": "urn:oid:1.2", "code": "1"})
    assert stays(read(private, later(kind="SS"), mapping=mapping)) == [(-9, 0)]
    with pytest.raises(OutsidePopulationError, match=r"class urn:oid:1\.2\|1"):
        read(private)


@pytest.mark.parametrize(
    ("resources", "days"),
    [
        ([icu_stay(), location(role="CCU")], 2),
        ([icu_stay(), location(role="HU")], None),
        ([icu_stay(), location(role="BED", partOf=to("Location/unit")), location("unit")], 2),
        ([icu_stay(), location(role=None, partOf=to("Location/icu"))], None),
        ([encounter(location=[placed("icu", at(2)), placed("ward", at(5))]), location()], 3),
        ([encounter(location=[placed("icu", at(8))]), location()], 2),
        ([encounter(location=[placed("icu", "2026-03-02", "2026-03-05")]), location()], 3),
        ([encounter(location=[placed("icu", at(2), at(4), status="reserved")]), location()], None),
        (
            [
                encounter(
                    contained=[location()],
                    location=[placed("", at(2), at(3)) | {"location": to("#icu")}],
                )
            ],
            1,
        ),
        ([encounter(), encounter("icu", at(2), at(6), partOf=STAY, type=ICU_TYPE)], 4),
        ([encounter(), encounter("icu", at(2), at(6), "ACUTE", partOf=STAY)], 4),
        ([encounter(), encounter("part", at(2), at(6), partOf=STAY)], None),
        ([encounter(), encounter("icu", at(2), at(6), type=ICU_TYPE)], 4),
        (
            [encounter(), encounter("icu", at(9), at(12), type=ICU_TYPE, partOf=to("Encounter/x"))],
            1,
        ),
        ([icu_stay(), location(), encounter("icu", at(3), at(5), type=ICU_TYPE, partOf=STAY)], 3),
    ],
)
def test_days_in_intensive_care(resources, days):
    reading = read(*resources)
    assert covariates(reading)["icu_days"] == days
    assert stays(reading) == [(-9, 0)]


def test_a_unit_is_known_by_its_name_or_reported_missing(tmp_path):
    stay = icu_stay()
    stay["location"][0]["location"]["display"] = "4 WEST"
    assert "Location/icu" in warned(read(stay))["missing_location"]
    reading = read(stay, mapping=site(tmp_path, '[fhir]\nicu_location_names = ["4 West"]'))
    assert (covariates(reading)["icu_days"], warned(reading)) == (2, {})


def test_intensive_care_with_no_times_marks_the_index_stay_but_has_no_length():
    reading = read(encounter(location=[placed("icu")]), location(), later())
    assert (stays(reading), covariates(reading)["icu_days"]) == ([(-9, 0), (10, 12)], None)
    assert list(warned(reading)) == ["undated_icu"]


def test_intensive_care_after_as_of_neither_counts_nor_moves_the_index():
    assert covariates(read_stay(as_of=at(3)))["icu_days"] == 1
    second = later(location=[placed("icu", at(21), at(22))])
    assert stays(read_stay(second, as_of=at(20, 18))) == [(-9, 0), (10, math.inf)]
    assert stays(read_stay(second)) == [(-21, -12), (-2, 0)]


def test_the_index_stay_can_be_named():
    reading = read_stay(later(), encounter="Encounter/later")
    assert stays(reading) == [(-21, -12), (-2, 0)]
    assert "no_icu_stay" in warned(reading)


def test_an_open_stay_lasts_until_the_last_thing_known():
    stay = icu_stay(end=None)
    assert stays(read(stay, location())) == [(-3, 0)]
    assert stays(read(stay, location(), lab(time=at(7)))) == [(-6, 0)]


def test_an_old_stay_that_was_never_closed_does_not_swallow_the_record():
    old = encounter("old", at(3, month=1), None)
    reading = read_stay(old)
    assert (stays(reading), list(warned(reading))) == ([(-9, 0)], ["unended_encounter"])
    left = old | {"location": [placed("ward", at(3, month=1), at(5, month=1))]}
    assert stays(read_stay(left)) == [(-66, -64), (-9, 0)]
    with pytest.raises(OutsidePopulationError, match="have no end"):
        read(old, lab(time=at(1, month=9)))
    assert stays(read(old, as_of=at(3, month=5), encounter="old")) == [(-120, 0)]


def test_a_stay_is_ended_by_its_length_or_by_a_later_copy():
    finished = encounter(end=None, status="finished", length={"value": 48, "code": "h"})
    assert stays(read(finished)) == [(-2, 0)]
    assert stays(read(encounter(end=None), encounter(), lab(time=at(15)))) == [(-9, 0)]


def test_a_discharge_date_includes_that_day():
    days = timeline(read(encounter(start="2026-03-01", end="2026-03-10"), lab(time=at(10, 18))))
    assert days.lab_days.tolist() == [0]


def test_a_stay_that_ended_in_death_gets_no_forecast_from_then_on():
    died = concept("http://terminology.hl7.org/CodeSystem/discharge-disposition", "exp")
    fatal = later(hospitalization={"dischargeDisposition": died})
    with pytest.raises(OutsidePopulationError, match="died"):
        timeline(read_stay(fatal))
    assert stays(read_stay(fatal, as_of=at(21))) == [(-9, 0), (10, math.inf)]


@pytest.mark.parametrize(
    ("code", "emergency"), [("EM", True), ("UR", True), ("EL", False), ("X", None)]
)
def test_priority(code, emergency):
    priority = concept("http://terminology.hl7.org/CodeSystem/v3-ActPriority", code)
    assert covariates(read(encounter(priority=priority)))["emergency"] is emergency


def test_emergency_visits_before_the_index_stay_are_counted_without_its_own():
    def counted(reading):
        known = covariates(reading)
        return known["prior_emergency_visits"], known["prior_emergency_days"]

    visits = [
        encounter("summer", "2025-06-01T00:00:00Z", "2025-06-01T12:00:00Z", "EMER"),
        encounter("winter", at(5, 6, month=1), at(5, month=1), "EMER"),
        encounter("own", at(1, 4), at(1, 11), "EMER"),
        encounter("after", at(15), at(15, 18), "EMER"),
    ]
    assert counted(read_stay(*visits)) == (1, 0.75)
    assert counted(read_stay(*visits, history_start="2025-08-01")) == (1, None)
    clinic, unmapped = (encounter(kind, at(2, month=2), None, kind) for kind in ("AMB", "3"))
    assert counted(read_stay(visits[2])) == counted(read_stay(clinic)) == (0, 0)
    assert counted(read_stay(clinic, unmapped)) == (None, None)
    assert counted(read_stay()) == counted(read_stay(visits[3])) == (None, None)
