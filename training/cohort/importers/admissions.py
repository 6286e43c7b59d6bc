"""One wide table with a row for each admission, as the three tables of a cohort."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

from hemocast.errors import InputError, Problem
from hemocast.parsing.dates import Moment
from hemocast.parsing.spelling import parse_flag, parse_sex
from training.cohort.files.columns import EXTRA, LABS, PATIENTS, STAYS, Layout
from training.cohort.files.faults import Faults
from training.cohort.files.gathering import NOT_KEPT, Gathering
from training.cohort.files.headings import check_site_columns
from training.cohort.files.locate import find_parts, parts_of
from training.cohort.files.sheet import Row, Sheet
from training.cohort.files.sheets import open_parts
from training.cohort.files.times import TimeReader
from training.cohort.importers.admission_dates import DateMender, check_length
from training.cohort.importers.tally import Tally
from training.cohort.left_out import LeftOut
from training.cohort.member import Member
from training.cohort.options import ReadOptions

_OF_VALUES = ("hemoglobin", "hemoglobin_time", "discharge_hemoglobin", "unit")
ADMISSIONS = Layout(
    "admissions",
    (*PATIENTS.columns, *STAYS.columns[1:], *_OF_VALUES, "died", "length_days"),
    ("patient_id", "sex", "admitted", "discharged"),
)
_ALIVE_LATER = "a later admission contradicts the death"


def read_admissions(source: Path, tally: Tally, options: ReadOptions) -> Iterator[Member]:
    """Every patient in the table, since the inclusion rules apply when the folder is read."""
    faults = Faults(options)
    sheet, times = _open(source, options, faults)
    mender = DateMender(times, options.date_order) if "length_days" in sheet.fields else None
    rows = list(sheet.rows(mender))
    tally.read("admissions", len(rows))
    tally.leave_out("admissions", NOT_KEPT, sum(not row.wanted for row in rows))
    rows = [row for row in rows if row.wanted]
    by_patient = defaultdict(list)
    for row in rows:
        check_length(row, faults)
        if row.patient_id:
            by_patient[row.patient_id].append(row)

    gathering = Gathering(faults, options, tally.remarks, sheet.name)
    span = _span(rows, sheet.fields, tally)
    for own in by_patient.values():
        gathering.add_patient(_patient_row(sorted(own, key=_admitted), span, faults, tally))
    for row in rows:
        gathering.add_stay(_part(row, STAYS.columns))
    for row in rows:
        for lab in _lab_rows(row, tally):
            gathering.add_lab(lab, has_units="unit" in sheet.fields)
    members = list(gathering.members())
    for note in faults.finish() + times.notes():
        tally.note(note)
    tally.remark("Dates whose order the length of stay settled", mender.settled if mender else 0)
    _count(members, gathering, tally)
    if not members:
        raise InputError(Problem(sheet.name, "has no admission that can be used"))
    yield from members


def _open(source: Path, options: ReadOptions, faults: Faults) -> tuple[Sheet, TimeReader]:
    check_site_columns(options.columns, [ADMISSIONS])
    section = options.columns.section(ADMISSIONS.name)
    paths = find_parts(source, section.file or ADMISSIONS.name) if source.is_dir() else []
    if not (paths := paths or parts_of(source)):
        raise InputError(Problem(str(source), "holds no table of admissions"))
    times = TimeReader(options.zone, options.date_order, lambda: sheet.every_time())
    tables = open_parts(paths, ADMISSIONS, options, faults)
    sheet: Sheet = Sheet(tables, ADMISSIONS, section, faults, times)
    if sheet.is_usable and not {"hemoglobin", "discharge_hemoglobin"} & set(sheet.fields):
        faults.add(sheet.name, None, None, "has no hemoglobin column; --columns says which it is")
    faults.raise_if_any()
    return sheet, times


def _span(rows: Sequence[Row], fields: Collection[str], tally: Tally) -> dict[str, Moment]:
    """Where the table does not say, it is known to hold admissions only from its first to last."""
    sound = (row.cells for row in rows if not row.faulty)
    days = [cells["admitted"].toordinal() for cells in sound if "admitted" in cells]
    span: dict[str, Moment] = {}
    for name, pick, word in (("history_start", min, "first"), ("follow_up_end", max, "last")):
        if days and name not in fields:
            day = span[name] = date.fromordinal(pick(days))
            tally.note(f"{name} was taken as the day of the table's {word} admission, {day}.")
    return span


def _admitted(row: Row) -> str:
    # Times are in UTC by now, so their text sorts as they do, and with dates among them.
    return str(row.cells.get("admitted", ""))


def _is_set(row: Row, name: str) -> bool:
    with suppress(ValueError):
        return parse_flag(row.cells.get(name, False))
    return False


def _part(row: Row, names: Collection[str]) -> Row:
    """Some of a row's cells, with all of its faults but those in hemoglobin."""
    cells = {name: value for name, value in row.cells.items() if name in names}
    faulty = tuple(name for name in row.faulty if name not in _OF_VALUES)
    return replace(row, cells=cells, faulty=faulty)


