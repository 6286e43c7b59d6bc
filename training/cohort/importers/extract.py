"""The rows that an importer needs from a research database's tables, grouped by patient."""

import csv
import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import groupby
from pathlib import Path
from typing import TypeVar

import duckdb

from hemocast.errors import InputError, Problem
from hemocast.parsing.dates import DateOrder, Moment
from hemocast.parsing.spelling import is_missing, parse_number
from hemocast.parsing.text import quote
from training.cohort.files.database import Connection, connect, literal_path, stream
from training.cohort.files.faults import Faults
from training.cohort.files.table import Table, column_key, find_table, is_parquet, open_table
from training.cohort.files.times import TimeReader
from training.cohort.importers.tally import Tally

_Value = TypeVar("_Value")

# Ids are matched as text, but pandas writes 12 as 12.0 and a spreadsheet writes 51222 as 51,222.
# Past 15 digits a float has lost the id, so that one is left to match nothing.
_MACROS = r"""
CREATE MACRO tidy(cell) AS trim(coalesce(cell::VARCHAR, ''));
CREATE MACRO tidy_id(cell) AS CASE
    WHEN regexp_full_match(cell::VARCHAR, '-?\d+') THEN cell::VARCHAR
    WHEN regexp_full_match(tidy(cell), '-?\d{1,3}([,.\p{Zs}]\d{3})+')
        THEN regexp_replace(tidy(cell), '[^-\d]', '', 'g')
    ELSE regexp_replace(tidy(cell), '^(-?\d{1,15})[.,]0$', '\1')
END
"""


@dataclass(frozen=True)
class Source:
    """A table to read. Its first column is the patient's id; `where` is SQL over text columns."""

    name: str
    columns: tuple[str, ...]
    optional_columns: tuple[str, ...] = ()
    where: str = "true"
    parameters: tuple[object, ...] = ()
    required: bool = False


@dataclass(frozen=True, slots=True)
class Entry:
    """One row. A cell that cannot be read is reported as a fault, and reads as missing."""

    extract: "Extract"
    file: str
    row: int
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        return "" if is_missing(self.cells[column]) else self.cells[column]

    def parsed(self, column: str, parse: Callable[[str], _Value]) -> _Value | None:
        try:
            return parse(text) if (text := self[column]) else None
        except ValueError as error:
            self.extract.faults.add(self.file, self.row, column, str(error))
            return None

    def number(self, column: str) -> float | None:
        return self.parsed(column, lambda text: parse_number(text, decimal_comma=True))

    def time(self, *columns: str) -> Moment | None:
        """The first of these columns that has a value."""
        column = next((column for column in columns if self[column]), columns[0])
        return self.parsed(column, self.extract.times.read)


