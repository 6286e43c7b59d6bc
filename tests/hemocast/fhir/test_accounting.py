"""Whatever could bear on a forecast ends as used, known to be irrelevant, or reported."""

import copy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hemocast.errors import InputError
from hemocast.fhir import read_bundle
from hemocast.fhir.bundle import unpack
from hemocast.fhir.chart import read_chart
from hemocast.fhir.findings import IRRELEVANT, USED, Findings
from hemocast.fhir.resources import Resources
from hemocast.mapping import load_mapping
from tests.hemocast.fhir import builders as fhir
from tests.hemocast.fhir.builders import at, concept
from tests.hemocast.fhir.damage import damaged
from tests.hemocast.fhir.test_malformed import EXAMPLE, ZONE

# Beside these, so that losing a fact gives a wrong answer and not an unknown one.
BACKGROUND = (fhir.lab(9.4), fhir.condition("I10"), fhir.order("heparin"))
FACTS = {
    "lab": fhir.lab(7.0, at(9), concept(fhir.LOINC, "718-7", display="Hemoglobin")),
    "readmission": fhir.later(),
    "death": fhir.later(kind="EMER", end=at(20, 15), hospitalization=fhir.ending(fhir.NUBC, "20")),
    "cancer": fhir.condition("C78.7"),
    "iron": fhir.order(medicationCodeableConcept=concept("http://www.whocc.no/atc", "B03AC")),
}
# None of these is a valid value with another meaning, so the fact is still what was meant.
UNFAMILIAR = st.sampled_from(["urn:oid:1.2.3", "Zq7", "Неизвестно", "Other", "?!"])


def leaves(node, path=()):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield from leaves(node[key], (*path, key))
    else:
        yield path


def answer(*resources):
    """What the model would see, or None for a refusal, and whether data were said to be lost."""
    try:
        reading = fhir.read_stay(*BACKGROUND, *resources, as_of=at(25))
        timeline = fhir.timeline(reading)
    except InputError:
        return None, False
    seen = timeline.admitted.tolist(), timeline.lab_values.tolist(), timeline.covariates
    return seen, bool(fhir.lost(reading))


@pytest.mark.parametrize("name", FACTS)
@settings(max_examples=150, derandomize=True)
@given(data=st.data())
def test_a_fact_in_unfamiliar_words_is_used_or_reported_as_lost(name, data):
    right, is_lost = answer(FACTS[name])
    assert not is_lost
    assert right != answer()[0]
    sent = copy.deepcopy(FACTS[name])
    # Each fact keeps one feature by which a person could still tell what it is.
    paths = [path for path in leaves(sent) if path[-1] != "display"]
    for *parents, key in data.draw(st.lists(st.sampled_from(paths), min_size=1, max_size=3)):
        holder = sent
        for step in parents:
            holder = holder[step]
        holder[key] = data.draw(UNFAMILIAR)
    seen, is_lost = answer(sent)
    assert seen in (right, None) or is_lost


@settings(max_examples=200, derandomize=True)
@given(damaged(EXAMPLE))
def test_every_resource_has_a_fate_and_each_report_is_a_warning(document):
    findings = Findings()
    resources = Resources(unpack(document, findings) if isinstance(document, dict) else [])
    try:
        read_chart(resources, load_mapping().fhir, ZONE, findings)
    except InputError:
        return
    fates = {findings.fates[resource] for resource in resources}
    assert fates - {USED, IRRELEVANT} <= {notice.code for notice in findings.notices()}
    # The last resort is for types that no reader knows, not for a reader that forgot one.
    read_types = {entry["resource"]["resourceType"] for entry in EXAMPLE["entry"]}
    unread = {one.type for one in resources if findings.fates[one] == "unread_resource"}
    assert not unread & read_types


def test_a_resource_of_an_unknown_type_is_reported_and_an_irrelevant_one_is_not():
    assert fhir.lost(fhir.read_stay(fhir.order(resourceType="MedicationOrder"))) == [
        "unread_resource"
    ]
    assert fhir.warned(fhir.read_stay({"resourceType": "Immunization"})) == {}


def test_the_example_loses_nothing():
    assert [notice for notice in read_bundle(EXAMPLE).warnings if notice.for_clinician] == []
