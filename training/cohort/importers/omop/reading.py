"""From OMOP's rows to members."""

from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path

from hemocast.history import History, Patient
from hemocast.mapping import FhirMapping, OmopMapping, load_mapping
from hemocast.parsing.dates import DateOrder, Moment
from hemocast.rules.stays import OPEN
from training.cohort.follow_up import NOT_DISCHARGED
from training.cohort.importers.course import chart_course
from training.cohort.importers.entry import Entry, ExcludedError
from training.cohort.importers.extract import Extract, Rows, open_extract
from training.cohort.importers.omop.conditions import CHARLSON_CONCEPTS, Conditions
from training.cohort.importers.omop.labs import Labs
from training.cohort.importers.omop.periods import Periods
from training.cohort.importers.omop.person import demographics, parse_identifier
from training.cohort.importers.omop.tables import OF_ICU_PATIENTS, moment, omop_sources
from training.cohort.importers.omop.visits import UNDATED_DEATH, VisitReader
from training.cohort.importers.omop.vocabulary import HIERARCHIES, Vocabulary
from training.cohort.importers.stays import earliest
from training.cohort.importers.tally import Tally
from training.cohort.member import Member
from training.cohort.options import ReadOptions

_WITHOUT = {
    "death": "deaths after a discharge are unknown",
    "condition_occurrence": "the Charlson score and its flags are unknown",
    "concept": "only the concepts in the mapping are known",
}


def read_omop(
    source: Path,
    codes: OmopMapping,
    tally: Tally,
    zone: tzinfo,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    options: ReadOptions | None = None,
    fhir: FhirMapping | None = None,
) -> Iterator[Member]:
    """Every person with intensive care. `fhir` lends its LOINC codes, units and diagnoses."""
    with open_extract([source], zone, date_order, encoding, options) as extract:
        reader = _Reader(extract, codes, fhir or load_mapping().fhir, tally)
        tally.note(
            "surgical, iron_supplement, sofa_day1 and rbc_units_day1 are not read from OMOP."
        )
        for name, consequence in _WITHOUT.items():
            if not extract.has(name):
                tally.note(f"There is no {name} table, or it is empty, so {consequence}.")
        yield from extract.members("person", tally, reader.member)
        reader.visits.finish()


class _Reader:
    def __init__(
        self, extract: Extract, codes: OmopMapping, fhir: FhirMapping, tally: Tally
    ) -> None:
        self.options, self.tally = extract.options, tally
        roots = [*CHARLSON_CONCEPTS, *(it for key in HIERARCHIES for it in getattr(codes, key))]
        sources = omop_sources(codes, ancestors=roots)
        extract.locate(sources)
        extract.load([source for source in sources if source.name not in OF_ICU_PATIENTS])
        vocabulary = Vocabulary(extract)
        codes = vocabulary.widened(codes)
        self.labs = Labs(vocabulary, codes, fhir)
        sources = omop_sources(codes, self.labs.candidates)
        extract.load([source for source in sources if source.name in OF_ICU_PATIENTS])
        self.labs.report_doubtful(extract, tally)
        tally.read("patients", extract.count("person"))
        tally.read("visits", extract.count("visit_occurrence"))
        tally.read("hemoglobin rows of ICU patients", extract.count("measurement"))
        self.periods = Periods(extract, codes, tally)
        self.visits = VisitReader(extract, vocabulary, codes, fhir, tally)
        self.periods.survey()
        self.conditions = Conditions(extract, vocabulary, codes, fhir)

    def member(self, person: Entry, rows: Rows) -> Member:
        zone, tally = self.options.zone, self.tally
        identifier = person.parsed("person_id", parse_identifier)
        visits = self.visits.read(rows)
        death = earliest([*visits.deaths, *_deaths(person, rows["death"])], zone)
        course = chart_course(visits.stays, visits.emergencies, death, self.options, tally)
        index = course.index
        known = {"id": identifier} | demographics(person, index.admitted, tally)
        if rows["death"] and course.death is None:
            raise ExcludedError(UNDATED_DEATH)
        if index.discharged == OPEN and course.death is None:
            raise ExcludedError(NOT_DISCHARGED)
        # One who died in an open index stay is left out as such, with the others who died in it.
        discharged = index.admitted if index.discharged == OPEN else index.discharged
        start, end = self.periods.observed(rows["observation_period"], discharged)
        known |= self.conditions.read(rows["condition_occurrence"], discharged, tally)
        if self.visits.has_emergency_visits:
            known |= course.prior_emergency
        history = History(
            patient=Patient.model_validate(known),
            stays=course.stays,
            hemoglobin=tuple(filter(None, map(self.labs.read, rows["measurement"]))),
            history_start=start,
        )
        return Member(
            history, course.follow_up_end(end, zone), course.death, zone, self.options.rules
        )


def _deaths(person: Entry, rows: list[Entry]) -> list[Moment | None]:
    for row in rows:
        row.use()
    # Version 6 of the model has the death in the person's own row.
    return [moment(row, "death") for row in (person, *rows)]
