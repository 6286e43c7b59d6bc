"""Small OMOP and MIMIC-IV sources, built a row at a time."""

import csv
from datetime import UTC, datetime, timedelta

from hemocast.mapping import load_mapping
from training.cohort.importers.importing import select_survivors
from training.cohort.importers.mimic import read_mimic
from training.cohort.importers.omop import read_omop
from training.cohort.importers.tally import Tally
from training.cohort.options import ReadOptions

DISCHARGE = datetime(2021, 3, 10, 15)
"""Of every index stay. Days count from it."""


def at(day):
    return None if day is None else DISCHARGE + timedelta(days=day)


def dated(prefix, day):
    time = at(day)
    return {f"{prefix}_date": time and time.date(), f"{prefix}_datetime": time}


class Tables(dict):
    def add(self, table, **cells):
        self.setdefault(table, []).append(cells)
        return cells

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, rows in self.items():
            with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as text:
                writer = csv.DictWriter(text, list({key: 0 for row in rows for key in row}))
                writer.writeheader()
                writer.writerows(rows)
        return folder

    def imported(self, folder, mapping=None, **options):
        return self.read(self.write(folder), mapping, **options)

    def read(self, folder, mapping=None, **options):
        tally = Tally()
        members = select_survivors(
            self._read(folder, mapping, tally, ReadOptions.of(**options)), tally
        )
        return {int(member.history.patient.id): member for member in members}, tally


class Omop(Tables):
    """It begins with a clinic's patient, by whom the database spans the years on either side."""

    def __init__(self, *survivors, last_day=500):
        self.add("person", person_id=999, gender_concept_id=8507, year_of_birth=1980)
        self.visit(999, -500, -500, 9202)
        self.visit(999, last_day, last_day, 9202)
        for person in survivors:
            self.survivor(person)

    def survivor(self, person, day=0, **cells):
        known = {"gender_concept_id": 8532, "year_of_birth": 1955, "race_concept_id": 8527}
        self.add("person", person_id=person, **known | cells)
        visit = self.visit(person, day - 8, day)
        self.detail(visit, day - 7, day - 5)
        self.lab(person, day - 7, 10.5)
        self.lab(person, day - 1, 9.5)
        return visit

    def visit(self, person, begin, end, concept=9201, **cells):
        number = len(self.get("visit_occurrence", ())) + 1
        times = dated("visit_start", begin) | dated("visit_end", end)
        known = {"visit_occurrence_id": number, "visit_concept_id": concept, **times}
        return self.add("visit_occurrence", person_id=person, **known | cells)

    def detail(self, visit, begin, end, concept=32037, **cells):
        known = {key: visit[key] for key in ("person_id", "visit_occurrence_id")}
        known |= dated("visit_detail_start", begin) | dated("visit_detail_end", end)
        return self.add("visit_detail", visit_detail_concept_id=concept, **known | cells)

    def lab(self, person, day, value, concept=3000963, unit=8713, **cells):
        known = {"measurement_concept_id": concept, "unit_concept_id": unit}
        known |= {"value_as_number": value, **dated("measurement", day)}
        return self.add("measurement", person_id=person, **known | cells)

    def condition(self, person, code, source=0, concept=0, **cells):
        known = {"condition_source_value": code, "condition_source_concept_id": source}
        known |= {"condition_concept_id": concept, **dated("condition_start", -6)}
        return self.add("condition_occurrence", person_id=person, **known | cells)

    def period(self, person, begin, end, **cells):
        known = {"observation_period_start_date": at(begin).date()}
        known |= {"observation_period_end_date": at(end).date()}
        return self.add("observation_period", person_id=person, **known | cells)

    def concept(self, key, name, vocabulary, code="0"):
        cells = {"concept_name": name, "vocabulary_id": vocabulary, "concept_code": code}
        self.add("concept", concept_id=key, **cells)

    def below(self, ancestor, descendant):
        self.add("concept_ancestor", ancestor_concept_id=ancestor, descendant_concept_id=descendant)

    def _read(self, folder, mapping, tally, options):
        if mapping:
            (folder / "site.toml").write_text(mapping)
        codes = load_mapping(mapping and folder / "site.toml")
        return read_omop(folder, codes.omop, tally, UTC, options=options, fhir=codes.fhir)


class Mimic(Tables):
    def __init__(self, *survivors):
        for person in survivors:
            self.survivor(person)

    def survivor(self, person, **cells):
        known = {"gender": "F", "anchor_age": 66, "anchor_year": 2021, "dod": None}
        known |= {"anchor_year_group": "2011 - 2013"}
        self.add("patients", subject_id=person, **known | cells)
        admission = self.admission(person, -8, 0)
        self.within(admission, "icustays", intime=at(-7), outtime=at(-5))
        self.lab(person, -7, 10.5)
        self.lab(person, -1, 9.5)
        return admission

    def admission(self, person, begin, end, **cells):
        known = {"hadm_id": len(self.get("admissions", ())) + 100, "admission_type": "ELECTIVE"}
        known |= {"admittime": at(begin), "dischtime": at(end), "deathtime": None}
        known |= {"hospital_expire_flag": 0, "race": "WHITE"}
        return self.add("admissions", subject_id=person, **known | cells)

    def within(self, admission, table, **cells):
        keys = {key: admission[key] for key in ("subject_id", "hadm_id")}
        return self.add(table, **keys | cells)

    def lab(self, person, day, value, **cells):
        known = {"itemid": 51222, "charttime": at(day), "valuenum": value, "valueuom": "g/dL"}
        return self.add("labevents", subject_id=person, **known | cells)

    def _read(self, folder, mapping, tally, options):
        return read_mimic(folder, tally, options=options)


def covariate(members, name):
    return {key: member.timeline().covariates[name] for key, member in members.items()}


def readmissions(member):
    timeline = member.timeline()
    return [round(day) for day in timeline.admitted[timeline.index + 1 :].tolist()]


def account(tally):
    return "\n".join([*(f"{what}: {why}" for what, why in tally.left_out), *tally.sentences()])


def excluded(tally):
    return {it.patient_id: it.reason for it in tally.listed if it.kind == "patient"}
