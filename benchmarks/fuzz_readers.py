"""Feed the readers damaged input. Each case must give a result or a clear refusal.

python -m benchmarks.fuzz_readers [--cases 20000] [--seed 1] [--only bundle]

With HEMOCAST_TEST_DATA set, real Bundles join the seeds, and the importers are fuzzed too.
"""

import argparse
import gzip
import json
import os
import re
import tempfile
import traceback
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from random import Random

import numpy as np

from benchmarks.mutations import mutate_bytes, mutate_json, mutate_lines, mutate_table
from hemocast.archive import starter_model
from hemocast.errors import InputError
from hemocast.forecast import ReadmissionForecast
from hemocast.history import Options, parse_history
from hemocast.mapping import load_mapping
from hemocast.normalize import build_timeline, normalized_history
from hemocast.parsing.text import load_json
from hemocast.settings import Settings
from service.http.examples import BUNDLE
from service.prediction import load_forecaster, read_document, serialize, timeline_within_limits
from training.cohort.folder import read_cohort, write_cohort
from training.cohort.importers.fhir import read_fhir
from training.cohort.importers.importing import select_survivors
from training.cohort.importers.mimic import read_mimic
from training.cohort.importers.omop import read_omop
from training.cohort.importers.tally import Tally
from training.cohort.simulated.mechanistic import simulate_members

EXAMPLES = Path(__file__).parents[1] / "examples"
SETTINGS = Settings(time_zone="America/Chicago")
QUICK = Options(trajectories=100, horizon_days=30)
BYTE_SHARE = 0.15
IMPORTED_ROWS = 150


@dataclass
class Outcome:
    accepted: int = 0
    refused: int = 0
    crashes: Counter = field(default_factory=Counter)
    """By exception and place."""
    first_case: dict = field(default_factory=dict)


def fuzz(attempt, cases, seed):
    """Each case has a generator of its own, so it does not depend on those before it."""
    outcome = Outcome()
    for case in range(cases):
        try:
            attempt(Random(f"{seed}/{case}"))
            outcome.accepted += 1
        except InputError:
            outcome.refused += 1
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            place = [frame for frame in frames if "site-packages" not in frame.filename][-1]
            crash = f"{type(error).__name__} at {place.filename}:{place.lineno}"
            outcome.crashes[crash] += 1
            outcome.first_case.setdefault(crash, f"case {case}: {str(error)[:200]!r}")
    return outcome


def documents(seeds, arguments=lambda seed: {}):
    """All the way to a forecast, which must be finite and reproducible from its audit record."""
    forecaster, mapping = load_forecaster(starter_model()), load_mapping(None)
    cases = [(seed, arguments(seed)) for seed in seeds]

    def attempt(random):
        mutate = mutate_bytes if random.random() < BYTE_SHARE else mutate_json
        seed, given = random.choice(cases)
        reading = read_document(load_json(mutate(seed, random)), given, SETTINGS, mapping)
        timeline = timeline_within_limits(reading, SETTINGS)
        # NaN is written as null, which does not pass for a probability.
        ReadmissionForecast.model_validate_json(
            serialize(forecaster.readmission_risk(timeline, QUICK))
        )
        stored = normalized_history(reading.history, SETTINGS.zone).model_dump_json()
        again = build_timeline(parse_history(json.loads(stored)))
        assert again.covariates == timeline.covariates
        for name in ("admitted", "discharged", "lab_days", "lab_values", "start", "end"):
            assert np.array_equal(getattr(again, name), getattr(timeline, name)), name

    return attempt


def last_discharge(bundle):
    """A whole record goes on for years after it, which is outside the model's population."""
    resources = [entry["resource"] for entry in json.loads(bundle)["entry"]]
    stays = [each for each in resources if each.get("class", {}).get("code") == "IMP"]
    return {"as_of": max(stay["period"]["end"] for stay in stays)}


