"""Reading a cohort from its folder, or from tables in memory, by the same code and checks."""

from dataclasses import replace
from datetime import UTC, tzinfo
from functools import partial
from pathlib import Path

from hemocast.errors import InputError, Problem
from hemocast.parsing.dates import DateOrder
from training.cohort.files.columns import LABS, LAYOUTS, PATIENTS, STAYS
from training.cohort.files.gathering import Gathering
from training.cohort.files.locate import WORKBOOKS
from training.cohort.files.sheets import Sheets
from training.cohort.files.table import Table
from training.cohort.files.typed import memory_records
from training.cohort.left_out import write_left_out
from training.cohort.member import MIN_INDEX_LABS, Cohort
from training.cohort.options import ReadOptions
from training.cohort.provenance import Provenance, read_provenance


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

    `options` stands in for the arguments before it. Raises InputError with the file, row and
    column of every fault.
    """
    options = options or ReadOptions(zone, date_order, encoding, min_index_labs)
    folder = Path(path)
    if folder.is_dir():
        return _read(folder, options, read_provenance(folder, options.encoding))
    if folder.is_file() and folder.suffix.lower() in WORKBOOKS:
        return _read(folder, options, Provenance())
    message = "is not a folder; a cohort is one that holds patients, stays and hemoglobin.csv"
    if folder.is_file():
        message += ". For one wide table, see hemocast cohort import --format admissions"
    raise InputError(Problem(str(folder), message))


def cohort_from_rows(
    patients: object,
    stays: object,
    hemoglobin: object,
    options: ReadOptions | None = None,
    provenance: Provenance | None = None,
) -> Cohort:
    """Each table is a data frame, a mapping of columns, or a mapping for each row.

    Faults name rows by their position, counted from 1.
    """
    tables = {}
    for layout, source in zip(LAYOUTS, (patients, stays, hemoglobin), strict=True):
        headings, *rows = memory_records(layout.name, source)
        tables[layout.name] = Table(
            Path(layout.name),
            tuple(heading.strip() for heading in headings) or layout.columns,
            title_lines=-1,
            records=partial(iter, rows),
        )
    return _read(tables, options or ReadOptions(), provenance or Provenance())


def _read(source: Path | dict[str, Table], options: ReadOptions, provenance: Provenance) -> Cohort:
    sheets = Sheets(source, options.zone, options.date_order, options.encoding, options)
    patients_file = sheets.file(PATIENTS) if sheets.has(PATIENTS) else None
    gathering = Gathering(sheets.faults, options, sheets.remarks, patients_file)
    for row in sheets.rows(PATIENTS):
        gathering.add_patient(row)
    for row in sheets.rows(STAYS):
        gathering.add_stay(row)
    has_units = sheets.has_column(LABS, "unit")
    for row in sheets.rows(LABS):
        gathering.add_lab(row, has_units=has_units)
    cohort = Cohort.select(gathering.members(), options.min_index_labs)
    notes = tuple(dict.fromkeys(sheets.notes() + sheets.faults.finish()))
    cohort = replace(
        cohort.without(gathering.left_out()),
        provenance=provenance,
        notes=notes,
        options=options,
        rows_read=dict(gathering.rows_read),
        rows_set_aside=dict(gathering.set_aside),
    )
    if options.left_out:
        write_left_out(options.left_out, cohort.left_out)
    return cohort
