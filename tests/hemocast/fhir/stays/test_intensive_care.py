import pytest

from tests.hemocast.fhir import builders as fhir
from tests.hemocast.fhir.builders import (
    HL7,
    SNOMED,
    at,
    concept,
    covariates,
    encounter,
    location,
    lost,
    placed,
    read,
    resource,
    to,
    warned,
)

HSLOC = "https://www.cdc.gov/nhsn/cdaportal/terminology/codesystem/hsloc.html"
EVIDENCE = "[fhir]\n" + "".join(
    f'icu_{kind} = ["urn:local|icu"]\n'
    for kind in ("procedures", "orders", "observations", "flags")
)
PLACES = (
    location(),
    location("ward", "HU"),
    location("icu-bed", None, partOf=to("Location/icu")),
    location("ward-bed", None, partOf=to("Location/ward")),
)


def level(code, start, end=None):
    kind = concept(f"{HL7}/location-physical-type", code)
    return placed("", start, end, physicalType=kind) | {"location": {"display": "2"}}


@pytest.mark.parametrize(
    ("entries", "days"),
    [
        ([placed("icu", at(2)), level("bd", at(2, 13), at(4))], 2),
        ([placed("icu", at(2)), level("ro", at(2, 13)), level("bd", at(2, 14), at(4))], 2),
        ([placed("icu", at(2)), level("bd", at(2, 13)), placed("ward", at(5))], 3),
        ([placed("icu", at(2)), level("bu", at(2, 13)), placed("ward", at(5))], 3),
        ([placed("icu", at(2)), placed("icu-bed", at(2, 13), at(4))], 2),
        ([placed("icu", at(2)), placed("ward-bed", at(6), at(10))], 4),
        ([placed("icu-bed", at(2)), placed("ward-bed", at(6))], 4),
        ([placed("icu-bed", at(2)), placed("icu", at(2, 13), at(3)), placed("ward", at(5))], 3),
        ([placed("icu"), placed("icu-bed", at(2), at(4))], 2),
        ([placed("icu", at(2), "9999-12-31"), placed("ward", at(5))], 3),
    ],
)
def test_a_unit_a_room_and_a_bed_can_hold_at_once(entries, days):
    for order in (entries, entries[::-1]):
        reading = read(encounter(location=order), *PLACES)
        assert (covariates(reading)["icu_days"], warned(reading)) == (days, {})


def test_beds_of_no_known_unit_are_doubted():
    beds = level("bd", at(2, 13), at(4)), level("bd", at(4), at(10))
    reading = read(encounter(location=[placed("icu", at(2)), *beds]), *PLACES)
    assert list(warned(reading)) == ["inferred_icu_end"]


@pytest.mark.parametrize(
    ("entries", "is_in_icu"),
    [
        ([placed("icu", status="active")], True),
        ([placed("icu")], True),
        ([placed("icu", at(2), at(4), status="active")], True),
        ([placed("icu", at(2), at(3)), placed("icu", status="active")], True),
        ([placed("icu", at(2), status="active"), level("bd", at(2, 13), at(4))], True),
        ([placed("icu", status="completed")], False),
        ([placed("icu", at(2), status="completed")], False),
        ([placed("icu", at(2)), placed("ward", status="active")], False),
        ([placed("icu"), placed("ward", status="active")], False),
    ],
)
def test_the_status_of_a_place_says_where_the_patient_is(entries, is_in_icu):
    reading = read(encounter(end=None, location=entries), *PLACES, as_of=at(6))
    assert (reading.had_icu, reading.is_in_icu) == (True, is_in_icu)


@pytest.mark.parametrize(
    ("changes", "days", "reasons"),
    [
        ({"type": [concept(HSLOC, "1030-6")]}, 2, []),
        ({"type": [concept("urn:oid:2.16.840.1.113883.6.259", "1027-2")]}, 2, []),
        ({"type": [concept(SNOMED, "441994008")]}, 2, []),
        ({"type": [concept(HSLOC, "1060-3", display="Medical Ward")]}, None, []),
        (
            {"type": [concept("urn:units", "7", display="Critical Care")]},
            None,
            ["unmapped_location"],
        ),
        *(({"name": name}, None, ["unmapped_location"]) for name in ("4W MICU", "Réanimation")),
        ({"name": "Intensivstation 2"}, None, ["unmapped_location"]),
        ({"type": [concept("urn:units", "7")]}, None, ["unmapped_location"]),
        ({"name": "Particular ward"}, None, []),
    ],
)
def test_a_unit_is_known_or_reported(changes, days, reasons):
    reading = read(fhir.icu_stay(), location(role=None, **changes))
    assert (covariates(reading)["icu_days"], lost(reading)) == (days, reasons)


def sign(kind, status, **elements):
    return resource(kind, {"status": status, "code": concept("urn:local", "icu")}, elements)


@pytest.mark.parametrize(
    ("evidence", "days"),
    [
        (sign("Procedure", "completed", performedPeriod={"start": at(2), "end": at(4)}), 2),
        (sign("Flag", "inactive", period={"start": at(2), "end": at(5)}), 3),
        (sign("ServiceRequest", "active", authoredOn=at(1, 10)), None),
        (sign("Observation", "final", effectiveDateTime=at(3)), None),
        (sign("Flag", "inactive", encounter=to("Encounter/stay")), None),
    ],
)
def test_a_mapping_can_name_other_evidence(tmp_path, evidence, days):
    record = encounter(), fhir.later(), evidence
    assert not read(*record).had_icu
    reading = read(*record, mapping=fhir.site(tmp_path, EVIDENCE))
    assert (reading.had_icu, fhir.stays(reading)) == (True, [(-9, 0), (10, 12)])
    assert (covariates(reading)["icu_days"], lost(reading)) == (
        days,
        [] if days else ["undated_icu"],
    )


@pytest.mark.parametrize(
    ("evidence", "reasons"),
    [
        (sign("ServiceRequest", "revoked", authoredOn=at(2)), []),
        (sign("ServiceRequest", "active", authoredOn=at(2), doNotPerform=True), []),
        (sign("Observation", "final", effectiveDateTime=at(3), valueBoolean=False), []),
        (sign("Procedure", "completed", performedDateTime=at(28)), []),
        (sign("Procedure", "completed", performedDateTime=at(15)), ["stray_icu_evidence"]),
    ],
)
def test_what_is_no_evidence(tmp_path, evidence, reasons):
    reading = read(encounter(), evidence, mapping=fhir.site(tmp_path, EVIDENCE), as_of=at(20))
    assert (reading.had_icu, lost(reading)) == (False, reasons)


def test_an_active_flag_means_that_the_patient_is_still_there(tmp_path):
    flag = sign("Flag", "active", period={"start": at(2)})
    reading = read(encounter(end=None), flag, mapping=fhir.site(tmp_path, EVIDENCE), as_of=at(6))
    assert (reading.is_in_icu, covariates(reading)["icu_days"]) == (True, 4)