def folders(files, read):
    """One of a folder's files is damaged in each case."""

    def attempt(random):
        victim = random.choice(sorted(files))
        mutate = mutate_lines if victim.endswith(".ndjson") else mutate_table
        mutate = mutate_bytes if random.random() < BYTE_SHARE else mutate
        with tempfile.TemporaryDirectory() as folder:
            for name, content in (files | {victim: mutate(files[victim], random)}).items():
                path = Path(folder, "source", name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            read(Path(folder, "source"))

    return attempt


def read_to_timelines(folder):
    for member in read_cohort(folder, zone=SETTINGS.zone).members:
        member.timeline()


def import_with(importer, folder):
    tally = Tally()
    write_cohort(folder.with_name("cohort"), select_survivors(importer(folder, tally=tally), tally))


def cohort_files():
    with tempfile.TemporaryDirectory() as folder:
        write_cohort(Path(folder, "cohort"), simulate_members(4, 1))
        return {path.name: path.read_bytes() for path in Path(folder, "cohort").glob("*.csv")}


def excerpt(folder, patients, person):
    """A real export cut down to its first few patients, so that most damage hits a row in use."""
    files = {
        str(path.relative_to(folder).with_suffix("")): gzip.decompress(path.read_bytes())
        for path in folder.rglob("*.gz")
    }
    ids = re.findall(person, files[patients])[:3]
    for name, content in files.items():
        lines = content.splitlines(keepends=True)
        header, rows = ([], lines) if name.endswith(".ndjson") else (lines[:1], lines[1:])
        theirs = [row for row in rows if any(id in row for id in ids)]
        hemoglobin = [row for row in theirs if b",51222," in row]
        files[name] = b"".join(header + (hemoglobin or theirs or rows)[:IMPORTED_ROWS])
    return files


def targets(data=None):
    """For each reader, a function that prepares its attempts, and its share of the cases."""
    examples = [path.read_bytes() for path in sorted(EXAMPLES.rglob("*.json"))]
    histories = [each for each in examples if "stays" in json.loads(each)]
    bundles = [each for each in examples if json.loads(each).get("resourceType") == "Bundle"]
    found = {
        "history": (lambda: documents(histories), 1),
        "bundle": (lambda: documents([json.dumps(BUNDLE).encode(), *bundles]), 1),
        "cohort": (lambda: folders(cohort_files(), read_to_timelines), 1 / 4),
    }
    if data is None:
        return found

    def importer(name, patients, person, read):
        return lambda: folders(excerpt(data / name, patients, person), partial(import_with, read))

    mapping = load_mapping("mimic")
    omop = partial(read_omop, codes=mapping.omop, zone=SETTINGS.zone)
    bulk = partial(read_fhir, mapping=mapping, zone=SETTINGS.zone)
    whole_records = sorted(data.glob("synthea/*.json.gz"))
    first_cell = rb"\n(-?\d+),"
    return found | {
        "synthea": (
            lambda: documents(
                [gzip.decompress(path.read_bytes()) for path in whole_records], last_discharge
            ),
            1 / 40,
        ),
        "mimic": (importer("mimic-iv-demo", "hosp/patients.csv", first_cell, read_mimic), 1 / 40),
        "omop": (
            importer("mimic-iv-omop-demo", "person.csv", first_cell, omop),
            1 / 40,
        ),
        "bulk-fhir": (
            importer(
                "mimic-iv-fhir-demo",
                "MimicPatient.ndjson",
                rb'"id": ?"([\w-]{36})"',
                bulk,
            ),
            1 / 20,
        ),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000, help="for the fastest readers")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", action="append")
    arguments = parser.parse_args()
    data = os.environ.get("HEMOCAST_TEST_DATA")
    crashes = 0
    for name, (prepare, share) in targets(data and Path(data)).items():
        if name in (arguments.only or [name]):
            outcome = fuzz(prepare(), round(arguments.cases * share), arguments.seed)
            crashes += outcome.crashes.total()
            print(
                f"{name}: {outcome.accepted} accepted, {outcome.refused} refused, "
                f"{outcome.crashes.total()} crashed",
                flush=True,
            )
            for crash, count in outcome.crashes.most_common():
                print(f"  {count} × {crash}; {outcome.first_case[crash]}")
    raise SystemExit(bool(crashes))


if __name__ == "__main__":
    main()
