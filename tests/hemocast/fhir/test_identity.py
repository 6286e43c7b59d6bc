"""Which entries are one resource, which charts one person, and whether a search is whole."""

from itertools import permutations

import pytest

from hemocast.fhir import read_bundle
from tests.hemocast.fhir import builders as fhir
from tests.hemocast.fhir.builders import at, bundle, lab, lost, patient, read_stay, to, values


def served(*pairs, **more):
    entries = [
        {"fullUrl": f"{base}/{body['resourceType']}/{body['id']}", "resource": body}
        for base, body in pairs
    ]
    return bundle(**more) | {"entry": entries}


def test_an_id_is_unique_only_on_its_server():
    first, second = (
        lab(8, id="a", meta={"versionId": "1"}),
        lab(9, at(6), id="a", meta={"versionId": "2"}),
    )
    assert values(read_stay(served(("https://ehr", first), ("https://lab", second)))) == [8, 9]
    assert values(read_stay(served(("https://ehr", first), ("http://ehr", second)))) == [9]
    wrong = second | {"status": "entered-in-error"}
    assert values(read_stay(served(("https://ehr", first), ("https://lab", wrong)))) == [8]
    history = served(("https://lab", second), ("https://ehr", first), type="history")
    assert values(read_stay(history)) == [9, 8]
    history["entry"][0] = {"request": {"method": "DELETE", "url": "https://lab/Observation/a"}}
    assert values(read_stay(history)) == [8]


def test_a_relative_reference_stays_on_its_server():
    pairs = (
        ("https://ehr", fhir.icu_stay()),
        ("https://ehr", fhir.location()),
        ("https://clinic", fhir.location(role="HU")),
    )
    for order in permutations(pairs):
        assert fhir.covariates(fhir.read(served(*order)))["icu_days"] == 2


def linked(id, relation, other, **changes):
    return patient(id=id, link=[{"type": relation, "other": to(f"Patient/{other}")}], **changes)


@pytest.mark.parametrize(
    "charts",
    [
        (linked("a", "replaced-by", "b"), linked("b", "replaced-by", "p"), patient()),
        (patient(id="a"), linked("b", "replaces", "a"), linked("p", "replaces", "b")),
        (linked("a", "replaced-by", "b"), linked("p", "replaces", "b")),
    ],
)
def test_links_are_followed_to_the_end_in_any_order(charts):
    for order in permutations(charts):
        reading = read_bundle(bundle(*order, fhir.encounter(), lab(subject=to("Patient/a"))))
        assert (reading.history.patient.id, values(reading), lost(reading)) == ("p", [9], [])


def test_a_death_on_a_merged_chart_counts_and_a_missing_survivor_is_reported():
    old = linked("a", "replaced-by", "p", deceasedBoolean=True)
    assert read_stay(old).history.patient.deceased
    alone = read_bundle(bundle(linked("p", "replaced-by", "z"), fhir.encounter()))
    assert lost(alone) == ["merged_chart"]


def page(*ids, total=None, **links):
    listed = [{"relation": relation, "url": url} for relation, url in links.items()]
    return bundle(*(lab(id=id) for id in ids), type="searchset", total=total, link=listed)


@pytest.mark.parametrize(
    ("pages", "is_whole"),
    [
        ([page("a", total=3, next="2"), page("b", self="2", next="3"), page("c", self="3")], True),
        ([page("a", total=2, next="2"), page("a", total=2, next="2"), page("b", self="2")], True),
        ([page("a", total=1, next="2"), page("b", total=1, self="2", previous="1")], True),
        ([page("a", total=3, next="2"), page("b", self="2")], False),
        ([page("a", next="2"), page("b", total="3", self="2")], False),
        ([page("a", total=2, next="2"), page("a", total=2, self="2")], False),
        ([page("a", self="1", next="2"), page("b", self="2", next="1")], False),
        ([page("b", self="2", previous="1")], False),
    ],
)
def test_pages_are_checked_against_the_total(pages, is_whole):
    for order in permutations(pages):
        assert lost(read_stay(*order)) == ([] if is_whole else ["incomplete_search"])
