from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.hemocast.fhir.builders import (
    LOINC,
    UCUM,
    at,
    concept,
    lab,
    read_stay,
    resource,
    site,
    to,
    values,
    warned,
)

NOON = datetime(2026, 3, 5, 12, tzinfo=UTC)
LOCAL = concept("urn:lab", "HGB", display="Hemoglobin")


def quantity(**elements):
    return lab(valueQuantity=elements)


def report(status="final", **changes):
    return resource("DiagnosticReport", {"status": status, "effectiveDateTime": at(5)}, changes)


@pytest.mark.parametrize(
    ("result", "value"),
    [
        (lab(91, unit="g/L"), 9.1),
        (lab(6, code="59260-0", unit="mmol/L"), 9.666),
        (lab(9.1, code="30313-1", unit="gm/dL"), 9.1),
        (lab("9.1", unit="g/dL{calculated}"), 9.1),
        (quantity(value=9.1, unit="G/DL"), 9.1),
        (quantity(value=91, system=UCUM, code="g/L", unit="g/dL"), 9.1),
        (quantity(value=9.1, system="urn:units", code="17", unit="g/dL"), 9.1),
        (lab(valueQuantity=None, valueString="9.1 g/dL"), 9.1),
        (lab(9.1, code={"coding": [*LOCAL["coding"], {"system": LOINC, "code": "718-7 "}]}), 9.1),
        (lab(9.1, status="preliminary"), 9.1),
        (lab(9.1, status=None), 9.1),
        (lab(9.1, code=concept("urn:oid:2.16.840.1.113883.6.1", "718-7")), 9.1),
    ],
)
def test_a_result_is_read_in_grams_per_decilitre(result, value):
    reading = read_stay(result)
    assert (values(reading), warned(reading)) == ([pytest.approx(value)], {})


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        (lab(5.4, code="4548-4", unit="%"), "look_alike_lab"),
        (lab(24.0, code="786-4"), "look_alike_lab"),
        (lab(code="54289-4"), "look_alike_lab"),
        (lab(code=LOCAL), "unmapped_lab"),
        (lab(code=concept("LN", "718-7")), "unmapped_lab"),
        (lab(resourceType="OBSERVATION"), "malformed_entry"),
        (lab(time="2999-12-31T23:59:59-14:00"), "unreadable_time"),
        (lab(code={"text": "Haemoglobin"}), "unmapped_lab"),
        (quantity(value=5, comparator="<", code="g/dL"), "lab_bound"),
        (lab(valueQuantity=None, valueString="<5 g/dL"), "lab_bound"),
        (lab("<5"), "lab_bound"),
        (lab(valueQuantity=None, valueRange={"low": {"value": 8}}), "lab_bound"),
        (lab(valueQuantity=None, valueString="clotted"), "lab_without_value"),
        (lab(valueQuantity=None, dataAbsentReason={"text": "masked"}), "lab_without_value"),
        (lab(dataAbsentReason={"text": "error"}), "lab_without_value"),
        (lab(True), "lab_without_value"),
        (lab(float("nan")), "lab_without_value"),
        (quantity(value=9.1), "lab_unit"),
        (lab(valueQuantity=None, valueString="9.1"), "lab_unit"),
        (lab(13.2, unit="mg/dL"), "lab_unit"),
        (quantity(value=13.2, system=UCUM, code="mg/dL", unit="g/dL"), "lab_unit"),
        (lab(34), "impossible_lab"),
        (lab(9.1, unit="g/L"), "impossible_lab"),
        (lab(status="entered-in-error "), "retracted"),
        (lab(status="cancelled"), "retracted"),
        (lab(status="withdrawn"), "unknown_status"),
        (lab(status=["final"]), "unknown_status"),
        (lab(modifierExtension=[{"url": "urn:negated"}]), "unknown_modifier"),
        (lab(time=None, issued=at(5)), "undated_lab"),
        (lab(time="2026-03"), "undated_lab"),
        (lab(time="03/05/2026"), "unreadable_time"),
    ],
)
def test_what_cannot_be_trusted_is_left_out_with_its_reason(result, reason):
    reading = read_stay(result)
    assert (values(reading), list(warned(reading))) == ([], [reason])


def test_other_tests_and_pending_orders_pass_in_silence():
    reading = read_stay(lab(4.1, code="2823-3", unit="mmol/L"), lab(status="registered"))
    assert (values(reading), warned(reading)) == ([], {})


@pytest.mark.parametrize(
    ("changes", "time"),
    [
        ({"effectiveInstant": "2026-03-05T07:00:00.000-05:00"}, NOON),
        ({"effectivePeriod": {"start": at(5), "end": at(6)}}, NOON),
        ({"effectiveTiming": {"event": [at(5)]}}, NOON),
        ({"effectiveDateTime": "2026-03-05"}, date(2026, 3, 5)),
        ({"effectiveDateTime": "2026-03-05T06:00:00"}, NOON),
        (
            {"effectiveDateTime": "2026-03-05T11:59:60Z"},
            NOON.replace(hour=11, minute=59, second=59),
        ),
        (
            {
                "specimen": to("#tube"),
                "contained": [
                    resource(
                        "Specimen", {"id": "tube"}, {"collection": {"collectedDateTime": at(5)}}
                    )
                ],
            },
            NOON,
        ),
    ],
)
def test_the_time_is_that_of_the_draw(changes, time):
    reading = read_stay(lab(time=None, issued=at(9), **changes), zone=ZoneInfo("America/Chicago"))
    assert [result.time for result in reading.history.hemoglobin] == [time]


def test_components_members_and_contained_results_are_read():
    components = [lab(8.0), lab(33.0, code="786-4")]
    reading = read_stay(
        lab(code="58410-2", valueQuantity=None, component=components),
        lab(code="24360-0", time=at(6), valueQuantity=None, hasMember=[to("Observation/member")]),
        lab(9.0, id="member", time=None),
        report(result=[to("#inner")], contained=[lab(10.0, id="inner", time=None)]),
    )
    found = [(result.value, result.time.day) for result in reading.history.hemoglobin]
    assert found == [(8.0, 5), (9.0, 6), (10.0, 5)]


def test_a_retracted_report_takes_its_results_with_it():
    results = [to("Observation/a"), to("#b")]
    wrong = report("entered-in-error", result=results, contained=[lab(id="b")])
    assert values(read_stay(lab(id="a"), wrong)) == []
    assert values(read_stay(lab(id="a"), report(result=results[:1]), wrong)) == [9.0]


def test_a_corrected_result_replaces_the_earlier_ones_of_its_draw():
    reading = read_stay(lab(7, status="preliminary"), lab(8), lab(9, status="corrected"))
    assert values(reading) == [9]
    assert "(2)" in warned(reading)["superseded_lab"]
    same_day = lab(7, "2026-03-05", status="preliminary"), lab(8, "2026-03-05")
    assert values(read_stay(*same_day)) == [7, 8]


def test_a_site_maps_its_codes_and_units_but_never_a_look_alike(tmp_path):
    mapping = site(
        tmp_path,
        '[fhir]\nhemoglobin = ["urn:lab|HG*", "http://loinc.org|786-4"]\n'
        'hemoglobin_units = {"Gramm/Liter" = "g/L"}',
    )
    results = lab(91, code=LOCAL, unit="gramm/liter"), lab(24, code="786-4")
    assert values(read_stay(*results, mapping=mapping)) == [9.1]
    assert "urn:lab|HGB" in warned(read_stay(*results))["unmapped_lab"]
