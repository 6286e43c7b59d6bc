"""Reading a cohort folder into members."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from hemocast.errors import InputError, OutsidePopulationError, Problem
from hemocast.history import History, Lab, Options, Patient, Stay
from hemocast.parsing.dates import DateOrder, Moment, bounds
from hemocast.parsing.explain import explain
from hemocast.parsing.text import quote
from hemocast.timeline import Rules
from training.cohort.files.columns import EXTRA, LABS, PATIENTS, STAYS, Layout
from training.cohort.files.sheets import Row, Sheets
from training.cohort.member import MIN_INDEX_LABS, Cohort, Member
from training.cohort.options import ReadOptions
from training.cohort.provenance import read_provenance

_Entry = TypeVar("_Entry")
_VALIDATORS: dict[type, Callable[[Any], Any]] = {
    kind: TypeAdapter(kind).validate_python for kind in (Patient, Stay, Lab)
}


@dataclass(slots=True)
class _Gathered:
    """One patient's rows from the three tables."""

    row: int
    patient: Patient | None
    history_start: Moment | None
    follow_up_end: Moment | None
    death_date: Moment | None
    stays: list[Stay] = field(default_factory=list)
    stay_rows: list[int] = field(default_factory=list)
    labs: list[Lab] = field(default_factory=list)


def read_cohort(
    path: str | Path,
    *,
    zone: tzinfo = UTC,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    min_index_labs: int = MIN_INDEX_LABS,
    options: ReadOptions | None = None,
) -> Cohort:
    """Read a folder and apply the inclusion rules. Members are in the order of their rows.

    Raises InputError with the file, row and column of every fault.
    """
    options = options or ReadOptions(zone, date_order, encoding, min_index_labs)
    folder, zone = Path(path), options.zone
    if not folder.is_dir():
        message = "is not a folder; a cohort is one that holds patients, stays and hemoglobin.csv"
        raise InputError(Problem(str(folder), message))
    provenance = read_provenance(folder)
    sheets = Sheets(folder, zone, options.date_order, options.encoding)
    people = _read_patients(sheets)
    for row, person in _joined(sheets, STAYS, people):
        if (stay := _validate(Stay, sheets, STAYS, row)) and person:
            person.stays.append(stay)
            person.stay_rows.append(row.number)
    for row, person in _joined(sheets, LABS, people):
        if "value" not in row.cells and not row.faulty:
            sheets.remarks["Hemoglobin rows with no value were left out"] += 1
        elif (lab := _validate(Lab, sheets, LABS, row)) and person:
            person.labs.append(lab)
            if "unit" not in row.cells and sheets.has_column(LABS, "unit"):
                sheets.remarks["Hemoglobin rows with a blank unit were taken as g/dL"] += 1
    cohort = Cohort.select(_members(sheets, people, zone, options.rules), options.min_index_labs)
    sheets.faults.raise_if_any()
    return replace(cohort, provenance=provenance, notes=tuple(sheets.notes()), options=options)


def _read_patients(sheets: Sheets) -> dict[str, _Gathered]:
    people: dict[str, _Gathered] = {}
    for row in sheets.rows(PATIENTS):
        cells = row.cells
        start, end, death = (
            cells.pop(name, None) for name in ("history_start", "follow_up_end", "death_date")
        )
        extra = [name for name in cells if name.startswith(EXTRA)]
        cells["extra"] = {name.removeprefix(EXTRA): cells.pop(name) for name in extra}
        identifier = cells["id"] = cells.pop("patient_id", None)
        person = _Gathered(row.number, _validate(Patient, sheets, PATIENTS, row), start, end, death)
        if identifier is None:
            sheets.faults.add(sheets.file(PATIENTS), row.number, "patient_id", "is required")
        elif (first := people.setdefault(identifier, person)) is not person:
            if replace(person, row=first.row) == first:
                sheets.remarks["Patients' rows that were exact duplicates were left out"] += 1
            else:
                message = f"{quote(identifier)} is also in row {first.row}, with other values"
                sheets.faults.add(sheets.file(PATIENTS), row.number, "patient_id", message)
    return people


def _joined(
    sheets: Sheets, layout: Layout, people: dict[str, _Gathered]
) -> Iterator[tuple[Row, _Gathered | None]]:
    for row in sheets.rows(layout):
        identifier = row.cells.pop("patient_id", None)
        person = people.get(identifier)
        if person is None and sheets.has(PATIENTS):
            message = (
                "is required"
                if identifier is None
                else f"{quote(identifier)} is not in {sheets.file(PATIENTS)}"
            )
            sheets.faults.add(sheets.file(layout), row.number, "patient_id", message)
        yield row, person


def _validate(kind: type[_Entry], sheets: Sheets, layout: Layout, row: Row) -> _Entry | None:
    try:
        entry: _Entry = _VALIDATORS[kind](row.cells)
    except ValidationError as error:
        for problem in explain(error, kind):
            column = "patient_id" if problem.field == "id" else problem.field.partition("[")[0]
            if column not in row.faulty and not (column == "age" and "birth_date" in row.faulty):
                sheets.faults.add(sheets.file(layout), row.number, column, problem.message)
        return None
    return None if row.faulty else entry


def _members(
    sheets: Sheets, people: dict[str, _Gathered], zone: tzinfo, rules: Rules
) -> Iterator[Member]:
    last, options = None, Options()
    for person in people.values():
        if person.patient is None:
            continue
        end = person.follow_up_end or person.death_date
        if end is None:
            end = last = last or _last_time(people, zone)
            remark = "Patients with no follow_up_end were followed to the cohort's last stay or lab"
            sheets.remarks[remark] += 1
        # A patient with no stay is no fault in a cohort: the inclusion rules leave them out.
        history = History.model_construct(
            patient=person.patient,
            stays=tuple(person.stays),
            hemoglobin=tuple(person.labs),
            history_start=person.history_start,
            options=options,
        )
        member = Member(history, end, person.death_date, zone, rules)
        try:
            member.timeline()
        except OutsidePopulationError:
            pass
        except InputError as error:
            _locate(error, person, sheets)
            continue
        yield member


def _last_time(people: dict[str, _Gathered], zone: tzinfo) -> datetime | None:
    moments = (
        moment
        for person in people.values()
        for moment in (
            *(stay.discharged or stay.admitted for stay in person.stays),
            *(lab.time for lab in person.labs),
        )
    )
    return max((bounds(moment, zone)[2] for moment in moments), default=None)


def _locate(error: InputError, person: _Gathered, sheets: Sheets) -> None:
    """Report a fault in a whole history at the cell that it came from."""
    for problem in error.problems:
        if stay := re.fullmatch(r"stays\[(\d+)]\.(\w+)", problem.field):
            place = sheets.file(STAYS), person.stay_rows[int(stay[1])], stay[2]
        else:
            place = sheets.file(PATIENTS), person.row, problem.field.removeprefix("patient.")
        sheets.faults.add(*place, problem.message)
