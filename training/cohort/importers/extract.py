"""The rows that an importer needs from a research database's tables, grouped by patient."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import tzinfo
from itertools import groupby
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hemocast.errors import InputError, Problem
from hemocast.parsing.dates import DateOrder
from hemocast.parsing.text import quote
from training.cohort.files.database import Connection, connect, stream
from training.cohort.files.faults import FAULTY, Faults
from training.cohort.files.times import TimeReader
from training.cohort.importers.entry import UNREAD, ExcludedError
from training.cohort.importers.entry import Entry as Entry
from training.cohort.importers.loading import Loader
from training.cohort.importers.sources import Source as Source
from training.cohort.importers.sources import locate
from training.cohort.importers.tally import WITH_PATIENT, Fate, Tally
from training.cohort.left_out import LeftOut
from training.cohort.member import Member
from training.cohort.options import ReadOptions

Rows = defaultdict[str, list[Entry]]
"""One patient's, by table."""

SPOILED = "a row of their stays or their death, or their own, has a fault"


class Extract:
    """Filters each table into DuckDB in one pass, then hands out one patient's rows at a time."""

    def __init__(
        self,
        database: tuple[Connection, Path],
        folders: Sequence[Path],
        zone: tzinfo,
        date_order: DateOrder | None,
        encoding: str | None,
        options: ReadOptions | None = None,
    ) -> None:
        given = options or ReadOptions()
        self.options = replace(
            given,
            zone=zone,
            date_order=date_order or given.date_order,
            encoding=encoding or given.encoding,
        )
        self.faults = Faults(self.options)
        self.times = TimeReader(zone, self.options.date_order, self._every_time)
        self._connection, self._folders = database[0], folders
        self._loader = Loader(database, folders, self.options, self.faults)
        self._files: dict[str, list[Path]] = {}
        self._loaded: dict[str, Source] = {}

    def has(self, name: str) -> bool:
        """Whether the table is there and has rows, though its filter may have passed none."""
        return name in self._loaded

    def query(self, sql: str, *parameters: object) -> Iterator[tuple[Any, ...]]:
        return stream(self._connection, sql, *parameters)

    def count(self, name: str, where: str = "true", *parameters: object) -> int:
        [(rows,)] = self.query(f"SELECT count(*) FROM {name} WHERE {where}", *parameters)
        return int(rows)

    def locate(self, sources: Sequence[Source]) -> None:
        self._files |= locate(sources, self._folders, self.options.columns, self.faults)

    def load(self, sources: Sequence[Source]) -> None:
        """Each source's `where` may name those before it. Missing tables are reported first."""
        if any(source.name not in self._files for source in sources):
            self.locate(sources)
        for source in sources:
            if self._loader.load(source, self._files[source.name]):
                self._loaded[source.name] = source

    def set_aside(
        self, name: str, where: str, fate: Fate, tally: Tally, by: str = "''"
    ) -> Counter[str]:
        """Settle rows that are too many to read one by one, and count them by a column."""
        counts = Counter(
            dict(self.query(f"SELECT {by}, count(*) FROM {name} WHERE {where} GROUP BY 1"))
        )
        self._connection.execute(f"DELETE FROM {name} WHERE {where}")
        tally.fates[name, fate] += counts.total()
        return counts

    def _every_time(self) -> Iterator[str]:
        for name, source in self._loaded.items():
            for column in source.names:
                if column.endswith(("time", "date", "dod")):
                    yield from (
                        row[0] for row in self.query(f"SELECT DISTINCT {column} FROM {name}")
                    )

    def _entries(self, source: Source) -> Iterator[tuple[str, str, list[Entry]]]:
        name, names, what = source.name, source.names, source.what or f"{source.name} rows"
        query = f"SELECT file, line, {', '.join(names)} FROM {name} ORDER BY {names[0]}, file, line"
        for key, rows in groupby(self.query(query), key=lambda row: str(row[2])):
            entries = [
                Entry(self, file, line, dict(zip(names, cells, strict=True)), what)
                for file, line, *cells in rows
            ]
            yield key, name, entries

    def by_patient(self, people: str, tally: Tally) -> Iterator[tuple[Entry, Rows]]:
        """Each row of the table `people`, with that patient's rows of every other table."""
        tables = (self._entries(source) for source in self._loaded.values() if not source.shared)
        merged = heapq.merge(*tables, key=lambda group: group[0])
        for key, groups in groupby(merged, key=lambda group: group[0]):
            rows = defaultdict(list, {name: entries for _, name, entries in groups})
            if not key or people not in rows:
                for name, entries in rows.items():
                    for entry in entries:
                        entry.what = f"{name} rows"
                        entry.leave_out(f"the patient is not in {people}" if key else "no patient")
                _account(rows, tally)
                continue
            person, *repeats = rows[people]
            for repeat in repeats:
                repeat.pass_over()
                if repeat.cells != person.cells:
                    message = f"{quote(key)} is also in row {person.row}, with other values"
                    repeat.fault(self._loaded[people].names[0], message)
            yield person, rows
        for note in self.faults.finish() + self.times.notes():
            tally.note(note)
        tally.listed += self.faults.skipped

    def members(
        self, people: str, tally: Tally, read: Callable[[Entry, Rows], Member]
    ) -> Iterator[Member]:
        """Read each patient, and enter every one of their rows in the account."""
        vital = [name for name, source in self._loaded.items() if source.vital]
        broken = {key for name in vital for key in self._loader.misshapen[name]}
        for person, rows in self.by_patient(people, tally):
            member, reason = None, ""
            try:
                member = read(person, rows)
            except ExcludedError as error:
                reason = str(error)
            except ValidationError as error:
                reason = (
                    f"no possible {'.'.join(map(str, error.errors()[0]['loc'][:1])) or 'record'}"
                )
            if person.patient_id in broken or any(
                row.faulty for name in vital for row in rows[name]
            ):
                member, reason = None, SPOILED
            person.use()
            if member is None:
                tally.leave_out_patient(reason, 0, 0, person.patient_id)
                for entry in (entry for entries in rows.values() for entry in entries):
                    if entry.fate == "used" or (entry.fate, entry.reason) == ("reported", UNREAD):
                        entry.leave_out(WITH_PATIENT)
            _account(rows, tally)
            if member:
                yield member


def _account(rows: Rows, tally: Tally) -> None:
    for name, entries in rows.items():
        for entry in entries:
            if entry.faulty:
                entry.leave_out(FAULTY)
            tally.fates[name, entry.fate] += 1
            if entry.fate != "reported":
                continue
            # A patient's own line in the account stands for the rest of their rows.
            if entry.reason != WITH_PATIENT or entry.what in ("stays", "hemoglobin"):
                tally.leave_out(entry.what, entry.reason)
            if entry.reason not in (WITH_PATIENT, FAULTY):
                place = entry.patient_id or None, entry.file, entry.row
                tally.listed.append(LeftOut("row", entry.reason, *place))


@contextmanager
def open_extract(
    folders: Sequence[Path],
    zone: tzinfo,
    date_order: DateOrder | None,
    encoding: str | None,
    options: ReadOptions | None = None,
) -> Iterator[Extract]:
    """Tables are looked for in each of `folders` that exists. The first must."""
    if not folders[0].is_dir():
        raise InputError(Problem(str(folders[0]), "is not a folder"))
    with connect() as database:
        present = [path for path in folders if path.is_dir()]
        yield Extract(database, present, zone, date_order, encoding, options)
