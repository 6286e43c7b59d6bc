"""Members from the tables of the OMOP Common Data Model, version 5."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, tzinfo
from pathlib import Path

from hemocast.errors import InputError, Problem
from hemocast.history import History, Lab, Patient, Stay
from hemocast.mapping import OmopMapping
from hemocast.parsing.dates import YEARS, DateOrder, Moment, bounds
from hemocast.parsing.spelling import parse_integer, parse_race
from hemocast.parsing.text import quote
from hemocast.rules.periods import Period, icu_days, prior_emergency
from hemocast.rules.stays import MergedStay
from training.cohort.follow_up import NO_ICU_STAY
from training.cohort.importers import facts
from training.cohort.importers.extract import Entry, Extract, open_extract
from training.cohort.importers.omop_tables import as_texts, omop_sources
from training.cohort.importers.tally import Tally
from training.cohort.member import Member

_SEXES = {"8507": "male", "8532": "female"}
_RACES = {"8515": "asian", "8516": "african_american", "8527": "white", "8657": "american_indian"}
_EXACT = ("", "0", "4172703")
"""The operators of a value that is no bound."""
_DIED = "4216643"
_ICD9 = re.compile(r"(\d{3}|V\d\d)(\.?\d\d?)?")
_ICD10 = re.compile(r"[A-Z]\d[\dA-Z](\.?[\dA-Z]{1,4})?")

_Rows = Mapping[str, list[Entry]]


@dataclass(frozen=True)
class _Visit:
    period: Period
    stay: Stay
    fatal: bool


def read_omop(
    source: Path,
    codes: OmopMapping,
    tally: Tally,
    zone: tzinfo,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
) -> Iterator[Member]:
    """Every person with intensive care in a visit that the mapping takes for a hospital stay."""
    with open_extract([source], zone, date_order, encoding) as extract:
        extract.load(omop_sources(codes))
        tally.read("patients", extract.count("person"))
        tally.read("visits", extract.count("visit_occurrence"))
        tally.read("hemoglobin rows of ICU patients", extract.count("measurement"))
        tally.note(
            "surgical, iron_supplement, sofa_day1 and rbc_units_day1 are not read from OMOP."
        )
        for name, consequence in (
            ("death", "deaths after a discharge are unknown"),
            ("condition_occurrence", "the Charlson score and its flags are unknown"),
            ("observation_period", "everyone is taken to be on record for both years"),
        ):
            if not extract.has(name):
                tally.note(f"There is no {name} table, so {consequence}.")
        reader = _Reader(extract, codes, tally, zone)
        for person, rows in extract.by_patient("person", tally):
            if member := reader.member(person, rows):
                yield member
        reader.check_mapping()


class _Reader:
    def __init__(self, extract: Extract, codes: OmopMapping, tally: Tally, zone: tzinfo) -> None:
        self.codes, self.tally, self.zone = codes, tally, zone
        self.icu_stays = 0
        self.unmapped: Counter[str] = Counter()
        self.has_emergency_visits = any(
            extract.count(
                table, f"list_contains(?::VARCHAR[], {column})", as_texts(codes.emergency_visits)
            )
            for table, column in (
                ("visit_occurrence", "visit_concept_id"),
                ("visit_detail", "visit_detail_concept_id"),
            )
        )

    def check_mapping(self) -> None:
        """Refuse a mapping that misses most stays, since it would miss most readmissions too."""
        if self.unmapped.total() > self.icu_stays:
            concepts = ", ".join(concept for concept, _ in self.unmapped.most_common(5))
            message = (
                f"most visits with intensive care have a visit_concept_id ({concepts}) that is not "
                "known as a hospital stay; list yours under [omop] inpatient_visits in a file, "
                "or pass --mapping mimic for MIMIC-IV in OMOP"
            )
            raise InputError(Problem("--mapping", message))

    def member(self, person: Entry, rows: _Rows) -> Member | None:
        identifier = person.parsed("person_id", _identifier)
        visits = list(self._visits(rows))
        stays = tuple(visit.stay for visit in visits)
        index = facts.first_icu_stay(stays, [visit.period for visit in visits])
        size = len(stays), len(rows["measurement"])
        if index is None:
            self.tally.leave_out_patient(NO_ICU_STAY, *size)
            return None
        sex, born = _SEXES.get(person["gender_concept_id"]), _birth_date(person)
        if sex is None or born is None or not 0 <= index.admitted.year - born.year <= 120:
            self.tally.leave_out_patient("no sex or no possible age", *size)
            return None
        observed = self._observed(rows["observation_period"], index)
        if observed is None:
            self.tally.leave_out_patient("the index stay is in no observation period", *size)
            return None
        patient = Patient.model_validate(
            {"id": identifier, "sex": sex, "birth_date": born, "race": _race(person)}
            | self._known_at_discharge(rows, index)
        )
        labs = tuple(filter(None, map(self._lab, rows["measurement"])))
        history = History(patient=patient, stays=stays, hemoglobin=labs, history_start=observed[0])
        deaths = [visit.stay.discharged for visit in visits if visit.fatal]
        deaths += [self._moment(row, "death") for row in rows["death"]]
        return Member(history, observed[1], next(filter(None, deaths), None), self.zone)

    def _visits(self, rows: _Rows) -> Iterator[_Visit]:
        codes = self.codes
        icu: defaultdict[str, list[Period]] = defaultdict(list)
        for row in rows["visit_detail"]:
            if self._is_icu(row, "visit_detail") and (period := self._period(row, "visit_detail")):
                icu[row["visit_occurrence_id"]].append(period)
        for row in rows["visit_occurrence"]:
            concept, is_icu = _concept(row, "visit_concept_id"), self._is_icu(row, "visit")
            inside = icu[row["visit_occurrence_id"]]
            if not self._is_stay(row):
                if inside:
                    self.unmapped[str(concept)] += 1
                    self.tally.leave_out("ICU stays", f"visit concept {concept} is not a stay")
                continue
            admitted, discharged = self._moment(row, "visit_start"), self._moment(row, "visit_end")
            period = facts.period(admitted, discharged, self.zone)
            if admitted is None or period is None:
                self.tally.leave_out("stays", "no admission time, or a discharge before it")
                continue
            self.icu_stays += bool(inside or is_icu)
            stay = Stay(
                admitted=admitted,
                discharged=discharged,
                icu_days=icu_days(
                    inside or [period] * is_icu, facts.whole_days(admitted, discharged, self.zone)
                ),
                emergency=concept in codes.emergency_admissions,
            )
            fatal = _DIED in (row["discharge_to_concept_id"], row["discharged_to_concept_id"])
            yield _Visit(period, stay, fatal)

    def _is_icu(self, row: Entry, table: str) -> bool:
        return (
            _concept(row, f"{table}_concept_id") in self.codes.icu_visits
            or _concept(row, "care_site_id") in self.codes.icu_care_sites
        )

    def _observed(
        self, rows: list[Entry], index: MergedStay
    ) -> tuple[Moment | None, Moment | None] | None:
        """When the record begins and ends, each None if it is taken to be whole."""
        if not (rows and self.codes.observation_periods):
            return None, None
        for row in rows:
            start, end = (row.time(f"observation_period_{side}_date") for side in ("start", "end"))
            if start is None or end is None:
                continue
            if bounds(start, self.zone)[0] <= index.discharged <= bounds(end, self.zone)[2]:
                return start, end
        return None

    def _known_at_discharge(self, rows: _Rows, index: MergedStay) -> dict[str, object]:
        diagnoses = [
            diagnosis
            for row in rows["condition_occurrence"]
            if (diagnosis := _diagnosis(row))
            and (start := self._moment(row, "condition_start"))
            and bounds(start, self.zone)[0] <= index.discharged
        ]
        if not self.has_emergency_visits:
            return facts.comorbidity(diagnoses)
        visits = [
            self._period(row, prefix)
            for table, prefix in (("visit_occurrence", "visit"), ("visit_detail", "visit_detail"))
            for row in rows[table]
            if _concept(row, f"{prefix}_concept_id") in self.codes.emergency_visits
            and not (prefix == "visit" and self._is_stay(row))
        ]
        return facts.comorbidity(diagnoses) | prior_emergency(filter(None, visits), index)

    def _is_stay(self, row: Entry) -> bool:
        if (pattern := self.codes.inpatient_source_pattern) is not None:
            return bool(re.fullmatch(pattern, row["visit_source_value"]))
        concept = _concept(row, "visit_concept_id")
        return concept in self.codes.inpatient_visits or self._is_icu(row, "visit")

    def _lab(self, row: Entry) -> Lab | None:
        if row["operator_concept_id"] not in _EXACT:
            self.tally.leave_out("hemoglobin", "a bound, not a value")
            return None
        unit = self.codes.hemoglobin_units.get(_concept(row, "unit_concept_id"))
        moment, value = self._moment(row, "measurement"), row.number("value_as_number")
        return facts.usable_lab(moment, value, unit or row["unit_source_value"], self.tally)

    def _period(self, row: Entry, prefix: str) -> Period | None:
        begin = self._moment(row, f"{prefix}_start")
        return facts.period(begin, self._moment(row, f"{prefix}_end") or begin, self.zone)

    def _moment(self, row: Entry, prefix: str) -> Moment | None:
        """OMOP writes midnight for a time that is unknown, so midnight reads as a date alone."""
        moment = row.time(f"{prefix}_datetime", f"{prefix}_date")
        if (
            isinstance(moment, datetime)
            and (local := moment.astimezone(self.zone)).time() == time()
        ):
            return local.date()
        return moment


def _identifier(text: str) -> str:
    if not re.fullmatch(r"-?[0-9]{1,20}", text):
        raise ValueError(
            f"must be a whole number, not {quote(text)}; a spreadsheet rounds long ids"
        )
    return text


def _concept(row: Entry, column: str) -> int:
    return row.parsed(column, parse_integer) or 0


def _birth_date(person: Entry) -> date | None:
    """The middle of the year or the month, where no more is on record."""
    year, month, day = (_concept(person, f"{part}_of_birth") for part in ("year", "month", "day"))
    with suppress(ValueError, OverflowError):
        return date(year, month or 7, (day or 15) if month else 1) if year in YEARS else None
    return None


def _race(person: Entry) -> str:
    with suppress(ValueError):
        return _RACES.get(person["race_concept_id"]) or parse_race(person["race_source_value"])
    return "other"


def _diagnosis(row: Entry) -> tuple[str, str] | None:
    """A source value's ICD system shows in its form, for every code that Charlson counts."""
    code = row["condition_source_value"].upper()
    if code.isdigit() and not _concept(row, "condition_source_concept_id"):
        return None  # It could as well be a local number.
    if _ICD9.fullmatch(code):
        return "icd-9", code
    return ("icd-10", code) if _ICD10.fullmatch(code) else None
