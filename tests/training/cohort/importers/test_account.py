"""Whatever is done to a cell, an import gives the same facts, or none, or says what it lost."""

import json
from functools import reduce
from operator import getitem
from random import Random

import pytest

from hemocast.errors import InputError
from tests.training.cohort.importers.sources import Mimic, Omop, Tables, at
from tests.training.cohort.importers.test_fhir import FIRST, SECOND, export
from tests.training.cohort.importers.test_fhir import imported as imported_export
from training.cohort.importers.bulk.spool import SHARED_TYPES
from training.cohort.importers.entry import UNREAD
from training.cohort.importers.tally import Tally

DAMAGE = (None, 0, 7654321, "Unheard-of")
# Blank or 0 here is a statement, and another drug or test is simply not ours.
MEANT = {
    *(("dod", None), ("hospital_expire_flag", 0), ("amount", 0), ("amount", 7654321)),
    *(("discharged_to_concept_id", value) for value in (None, 0)),
    *(("drug", value) for value in DAMAGE[1:]),
    *(("itemid", value) for value in (0, 7654321)),
}


def omop():
    source = Omop(1, 2)
    source.visit(1, -60, -59.75, 9203)
    source.visit(1, -8.2, -8, 9203)
    source.visit(1, 20, 24)
    source.visit(1, 40, 40, 9202)
    source.visit(2, 50, 55, discharged_to_concept_id=4216643)
    source.add("death", person_id=1, death_date=at(100).date())
    source.lab(1, 40, 112, 3002173, 8636)
    source.condition(1, "N18.4", 45_550_000, 443612)
    source.condition(1, "C78.0", 45_560_000, 254591)
    source.period(1, -400, 450)
    source.period(2, -400, 450)
    return source


def mimic():
    source = Mimic(2)
    index = source.survivor(1, dod=at(100).date())
    index["admission_type"] = "URGENT"
    source.admission(1, 20, 24)
    source.admission(2, 50, 55, hospital_expire_flag=1, deathtime=at(55))
    source.add("transfers", subject_id=1, eventtype="ED", intime=at(-60), outtime=at(-59.75))
    source.within(index, "services", transfertime=at(-8), curr_service="CSURG")
    source.within(index, "services", transfertime=at(-4), curr_service="MED")
    source.within(index, "diagnoses_icd", icd_code="5854", icd_version=9)
    source.within(index, "diagnoses_icd", icd_code="C780", icd_version=10)
    source.within(index, "prescriptions", drug="Ferrous Sulfate")
    given = {"itemid": 225168, "starttime": at(-6.9), "amount": 700, "amountuom": "ml"}
    source.within(index, "inputevents", **given)
    return source


def facts(members):
    """To the day, since a time that is lost leaves its date."""
    found = {}
    for key, member in members.items():
        timeline = member.timeline()
        known = timeline.covariates | {"died": timeline.died, "end": timeline.end / 2}
        known |= {"stays": len(timeline.admitted), "labs": str(timeline.lab_values)}
        found |= {(key, name): value for name, value in known.items()}
    return found


def differences(clean, damaged):
    def is_same(name, value):
        other = damaged.get(name, "gone")
        if isinstance(value, float) and isinstance(other, float):
            return abs(value - other) < 0.75
        return other in (value, None)

    return {name: damaged.get(name) for name, value in clean.items() if not is_same(name, value)}


def said(tally):
    return {*tally.left_out.items(), *tally.sentences()}


def cells(source):
    return [
        (table, number, column, value)
        for table, rows in source.items()
        for number, row in enumerate(rows)
        for column in row
        for value in DAMAGE
        if row[column] != value and (column, value) not in MEANT
    ]


@pytest.mark.parametrize("build", [omop, mimic])
@pytest.mark.parametrize("cases", [15, pytest.param(150, marks=pytest.mark.slow)])
def test_no_damaged_cell_changes_a_patient_in_silence(tmp_path, build, cases):
    members, clean = build().imported(tmp_path)
    every, silent = cells(build()), []
    for table, number, column, value in Random(11).sample(every, min(cases, len(every))):
        source = build()
        source[table][number][column] = value
        try:
            damaged, tally = source.imported(tmp_path)
        except InputError:
            continue
        assert UNREAD not in {reason for _, reason in tally.left_out}
        if (changed := differences(facts(members), facts(damaged))) and said(tally) <= said(clean):
            silent.append((table, number, column, value, changed))
    assert not silent, str(silent)


@pytest.mark.parametrize("build", [omop, mimic])
def test_every_row_has_one_fate(tmp_path, build):
    source, random = build(), Random(5)
    for table, rows in Tables(source).items():
        owner = next(key for key in rows[0] if key in ("person_id", "subject_id"))
        if table not in ("person", "patients"):
            rows += [random.choice(rows) | {owner: stranger} for stranger in (None, 404, 404)]
    _, tally = source.imported(tmp_path)
    for table, rows in source.items():
        counts = {fate: n for (name, fate), n in tally.fates.items() if name == table}
        assert sum(counts.values()) == len(rows)
        strays = [it for it in tally.listed if it.file == f"{table}.csv"]
        assert len(strays) == (0 if table in ("person", "patients") else 3)


def leaves(node, path=()):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        if isinstance(value, dict | list):
            yield from leaves(value, (*path, key))
        elif key in ("resourceType", "reference", "status"):
            yield (*path, key)


def test_no_damaged_resource_changes_a_patient_in_silence(tmp_path_factory):
    def run(resources):
        tally = Tally()
        members = imported_export(export(tmp_path_factory.mktemp("export"), resources), tally)
        shared = sum(body["resourceType"] in SHARED_TYPES for body in resources)
        assert tally.fates.total() + shared == tally.found.total() == len(resources)
        return facts({key: it for key, it in members.items() if not it.exclusion}), said(tally)

    clean, silent = FIRST + SECOND, []
    expected, usual = run(clean)
    for *path, key in Random(3).sample(list(leaves(clean)), 30):
        resources = json.loads(json.dumps(clean))
        reduce(getitem, path, resources)[key] = "Unheard"
        found, told = run(resources)
        if (changed := differences(expected, found)) and told <= usual:
            silent.append((path, key, changed))
    assert not silent, str(silent)
