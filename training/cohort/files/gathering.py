"""Rows of patients, stays and values, joined into members. Every row's fate is counted."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from hemocast.errors import InputError, OutsidePopulationError
from hemocast.history import History, Lab, Options, Patient, Stay
from hemocast.parsing.dates import Moment, bounds
from hemocast.parsing.explain import explain
from hemocast.parsing.text import quote
from training.cohort.files.columns import EXTRA, LABS, PATIENTS, STAYS
from training.cohort.files.faults import FAULTY, Faults
from training.cohort.files.sheet import Row
from training.cohort.impossible import dies_before_intensive_care, impossible_dates, stray_time
from training.cohort.left_out import LeftOut
from training.cohort.member import Member
from training.cohort.options import ReadOptions

NO_PATIENT = "the patient is not in the patients table"
NO_VALUE = "has no value"
REPEATED = "repeats an earlier row"
NOT_KEPT = "not chosen by keep in the columns file"
DIED_EARLIER = "death_date is before the stay with intensive care"
FAULTY_RECORD = "a row of theirs has a fault"

_Entry = TypeVar("_Entry")
_VALIDATORS: dict[type, Callable[[Any], Any]] = {
    kind: TypeAdapter(kind).validate_python for kind in (Patient, Stay, Lab)
}
_DATES = ("history_start", "follow_up_end", "death_date")


@dataclass(slots=True)
class _Person:
    row: Row
    patient: Patient | None
    dates: dict[str, Moment]
    exclusion: str | None = None
    stays: list[Stay] = field(default_factory=list)
    stay_rows: list[Row] = field(default_factory=list)
    labs: list[Lab] = field(default_factory=list)


class Gathering:
    """Takes all the patients, then the stays, then the values.

    A faulty value is lost alone. A faulty stay takes its patient with it, since without that stay
    a readmission would pass for time at home.
    """

    def __init__(
        self, faults: Faults, options: ReadOptions, remarks: Counter[str], patients_file: str | None
    ) -> None:
        self._faults, self._options, self._remarks = faults, options, remarks
        self._patients_file = patients_file
        self._people: dict[str, _Person] = {}
        self._empty: list[LeftOut] = []
        self._units: Counter[str | None] = Counter()
        self.rows_read: Counter[str] = Counter()
        self.set_aside: Counter[tuple[str, str]] = Counter()

    def add_patient(self, row: Row) -> None:
        self.rows_read[PATIENTS.name] += 1
        cells, identifier = row.cells, row.patient_id
        dates = {name: cells.pop(name) for name in _DATES if name in cells}
        extra = [name for name in cells if name.startswith(EXTRA)]
        cells["extra"] = {name.removeprefix(EXTRA): cells.pop(name) for name in extra}
        cells["id"] = cells.pop("patient_id", None)
        person = _Person(row, self._validate(Patient, row) if row.wanted else None, dates)
        if person.patient is None:
            person.exclusion = FAULTY_RECORD if row.wanted else NOT_KEPT
        if identifier is None:
            if row.wanted and "" not in row.faulty:
                row.blame(self._faults, "patient_id", "is required")
            self.set_aside[PATIENTS.name, FAULTY if row.wanted else NOT_KEPT] += 1
        elif (first := self._people.setdefault(identifier, person)) is not person:
            self.set_aside[PATIENTS.name, self._second_row(identifier, first, person)] += 1

    def _second_row(self, identifier: str, first: _Person, second: _Person) -> str:
        if not (first.row.wanted and second.row.wanted):
            self._people[identifier] = first if first.row.wanted else second
            return NOT_KEPT
        if (first.patient, first.dates) == (second.patient, second.dates):
            self._remarks["Patients' rows that were exact duplicates were left out"] += 1
            return REPEATED
        message = f"{quote(identifier)} is also in row {first.row.number}, with other values"
        second.row.blame(self._faults, "patient_id", message)
        first.exclusion = FAULTY_RECORD
        return FAULTY

    def add_stay(self, row: Row) -> None:
        person, fate = self._join(STAYS.name, row)
        stay = self._validate(Stay, row) if row.wanted else None
        if stay and person:
            person.stays.append(stay)
            person.stay_rows.append(row)
            return
        self.set_aside[STAYS.name, fate] += 1
        if row.wanted and (person := person or self._nearest(row.patient_id)):
            person.exclusion = person.exclusion or FAULTY_RECORD

    def add_lab(self, row: Row, *, has_units: bool) -> None:
        person, fate = self._join(LABS.name, row)
        if row.wanted and "value" not in row.cells and not row.faulty:
            self._remarks["Hemoglobin rows with no value were left out"] += 1
            self._empty.append(LeftOut("row", NO_VALUE, row.patient_id, row.file, row.number))
            self.set_aside[LABS.name, NO_VALUE] += 1
            return
        is_stated = "unit" in row.cells
        if self._options.unit:
            row.cells.setdefault("unit", self._options.unit)
        lab = self._validate(Lab, row) if row.wanted else None
        if lab and person and (message := stray_time(lab.time, person.stays)):
            row.blame(self._faults, "time", message)
        if lab is None or person is None or row.faulty:
            self.set_aside[LABS.name, fate] += 1
            return
        person.labs.append(lab)
        self._units[lab.unit if is_stated else None] += 1
        if has_units and not is_stated:
            self._remarks[f"Hemoglobin rows with a blank unit were taken as {lab.unit}"] += 1

    def _join(self, table: str, row: Row) -> tuple[_Person | None, str]:
        """The row's patient, and its fate should it not be used."""
        self.rows_read[table] += 1
        row.cells.pop("patient_id", None)
        identifier = row.patient_id or ""
        person = self._people.get(identifier)
        # A column of ids with a blank in it comes out of pandas as 12.0.
        if person is None and (whole := re.fullmatch(r"(-?\d{1,15})(\.0)?", identifier)):
            person = self._people.get(whole[1]) or self._people.get(f"{whole[1]}.0")
        if not row.wanted:
            return person, NOT_KEPT
        if person or not self._patients_file or {"", "patient_id"} & set(row.faulty):
            return person, FAULTY
        if not identifier:
            row.blame(self._faults, "patient_id", "is required")
            return None, FAULTY
        message = f"{quote(identifier)} is not in {self._patients_file}"
        if near := self._nearest(identifier):
            other = near.row.patient_id or ""
            zeros = other.lstrip("0") == identifier.lstrip("0")
            cause = "leading zeros were lost" if zeros else "the two are spelled differently"
            message += f", which has {quote(other)}: {cause}; export the ids as text in every table"
        row.blame(self._faults, "patient_id", message, NO_PATIENT)
        return None, NO_PATIENT

    def _nearest(self, identifier: str | None) -> _Person | None:
        return self._by_bare_id.get(_bare(identifier or ""))

    @cached_property
    def _by_bare_id(self) -> dict[str, _Person]:
        return {bare: person for key, person in self._people.items() if (bare := _bare(key))}

    def _validate(self, kind: type[_Entry], row: Row) -> _Entry | None:
        if "" in row.faulty:
            return None
        try:
            entry: _Entry = _VALIDATORS[kind](row.cells)
        except ValidationError as error:
            known = row.faulty + (("age",) if "birth_date" in row.faulty else ())
            for problem in explain(error, kind):
                name = "patient_id" if problem.field == "id" else problem.field.partition("[")[0]
                message = problem.message
                if "unit" not in row.cells and "the unit is probably" in message:
                    message += "; --unit sets it for rows that state none"
                if name not in known:
                    row.blame(self._faults, name, message)
            return None
        return None if row.faulty else entry

    def members(self) -> Iterator[Member]:
        """Those whose records hold together, whether or not they meet the inclusion rules."""
        self._check_blank_units()
        self._count_blank_icu_days()
        zone, options = self._options.zone, Options()
        for person in self._people.values():
            if person.patient and not person.exclusion:
                for name, message in impossible_dates(person.patient, person.stays, person.dates):
                    self._blame(person, name, message)
        for person in self._people.values():
            if person.patient is None or person.exclusion:
                continue
            death = person.dates.get("death_date")
            end = person.dates.get("follow_up_end") or death
            if end is None:
                end = self._last_time
                self._remarks[
                    "Patients with no follow_up_end were followed to the cohort's last stay or lab"
                ] += 1
            # A patient with no stay is no fault in a cohort: the inclusion rules leave them out.
            history = History.model_construct(
                patient=person.patient,
                stays=tuple(person.stays),
                hemoglobin=tuple(person.labs),
                history_start=person.dates.get("history_start"),
                options=options,
            )
            member = Member(history, end, death, zone, self._options.rules)
            try:
                member.timeline()
            except OutsidePopulationError:
                if death and dies_before_intensive_care(death, person.stays):
                    person.exclusion = DIED_EARLIER
                    continue
            except InputError as error:
                for problem in error.problems:
                    self._blame(person, problem.field, problem.message)
                continue
            yield member

    def left_out(self) -> list[LeftOut]:
        """The rows and patients that never reached the inclusion rules."""
        patients = [
            LeftOut("patient", person.exclusion, identifier)
            for identifier, person in self._people.items()
            if person.exclusion
        ]
        return self._faults.skipped + self._empty + patients

    def _check_blank_units(self) -> None:
        # A value in mmol/L is also a possible one in g/dL, so no row would show the mistake.
        blank, stated = self._units[None], self._units.total() - self._units[None]
        if blank and not self._options.unit and self._units["g/dL"] < stated / 2:
            message = (
                f"is blank in {blank:,} rows, and most others are not in g/dL; "
                "say with --unit what a blank means"
            )
            self._faults.add(LABS.name, None, "unit", message)

    def _count_blank_icu_days(self) -> None:
        """Where other stays say 0, a blank may mean unknown, and hide the true index stay."""
        records = (person.stays for person in self._people.values())
        unmarked = (stays for stays in records if not any(stay.index for stay in stays))
        days = [stay.icu_days for stays in unmarked for stay in stays]
        if 0 in days and (blank := days.count(None)):
            self._remarks["Stays with a blank icu_days were taken to have none"] += blank

    @cached_property
    def _last_time(self) -> datetime | None:
        moments = (
            moment
            for person in self._people.values()
            if person.exclusion != FAULTY_RECORD
            for moment in (
                *(stay.discharged or stay.admitted for stay in person.stays),
                *(lab.time for lab in person.labs),
            )
        )
        return max((bounds(moment, self._options.zone)[2] for moment in moments), default=None)

    def _blame(self, person: _Person, name: str, message: str) -> None:
        """Report a fault in a whole history at the cell that it came from."""
        person.exclusion = FAULTY_RECORD
        if stay := re.fullmatch(r"stays\[(\d+)]\.(\w+)", name):
            person.stay_rows[int(stay[1])].blame(self._faults, stay[2], message)
        else:
            person.row.blame(self._faults, name.removeprefix("patient."), message)


def _bare(identifier: str) -> str:
    """What a spreadsheet or another system would leave of an id."""
    return re.sub(r"\.0+$|[\W_]", "", identifier.casefold()).lstrip("0")