class Extract:
    """Filters each table into DuckDB in one pass, then hands out one patient's rows at a time."""

    def __init__(
        self,
        database: tuple[Connection, Path],
        folders: Sequence[Path],
        zone: tzinfo,
        date_order: DateOrder | None,
        encoding: str | None,
    ) -> None:
        self._connection, self._scratch = database
        self._connection.execute(_MACROS)
        self._folders = folders
        self._encoding = encoding
        self._loaded: dict[str, tuple[str, tuple[str, ...]]] = {}
        self.faults = Faults()
        self.times = TimeReader(zone, date_order, self._every_time)

    def has(self, name: str) -> bool:
        return name in self._loaded

    def count(self, name: str, where: str = "true", *parameters: object) -> int:
        [(rows,)] = stream(
            self._connection, f"SELECT count(*) FROM {name} WHERE {where}", *parameters
        )
        return int(rows)

    def load(self, sources: Sequence[Source]) -> None:
        """Each source's `where` may name those before it. Missing tables are reported first."""
        paths = {}
        for source in sources:
            found = (find_table(folder, source.name) for folder in self._folders)
            paths[source.name] = next(filter(None, found), None)
            if source.required and paths[source.name] is None:
                message = f"has no {source.name}.csv (or .csv.gz, or .parquet)"
                self.faults.add(str(self._folders[0]), None, None, message)
        self.faults.raise_if_any()
        for source in sources:
            if path := paths[source.name]:
                self._load(source, path)
                self._loaded[source.name] = path.name, source.columns + source.optional_columns
            else:
                empty = ", ".join(
                    f"{name} VARCHAR" for name in source.columns + source.optional_columns
                )
                self._connection.execute(f"CREATE TABLE {source.name} ({empty})")

    def _load(self, source: Source, path: Path) -> None:
        names = source.columns + source.optional_columns
        try:
            # Proving that 17 GB is UTF-8 would take as long as reading it, so that is presumed.
            table = open_table(path, names, self._encoding or "utf-8")
            if is_parquet(path) or table.encoding in ("utf-8", "utf-8-sig"):
                self._filter(source, table)
                return
        except (InputError, duckdb.InvalidInputException, duckdb.IOException):
            if is_parquet(path):
                raise
        self._filter(source, self._tidied(open_table(path, names, self._encoding)))

    def _tidied(self, table: Table) -> Table:
        """A plain copy of a table that DuckDB cannot read, with a line for each of its rows."""
        copy = self._scratch / table.path.name.removesuffix(".gz")
        with copy.open("w", encoding="utf-8", newline="") as text:
            writer, written = csv.writer(text, lineterminator="\n"), 0
            for number, cells in table.rows(self.faults):
                writer.writerows([[""] * len(cells)] * (number - written - 1) + [cells])
                written = number
        self.faults.raise_if_any()
        return replace(table, path=copy, encoding="utf-8", delimiter=",", title_lines=-1)

    def _filter(self, source: Source, table: Table) -> None:
        places = {column_key(heading): place for place, heading in enumerate(table.headings)}
        if missing := [name for name in source.columns if column_key(name) not in places]:
            raise InputError(Problem(table.path.name, f"has no {name} column") for name in missing)
        cells = ", ".join(
            f"{'tidy_id' if name.endswith('id') else 'tidy'}(c{places[key]}) AS {name}"
            if (key := column_key(name)) in places
            else f"'' AS {name}"
            for name in source.columns + source.optional_columns
        )
        aliases = [f"c{place}" for place in range(len(table.headings))]
        first_row, scan = 0, f"read_parquet(?) AS scanned({', '.join(aliases)})"
        if not is_parquet(table.path):
            first_row = table.title_lines + 1
            scan = (
                f"read_csv(?, auto_detect = false, header = false, skip = {first_row}, "
                f"delim = '{table.delimiter}', quote = '\"', escape = '\"', "
                f"columns = {dict.fromkeys(aliases, 'VARCHAR')})"
            )
        self._connection.execute(
            f"CREATE TABLE {source.name} AS FROM "
            f"(SELECT row_number() OVER () + {first_row} AS line, {cells} FROM {scan}) "
            f"WHERE {source.columns[0]} NOT IN ('', '{source.columns[0]}') AND ({source.where})",
            [literal_path(table.path), *source.parameters],
        )

    def _every_time(self) -> Iterator[str]:
        for name, (_, names) in self._loaded.items():
            for column in names:
                if column.endswith(("time", "date", "dod")):
                    yield from (
                        text
                        for (text,) in stream(
                            self._connection, f"SELECT DISTINCT {column} FROM {name}"
                        )
                    )

    def _entries(self, name: str) -> Iterator[tuple[str, str, list[Entry]]]:
        file, names = self._loaded[name]
        query = f"SELECT line, {', '.join(names)} FROM {name} ORDER BY {names[0]}, line"
        for key, rows in groupby(stream(self._connection, query), key=lambda row: str(row[1])):
            yield (
                key,
                name,
                [Entry(self, file, row[0], dict(zip(names, row[1:], strict=True))) for row in rows],
            )

    def by_patient(
        self, people: str, tally: Tally
    ) -> Iterator[tuple[Entry, defaultdict[str, list[Entry]]]]:
        """Each row of the table `people`, with that patient's rows of every other table."""
        merged = heapq.merge(*map(self._entries, self._loaded), key=lambda group: group[0])
        for key, groups in groupby(merged, key=lambda group: group[0]):
            rows = defaultdict(list, {name: entries for _, name, entries in groups})
            if people not in rows:
                for name, entries in rows.items():
                    tally.leave_out(f"{name} rows", f"the patient is not in {people}", len(entries))
                continue
            person, *repeats = rows[people]
            for repeat in repeats:
                if repeat.cells != person.cells:
                    message = f"{quote(key)} is also in row {person.row}, with other values"
                    self.faults.add(repeat.file, repeat.row, self._loaded[people][1][0], message)
            yield person, rows
        self.faults.raise_if_any()
        for note in self.times.notes():
            tally.note(note)


@contextmanager
def open_extract(
    folders: Sequence[Path], zone: tzinfo, date_order: DateOrder | None, encoding: str | None
) -> Iterator[Extract]:
    """Tables are looked for in each of `folders` that exists. The first must."""
    if not folders[0].is_dir():
        raise InputError(Problem(str(folders[0]), "is not a folder"))
    with connect() as database:
        yield Extract(
            database, [path for path in folders if path.is_dir()], zone, date_order, encoding
        )
