"""From MIMIC-IV's rows to members, each followed no further than the data can reach."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date
from pathlib import Path

from hemocast.history import History, Lab, Patient
from hemocast.parsing.dates import DateOrder
from hemocast.parsing.spelling import parse_sex
from hemocast.rules.stays import OPEN
from training.cohort.files.numbers import NumberColumn, decimal_marks
from training.cohort.follow_up import NO_ICU_STAY
from training.cohort.importers import facts
from training.cohort.importers.course import chart_course
from training.cohort.importers.entry import Entry, ExcludedError
from training.cohort.importers.extract import Extract, Rows, open_extract
from training.cohort.importers.mimic import covariates
from training.cohort.importers.mimic.admissions import emergency_visits, read_visits
from training.cohort.importers.mimic.tables import HEMOGLOBIN, mimic_sources
from training.cohort.importers.stays import earliest
from training.cohort.importers.tally import Tally
from training.cohort.member import Member
from training.cohort.options import ReadOptions
from training.cohort.provenance import Provenance

PROVENANCE = Provenance(
    source="MIMIC-IV",
    synthetic=False,
    credit="MIMIC-IV, Johnson et al., PhysioNet; ODbL 1.0 for the demo, else PhysioNet's "
    "Credentialed Health Data License",
)
_WITHOUT = {
    "diagnoses_icd": "the Charlson score and its flags are unknown",
    "services": "surgical is unknown",
    "transfers": "only the emergency visits that led to an admission are counted",
    "prescriptions": "iron_supplement is unknown",
    "inputevents": "rbc_units_day1 is unknown",
}
_LAST_YEAR_OF_VERSION_2 = 2019
_YEAR_GROUP = re.compile(r"(20\d\d)\D+(20\d\d)")


def read_mimic(
    source: Path,
    tally: Tally,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    options: ReadOptions | None = None,
) -> Iterator[Member]:
    """Every patient with an ICU stay. MIMIC's times are shifted, so they are read as UTC."""
    folders = (source, source / "hosp", source / "icu")
    with open_extract(folders, UTC, date_order, encoding, options) as extract:
        extract.load(mimic_sources())
        tally.read("patients", extract.count("patients"))
        tally.read("admissions", extract.count("admissions"))
        tally.read("ICU stays", extract.count("icustays"))
        tally.read("hemoglobin rows of ICU patients", extract.count("labevents"))
        tally.note("sofa_day1 is unknown: MIMIC-IV does not record the score.")
        for name, consequence in _WITHOUT.items():
            if not extract.has(name):
                tally.note(f"There is no {name} table, or it is empty, so {consequence}.")
        groups = extract.query("SELECT DISTINCT anchor_year_group FROM patients")
        ends = [int(match[2]) for (group,) in groups if (match := _YEAR_GROUP.fullmatch(group))]
        has_visits = extract.has("transfers") or extract.count("admissions", "edregtime <> ''") > 0
        reader = _Reader(
            extract,
            tally,
            max([_LAST_YEAR_OF_VERSION_2, *ends]),
            has_visits,
            _volumes(extract, tally),
        )
        yield from extract.members("patients", tally, reader.member)


def _volumes(extract: Extract, tally: Tally) -> NumberColumn | None:
    def find_mark() -> str:
        """MIMIC-IV is published with decimal points, but may have been saved again."""
        marks = decimal_marks(cell for (cell,) in extract.query("SELECT amount FROM inputevents"))
        stated = extract.options.columns.section("inputevents").decimal
        return stated or ("," if marks == {","} else ".")

    def tell(clause: str) -> None:
        tally.note(f"In the amounts of inputevents, {clause}.")

    return NumberColumn(find_mark, tell) if extract.has("inputevents") else None


@dataclass(frozen=True)
class _Reader:
    extract: Extract
    tally: Tally
    last_year: int
    """The real year in which the data end."""
    has_emergency_visits: bool
    volumes: NumberColumn | None

    def member(self, person: Entry, rows: Rows) -> Member:
        extract, options = self.extract, self.extract.options
        if not rows["icustays"]:
            raise ExcludedError(NO_ICU_STAY)
        visits = read_visits(rows, self.tally, self.volumes)
        in_hospital = earliest([row.time("deathtime") for row in rows["admissions"]], UTC)
        death = person.time("dod") or in_hospital
        course = chart_course(visits, emergency_visits(rows), death, options, self.tally)
        index = course.index
        sex, anchor_age = person.parsed("gender", parse_sex), person.number("anchor_age")
        year = (index.admitted if index.discharged == OPEN else index.discharged).year
        age = None if anchor_age is None else anchor_age + year - person.code("anchor_year")
        if sex is None or age is None or not 0 <= age <= 125:
            raise ExcludedError("no sex or no possible age")
        known = {
            "id": person["subject_id"],
            "sex": sex,
            "age": age,
            "race": covariates.race(course),
        }
        self.tally.remark(
            "Race is unknown where it is not given or not understood", not known["race"]
        )
        known |= covariates.comorbidity(rows["diagnoses_icd"], course)
        if self.has_emergency_visits:
            known |= course.prior_emergency
        if extract.has("prescriptions"):
            known["iron_supplement"] = covariates.had_iron(rows["prescriptions"], course)
        labs = tuple(filter(None, map(self._lab, rows["labevents"])))
        history = History(
            patient=Patient.model_validate(known), stays=course.stays, hemoglobin=labs
        )
        end = course.follow_up_end(self._data_end(person, year), UTC)
        return Member(history, end, course.death, rules=options.rules)

    def _lab(self, row: Entry) -> Lab | None:
        if row["itemid"] not in HEMOGLOBIN:
            row.leave_out("its itemid is missing, or is a chemistry item named like hemoglobin")
            return None
        unit = row["valueuom"] or self.extract.options.unit or ""
        return facts.row_lab(row, row.time("charttime"), "valuenum", "value", unit)

    def _data_end(self, person: Entry, discharge_year: int) -> date | None:
        """The last shifted day that can be in the data, if the year of follow-up passes it.

        The anchor year is one of the three real years of its group. Taking the first keeps all
        that is on record, and depends on nothing that happened to the patient.
        """
        group = _YEAR_GROUP.fullmatch(person["anchor_year_group"])
        if group is None:
            self.tally.remark(
                "Patients with no anchor_year_group are followed for a year, though the data may "
                "end sooner, which understates readmission"
            )
            return None
        latest, soonest = (
            person.code("anchor_year") + self.last_year - int(real) for real in group.groups()
        )
        if latest <= discharge_year:
            self.tally.remark(
                f"Patients discharged in the data's last year, {self.last_year} by their "
                "anchor_year_group, are followed only to its end"
            )
            return date(discharge_year, 12, 31)
        self.tally.remark(
            f"Patients who may have been discharged in {self.last_year}, since anchor_year_group "
            "spans three years, are followed for a whole year, which understates readmission",
            soonest <= discharge_year,
        )
        return None
