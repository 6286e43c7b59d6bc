"""A cohort folder's tables as rows of named, typed cells."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any

from hemocast.errors import InputError
from hemocast.parsing.dates import DateOrder
from hemocast.parsing.spelling import is_missing, parse_number
from hemocast.parsing.text import LEGACY_ENCODING, quote
from training.cohort.files import columns
from training.cohort.files.columns import Layout, name_columns, unescape_text
from training.cohort.files.faults import Faults
from training.cohort.files.table import Table, find_table, open_table
from training.cohort.files.times import TimeReader


@dataclass(slots=True)
class Row:
    """`cells` lacks what is blank or NA, and what is `faulty` and has been reported already."""

    number: int
    cells: dict[str, Any]
    faulty: tuple[str, ...]


class Sheets:
    """The three tables of a folder. What is wrong with them goes to `faults`."""

    def __init__(
        self, folder: Path, zone: tzinfo, date_order: DateOrder | None, encoding: str | None
    ) -> None:
        self.faults = Faults()
        self.remarks: Counter[str] = Counter()
        self._times = TimeReader(zone, date_order, self._every_time)
        self._tables: dict[Layout, tuple[Table, list[str | None]]] = {}
        self._assumed: list[str] = []
        for layout in columns.LAYOUTS:
            try:
                self._open(folder, layout, encoding)
            except InputError as error:
                self.faults.extend(error)

    def _open(self, folder: Path, layout: Layout, encoding: str | None) -> None:
        path = find_table(folder, layout.name)
        if path is None:
            message = f"has no {layout.name}.csv (or .csv.gz, or .parquet)"
            self.faults.add(str(folder), None, None, message)
            return
        table = open_table(path, layout.columns, encoding)
        if encoding is None and table.encoding == LEGACY_ENCODING:
            self._assumed.append(
                f"{path.name} is not UTF-8 and was read as Windows-1252; --encoding names another."
            )
        if names := name_columns(table, layout, self.faults, self._assumed):
            self._tables[layout] = table, names

    def has(self, layout: Layout) -> bool:
        return layout in self._tables

    def has_column(self, layout: Layout, name: str) -> bool:
        return self.has(layout) and name in self._tables[layout][1]

    def file(self, layout: Layout) -> str:
        return self._tables[layout][0].path.name

    def notes(self) -> list[str]:
        counted = [f"{remark} ({count:,})." for remark, count in self.remarks.items()]
        return self._assumed + self._times.notes() + counted

    def rows(self, layout: Layout) -> Iterator[Row]:
        if not self.has(layout):
            return
        table, names = self._tables[layout]
        parsers = [
            (place, name, self._parser(name, table)) for place, name in enumerate(names) if name
        ]
        try:
            for number, texts in table.rows(self.faults):
                row = Row(number, {}, ())
                for place, name, parse in parsers:
                    if not is_missing(text := texts[place]):
                        try:
                            row.cells[name] = parse(text)
                        except ValueError as error:
                            self.faults.add(table.path.name, number, name, str(error))
                            row.faulty += (name,)
                yield row
        except InputError as error:
            self.faults.extend(error)

    def _parser(self, name: str, table: Table) -> Callable[[str], object]:
        if name in columns.TIME_COLUMNS:
            return partial(self._times.read, birth=name == "birth_date")
        if name in columns.DECIMAL_COLUMNS:
            # None of these can reach 1,000, so a comma in one is never between thousands.
            return partial(parse_number, decimal_comma=True)
        if name.startswith(columns.EXTRA):
            return partial(columns.parse_extra_cell, decimal_comma=table.delimiter == ";")
        return _diagnoses if name == "diagnoses" else unescape_text

    def _every_time(self) -> Iterator[str]:
        for table, names in self._tables.values():
            places = [place for place, name in enumerate(names) if name in columns.TIME_COLUMNS]
            for _, texts in table.rows(Faults()):
                yield from (texts[place] for place in places)


def _diagnoses(text: str) -> list[dict[str, str]]:
    diagnoses = []
    for item in text.replace(",", " ").replace(";", " ").split():
        system, colon, code = item.partition(":")
        if not colon:
            raise ValueError(f"{quote(item)} needs its system, as in icd-10:I50.9 icd-9:428.0")
        diagnoses.append({"system": system, "code": code})
    return diagnoses
