"""A cohort's three tables, from a folder, from the sheets of one workbook, or from memory."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

from hemocast.errors import InputError, Problem
from hemocast.parsing.dates import DateOrder
from hemocast.parsing.text import LEGACY_ENCODING
from training.cohort.files.columns import LAYOUTS, Layout
from training.cohort.files.delimited import find_encoding
from training.cohort.files.faults import Faults
from training.cohort.files.headings import check_site_columns
from training.cohort.files.locate import find_parts, is_table, parts_of
from training.cohort.files.sheet import Row as Row
from training.cohort.files.sheet import Sheet
from training.cohort.files.table import Table, listed, open_table
from training.cohort.files.times import TimeReader
from training.cohort.files.typed import workbook_sheets
from training.cohort.left_out import LIST_NAME
from training.cohort.options import ReadOptions
from training.cohort.provenance import FILE_NAME


def open_parts(
    paths: Sequence[Path], layout: Layout, options: ReadOptions, faults: Faults
) -> list[Table]:
    site, tables = options.columns, []
    headings = [*layout.columns, *site.headings(layout.name).values()]
    sheet = site.section(layout.name).sheet or layout.name
    for path in paths:
        table = open_table(path, headings, options.encoding, sheet=sheet)
        _note_code_page(path, table.encoding, options, faults)
        # Spark gives the parts of every table the same names.
        if path.name.startswith("part-") or len(paths) > len({each.name for each in paths}):
            table = replace(table, label=f"{path.parent.name}/{table.name}")
        tables.append(table)
    return tables


def _note_code_page(path: Path, encoding: str, options: ReadOptions, faults: Faults) -> None:
    if options.encoding is None and encoding == LEGACY_ENCODING:
        faults.note(
            f"{path.name} is not UTF-8 and was read as Windows-1252; --encoding names another."
        )


class Sheets:
    """What is wrong with the tables goes to `faults`. `options` outrank the arguments before."""

    def __init__(
        self,
        folder: Path | Mapping[str, Table],
        zone: tzinfo,
        date_order: DateOrder | None,
        encoding: str | None,
        options: ReadOptions | None = None,
    ) -> None:
        self._options = options = options or ReadOptions(zone, date_order, encoding)
        check_site_columns(options.columns, LAYOUTS)
        self.faults = Faults(options)
        self.remarks: Counter[str] = Counter()
        self._times = TimeReader(options.zone, options.date_order, self._every_time)
        self._sheets: dict[Layout, Sheet] = {}
        self._opened: list[Table] = []
        for layout in LAYOUTS:
            try:
                tables = self._tables(folder, layout)
                section = options.columns.section(layout.name)
                sheet = Sheet(tables, layout, section, self.faults, self._times)
            except InputError as error:
                self.faults.extend(error)
                continue
            self._opened += tables
            if sheet.is_usable:
                self._sheets[layout] = sheet
        if isinstance(folder, Path):
            self._note_unread(folder)
            if (about := folder / FILE_NAME).is_file():
                _note_code_page(about, find_encoding(about, None), options, self.faults)

    def _tables(self, folder: Path | Mapping[str, Table], layout: Layout) -> list[Table]:
        if not isinstance(folder, Path):
            return [folder[layout.name]]
        if folder.is_file():
            [table] = open_parts([folder], layout, self._options, self.faults)
            return [replace(table, other_sheets=(), label=f"{folder.name}, sheet {table.sheet}")]
        name = self._options.columns.section(layout.name).file
        if name and (folder / name).exists():
            paths = parts_of(folder / name)
        else:
            paths = find_parts(folder, name or layout.name)
        if not paths:
            message = f"has no {name or f'{layout.name}.csv (or .parquet, .xlsx or .sas7bdat)'}"
            if present := listed(path.name for path in sorted(folder.iterdir()) if is_table(path)):
                message += f". It has {present}; --columns can say which is which"
            raise InputError(Problem(str(folder), message))
        return open_parts(paths, layout, self._options, self.faults)

    def _note_unread(self, folder: Path) -> None:
        if folder.is_file():
            read = {table.sheet for table in self._opened}
            kind, unread = "sheets", [name for name in workbook_sheets(folder) if name not in read]
        else:
            paths = {path for table in self._opened for path in (table.path, *table.path.parents)}
            others = (path for path in sorted(folder.iterdir()) if path not in paths)
            kind = "files"
            unread = [path.name for path in others if is_table(path) and LIST_NAME not in path.name]
        if unread:
            self.faults.note(f"These {kind} were not read: {listed(unread)}.")

    def has(self, layout: Layout) -> bool:
        return layout in self._sheets

    def has_column(self, layout: Layout, name: str) -> bool:
        return self.has(layout) and name in self._sheets[layout].fields

    def file(self, layout: Layout) -> str:
        return self._sheets[layout].name

    def notes(self) -> list[str]:
        counted = [f"{remark} ({count:,})." for remark, count in self.remarks.items()]
        return self.faults.notes + self._times.notes() + counted

    def rows(self, layout: Layout) -> Iterator[Row]:
        try:
            yield from self._sheets[layout].rows() if self.has(layout) else ()
        except InputError as error:
            self.faults.extend(error)

    def _every_time(self) -> Iterator[str]:
        for sheet in self._sheets.values():
            yield from sheet.every_time()
