from itertools import permutations

import pytest

from tests.hemocast.fhir.builders import (
    LOINC,
    at,
    lab,
    lost,
    read_stay,
    resource,
    to,
    values,
    warned,
)

TWO_CODES = {"coding": [{"system": "urn:lab", "code": "HGB"}, {"system": LOINC, "code": "718-7"}]}
ORDER = [{"system": "urn:orders", "value": "1"}]


def corrected(*arguments, **changes):
    return lab(*arguments, status="corrected", **changes)


def replaces(id):
    url = "http://hl7.org/fhir/StructureDefinition/observation-replaces"
    return [{"url": url, "valueReference": to(f"Observation/{id}")}]


def report(status, *ids, **changes):
    results = [to(f"Observation/{id}") for id in ids]
    return resource("DiagnosticReport", {"status": status, "result": results}, changes)


def panel(status, *ids):
    members = [to(f"Observation/{id}") for id in ids]
    return lab(id="panel", code="24360-0", status=status, valueQuantity=None, hasMember=members)


def specimen(status, id="tube", **changes):
    return resource("Specimen", {"id": id, "status": status}, changes)


@pytest.mark.parametrize(
    ("resources", "kept"),
    [
        ([lab(9), corrected(7, code=TWO_CODES)], [7]),
        ([lab(9), corrected(8, issued=at(6)), corrected(7, issued=at(7))], [7]),
        (
            [corrected(8, meta={"lastUpdated": at(6)}), corrected(7, meta={"lastUpdated": at(7)})],
            [7],
        ),
        (
            [
                lab(9, id="a"),
                lab(8, at(6), id="b", extension=replaces("a")),
                lab(7, extension=replaces("b")),
            ],
            [7],
        ),
        (
            [lab(9, id="a"), lab(7, related=[{"type": "replaces", "target": to("Observation/a")}])],
            [7],
        ),
        ([lab(9, identifier=ORDER), corrected(7, at(5, 9), identifier=ORDER)], [7]),
        ([lab(9, "2026-03-05", id="a"), corrected(7, "2026-03-05", id="a")], [7]),
        ([lab(9), lab(7, id="b"), report("corrected", "b")], [7]),
        ([lab(9, id="a"), corrected(7, at(6), derivedFrom=[to("Observation/a")])], [7]),
        (
            [
                lab(9, at(6), identifier=ORDER),
                lab(8, at(7), identifier=ORDER),
                corrected(7, identifier=ORDER),
            ],
            [7, 8, 9],
        ),
    ],
)
def test_corrections_are_followed_to_the_last(resources, kept):
    for order in permutations(resources):
        reading = read_stay(*order)
        assert sorted(values(reading)) == kept
        assert warned(reading).keys() <= {"superseded_lab"}


def test_a_correction_with_no_number_still_replaces_one():
    reading = read_stay(lab(9), corrected(valueQuantity=None, valueString="clotted"))
    assert (values(reading), lost(reading)) == ([], ["lab_without_value"])


@pytest.mark.parametrize(
    "results",
    [
        (corrected(8), corrected(7)),
        (lab(8, code="30313-1"), corrected(7)),
        (lab(8), corrected(7, "2026-03-05")),
        (lab(8), corrected(7, "2026-03-05T12:00:30Z")),
        (lab(8, "2026-03-05"), corrected(7, "2026-03-05")),
    ],
)
def test_a_correction_that_cannot_be_placed_is_doubted(results):
    reading = read_stay(*results)
    assert (values(reading), list(warned(reading))) == ([8, 7], ["unclear_correction"])


@pytest.mark.parametrize(
    ("others", "is_kept"),
    [
        ([report("cancelled", "a")], False),
        ([panel("cancelled", "a")], False),
        ([panel("final", "a"), report("entered-in-error", "panel")], False),
        ([specimen("entered-in-error")], False),
        ([specimen("unsatisfactory")], False),
        (
            [specimen("available", parent=[to("Specimen/s")]), specimen("entered-in-error", "s")],
            False,
        ),
        (
            [report("final", "a", specimen=[to("Specimen/s")]), specimen("entered-in-error", "s")],
            False,
        ),
        ([specimen("unavailable")], True),
        ([report("cancelled", "a"), report("final", "a")], True),
        ([panel("final", "a", "panel")], True),
    ],
)
def test_a_result_is_withdrawn_through_its_reports_panels_and_specimens(others, is_kept):
    reading = read_stay(lab(id="a", specimen=to("Specimen/tube")), *others)
    assert (values(reading), list(warned(reading))) == (
        ([9], []) if is_kept else ([], ["retracted"])
    )
