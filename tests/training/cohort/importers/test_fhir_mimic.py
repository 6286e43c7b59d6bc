"""The same real patients, through MIMIC-IV's tables and through MIMIC-IV on FHIR."""

import gzip
import json
import re
from collections import Counter, defaultdict
from datetime import UTC, datetime

import pytest

from hemocast.archive import starter_model
from hemocast.fhir import read_bundle
from hemocast.history import Options
from hemocast.mapping import load_mapping
from hemocast.normalize import build_timeline
from hemocast.parsing.dates import to_utc
from sampler.forecaster import Forecaster
from tests.hemocast.fhir.builders import bundle
from training.cohort.importers.fhir import read_fhir
from training.cohort.importers.mimic import read_mimic
from training.cohort.importers.tally import Tally

OFFSET = re.compile(r"(?<=T\d\d:\d\d:\d\d)-0[45]:00")


@pytest.fixture(scope="module")
def export(outside_data, tmp_path_factory):
    """The export on the tables' clock: they have no zone, and it adds New York's offsets."""
    folder = tmp_path_factory.mktemp("mimic-on-fhir")
    for path in (outside_data / "mimic-iv-fhir-demo").glob("*.ndjson.gz"):
        (folder / path.stem).write_text(
            OFFSET.sub("Z", gzip.decompress(path.read_bytes()).decode())
        )
    return folder


@pytest.fixture(scope="module")
def records(export):
    """Each patient's resources, the Patient first, by the tables' subject id."""
    owned = defaultdict(list)
    for path in export.iterdir():
        for body in map(json.loads, path.read_text().splitlines()):
            if body["resourceType"] == "Patient":
                owned[f"Patient/{body['id']}"].insert(0, body)
            elif "subject" in body:
                owned[body["subject"]["reference"]].append(body)
    return {record[0]["identifier"][0]["value"]: record for record in owned.values()}


def survivors(members):
    return {member.history.patient.id: member for member in members if not member.exclusion}


@pytest.fixture(scope="module")
def pairs(outside_data, export, records):
    tables = survivors(read_mimic(outside_data / "mimic-iv-demo", Tally()))
    resources = survivors(read_fhir(export, load_mapping("mimic"), Tally(), UTC))
    assert len(tables) == len(resources) == 89
    return [(member, resources[records[key][0]["id"]]) for key, member in tables.items()]


def test_the_export_as_published_gives_the_same_patients(outside_data, pairs):
    source = outside_data / "mimic-iv-fhir-demo"
    published = survivors(read_fhir(source, load_mapping("mimic"), Tally(), UTC))
    assert published.keys() == {member.history.patient.id for _, member in pairs}


def test_the_stays_are_the_same_but_for_the_hour_of_one_death(pairs):
    def stays(member):
        return sorted(
            (
                to_utc(stay.admitted, UTC),
                to_utc(stay.discharged, UTC),
                stay.emergency,
                stay.surgical,
            )
            for stay in member.history.stays
        )

    compared = [
        (ours, theirs, table)
        for table, resources in pairs
        for ours, theirs in zip(stays(table), stays(resources), strict=True)
    ]
    assert len(compared) == 251
    # The tables give the time of death; FHIR keeps a discharge time of the midnight before.
    [(ours, theirs, table)] = [row for row in compared if row[0] != row[1]]
    assert ours[1] == to_utc(table.death_date, UTC)
    assert theirs == (ours[0], datetime.combine(ours[1], datetime.min.time(), UTC), *ours[2:])


def test_the_labs_are_the_same(pairs):
    def labs(member):
        return sorted((to_utc(lab.time, UTC), lab.value) for lab in member.history.hemoglobin)

    assert [labs(table) for table, _ in pairs] == [labs(resources) for _, resources in pairs]
    assert sum(len(labs(table)) for table, _ in pairs) == 2511


def test_covariates_differ_only_where_the_sources_do(pairs):
    differences = Counter()
    for table, resources in pairs:
        assert table.timeline().died == resources.timeline().died
        ours, theirs = table.timeline().covariates, resources.timeline().covariates
        differences.update(name for name in ours if ours[name] != theirs[name])
        assert abs(ours["age"] - theirs["age"]) < 1
        assert ours["prior_emergency_days"] >= theirs["prior_emergency_days"]
        assert theirs["iron_supplement"] is theirs["rbc_units_day1"] is None
    assert differences == {
        **{"age": 89, "iron_supplement": 89, "rbc_units_day1": 89, "race": 10},
        **{"prior_emergency_days": 4, "prior_emergency_visits": 3},
    }


def test_the_same_facts_give_the_same_forecast(pairs, records):
    forecaster, options = Forecaster(starter_model()), Options(trajectories=100)
    for table, _ in pairs:
        discharge = table.timeline().index_discharge
        record = bundle(*records[table.history.patient.id])
        history = read_bundle(record, load_mapping("mimic"), as_of=discharge).history
        # The facts that the two sources record differently are made the same.
        shared = ("id", "age", "birth_date", "race", "iron_supplement")
        shared += ("prior_emergency_days", "prior_emergency_visits")
        patient = table.history.patient.model_copy(
            update={name: getattr(history.patient, name) for name in shared}
        )
        stays = [stay.model_copy(update={"rbc_units_day1": None}) for stay in table.history.stays]
        native = table.history.model_copy(
            update={"patient": patient, "stays": stays, "as_of": discharge}
        )
        ours, theirs = (
            forecaster.forecast(build_timeline(one), options).model_dump(exclude={"warnings"})
            for one in (native, history)
        )
        assert ours == theirs