def _patient_row(rows: list[Row], span: dict[str, Moment], faults: Faults, tally: Tally) -> Row:
    """The facts of the index admission. A later row would tell the model what was yet to come."""
    marked = [row for row in rows if _is_set(row, "index")]
    index = (marked or [row for row in rows if row.cells.get("icu_days")] or rows)[0]
    extra = [name for name in index.cells if name.startswith(EXTRA)]
    cells = span | _part(index, (*PATIENTS.columns, *extra)).cells
    for name in ("sex", "birth_date", "death_date", "history_start", "follow_up_end"):
        given = [row for row in rows if name in row.cells]
        for row in given:
            cells[name] = given[0].cells[name]
            if _plain(row.cells[name]) != _plain(cells[name]):
                message = f"differs from that of the same patient in row {given[0].number}"
                row.blame(faults, name, message)
    if (death := _death(rows, faults, tally)) and "death_date" not in cells:
        cells["death_date"] = death
    return replace(_part(index, ()), cells=cells)


def _plain(value: object) -> object:
    with suppress(ValueError):
        return parse_sex(value)
    return value


def _death(rows: list[Row], faults: Faults, tally: Tally) -> Moment | None:
    for row in rows:
        try:
            if not parse_flag(row.cells.get("died", False)):
                continue
        except ValueError as error:
            row.blame(faults, "died", f"{error}; values in the columns file can translate it")
            continue
        if (end := row.cells.get("discharged")) is None:
            if "discharged" not in row.faulty:
                row.blame(faults, "discharged", "is required for a stay that ended in death")
        elif _admitted(rows[-1])[:10] > str(end)[:10]:
            tally.remark(f"Deaths were not counted where {_ALIVE_LATER}")
            column = row.headings.get("died", "died")
            tally.listed.append(
                LeftOut("cell", _ALIVE_LATER, row.patient_id, row.file, row.number, column)
            )
        else:
            death: Moment = end
            return death
    return None


def _lab_rows(row: Row, tally: Tally) -> Iterator[Row]:
    for name, own_time, stay_time in (
        ("hemoglobin", "hemoglobin_time", "admitted"),
        ("discharge_hemoglobin", "", "discharged"),
    ):
        clock = own_time if own_time in row.cells else stay_time
        if name not in row.cells or {"patient_id", own_time, clock, "unit"} & set(row.faulty):
            tally.leave_out("hemoglobin", "has a fault", name in row.cells or name in row.faulty)
            continue
        if clock == "admitted":
            tally.remark("Hemoglobin values with no time of their own were placed at the admission")
        fields = {"patient_id": "patient_id", "value": name, "time": clock, "unit": "unit"}
        yield replace(
            row,
            cells={ours: row.cells[its] for ours, its in fields.items() if its in row.cells},
            faulty=(),
            headings={ours: row.headings.get(its, its) for ours, its in fields.items()},
        )


def _count(members: Sequence[Member], gathering: Gathering, tally: Tally) -> None:
    left_out = gathering.left_out()
    tally.listed += left_out
    kept = Counter(
        patients=len(members),
        stays=sum(len(member.history.stays) for member in members),
        hemoglobin=sum(len(member.history.hemoglobin) for member in members),
    )
    tally.kept.update(kept)
    for entry in left_out:
        tally.leave_out("patients", entry.reason, entry.kind == "patient")
    for table in (STAYS.name, LABS.name):
        lost = gathering.rows_read[table] - kept[table]
        tally.leave_out(table, "has a fault, or its patient has", lost)
