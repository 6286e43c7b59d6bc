"""Filtering a source's tables into DuckDB, each in one pass, with every cell as text."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import duckdb

from hemocast.errors import InputError, Problem
from hemocast.parsing.text import printable
from training.cohort.files.database import Connection, literal_path, stream
from training.cohort.files.faults import Faults
from training.cohort.files.table import Table, column_key, is_parquet, listed, open_table
from training.cohort.importers.sources import Source
from training.cohort.options import ReadOptions
from training.cohort.site_columns import Column

# Ids are matched as text, but pandas writes 12 as 12.0, a warehouse as 12.0000000000, and a
# spreadsheet writes 51222 as 51,222. Past 15 digits a float has lost the id, so that one stays.
_MACROS = r"""
CREATE MACRO tidy(cell) AS trim(coalesce(cell::VARCHAR, ''), ' ' || chr(9) || chr(160));
CREATE MACRO tidy_id(cell) AS CASE
    WHEN regexp_full_match(cell::VARCHAR, '-?[1-9]\d*|0') THEN cell::VARCHAR
    WHEN regexp_full_match(tidy(cell), '-?\d{1,3}([,.\p{Zs}]\d{3})+')
        THEN regexp_replace(tidy(cell), '[^-\d]', '', 'g')
    ELSE regexp_replace(tidy(cell), '^(-?)0*(?:(\d{1,15})(?:[.,]0)?|(\d+)[.,]00+)$', '\1\2\3')
END
"""
_WHOLE_NUMBERS = ("id", "year", "birth")


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''").replace("\0", "") + "'"


def among(column: str, values: Iterable[object]) -> str:
    """SQL. Ids are signed 64-bit integers, which only text carries safely through every reader."""
    texts = ", ".join(sorted(map(literal, values)))
    return f"{column} IN ({texts})" if texts else "false"


class Loader:
    """Each table gets the columns `file` and `line` before those of its source."""

    def __init__(
        self,
        database: tuple[Connection, Path],
        folders: Sequence[Path],
        options: ReadOptions,
        faults: Faults,
    ) -> None:
        self._connection, self._scratch = database
        self._connection.execute(_MACROS)
        self._folders, self._options, self._faults = folders, options, faults
        self.misshapen: defaultdict[str, set[str]] = defaultdict(set)
        """By table, the patients that seem to be named in rows with too few cells or too many."""

    def load(self, source: Source, parts: Sequence[Path]) -> bool:
        """False for a table that is absent or has no rows, and so says nothing of anyone."""
        cells = ", ".join(f"{name} VARCHAR" for name in source.names)
        self._connection.execute(f"CREATE TABLE {source.name} (file VARCHAR, line BIGINT, {cells})")
        filled = [self._load_part(source, path) for path in parts]
        return any(filled)

    def _load_part(self, source: Source, path: Path) -> bool:
        headings, encoding = self._options.columns.headings(source.name), self._options.encoding
        site = self._options.columns.section(source.name)
        folder = next((each for each in self._folders[::-1] if path.is_relative_to(each)), None)
        label = str(path.relative_to(folder or path.parent))

        def opened(encoding: str | None) -> Table:
            table = open_table(path, source.names, encoding, headings, site.sheet or source.name)
            return table if label == path.name else replace(table, label=label)

        if is_parquet(path):
            try:
                return self._insert(source, opened(None))
            except duckdb.Error:
                raise InputError(Problem(label, "is damaged or cut short")) from None
        try:
            # Proving that 17 GB is UTF-8 would take as long as reading it, so that is presumed.
            table = opened(encoding or "utf-8")
            if table.records is None and table.encoding in ("utf-8", "utf-8-sig"):
                return self._insert(source, table)
        except (InputError, duckdb.InvalidInputException, duckdb.IOException):
            pass
        copy = self._tidied(source, opened(encoding))
        try:
            return self._insert(source, copy)
        finally:
            copy.path.unlink()

    def _tidied(self, source: Source, table: Table) -> Table:
        """A plain copy of a table that DuckDB cannot read, with a line for each of its rows."""
        copy, owner = self._scratch / "tidied.csv", self._places(source, table).get(source.names[0])
        with copy.open("w", encoding="utf-8", errors="replace", newline="") as text:
            writer, written = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL), 0
            for number, cells in table.lines(self._faults):
                if message := table.misshapen(cells):
                    patient = cells[owner] if owner is not None and owner < len(cells) else None
                    self._faults.add(table.name, number, None, message, patient)
                    self._faults.rows_read[table.name] += 1
                    self.misshapen[source.name].add(patient or "")
                    continue
                writer.writerows([[""] * len(cells)] * (number - written - 1) + [cells])
                written = number
        self._faults.raise_if_any()
        return Table(copy, table.headings, title_lines=-1, label=table.name)

    def _places(self, source: Source, table: Table) -> dict[str, int]:
        """Where each column is, of those that the table has."""
        site, keys = self._options.columns, list(map(column_key, table.headings))
        given = site.section(source.name).columns
        own = site.tables[source.name].columns if source.name in site.tables else {}
        for name in source.names:
            count = keys.count(column_key(name))
            is_constant = name in given and given[name].heading is None
            if count > 1 or not (count or is_constant or name not in (*source.columns, *own)):
                heading = printable(given[name].heading or name) if name in given else name
                message = f"has {'two columns' if count else 'no column'} named {heading}"
                found = listed(table.written or table.headings)
                raise InputError(
                    Problem(table.name, f"{message}. It has {found}; --columns says which is which")
                )
        return {name: keys.index(key) for name in source.names if (key := column_key(name)) in keys}

    def _insert(self, source: Source, table: Table) -> bool:
        places, given = self._places(source, table), self._options.columns.section(source.name)
        raw, scan, first_row = self._scan(source, table)
        cells = ", ".join(
            f"{_cell(name, raw[places[name]] if name in places else None, given.columns.get(name))}"
            f" AS {name}"
            for name in source.names
        )
        rows = f"SELECT row_number() OVER () + {first_row} AS line, {cells} FROM {scan}"
        # Blank rows, a header that is repeated, and the rule that a SQL client draws below it.
        first = source.names[0]
        header = (table.written or table.headings)[places[first]] if first in places else first
        is_data = (
            f"concat({', '.join(source.names)}) <> '' AND NOT starts_with({first}, '--') "
            f"AND ltrim({first}, '\ufeff') <> {literal(header)}"
        )
        [(count,)] = self._connection.execute(
            f"INSERT INTO {source.name} SELECT {literal(table.name)}, * FROM ({rows}) "
            f"WHERE {is_data} AND ({source.where})",
            source.parameters,
        ).fetchall()
        self._faults.rows_read[table.name] += count
        query = f"SELECT 1 FROM ({rows}) WHERE {is_data} LIMIT 1"
        return bool(count or list(stream(self._connection, query)))

    def _scan(self, source: Source, table: Table) -> tuple[list[str], str, int]:
        """SQL for each cell and for the file, and the number of the row above the first."""
        aliases = [f"c{place}" for place in range(len(table.headings))]
        path = literal(literal_path(table.path))
        if is_parquet(table.path):
            kinds = (
                row[1] for row in stream(self._connection, f"DESCRIBE FROM read_parquet({path})")
            )
            cells = [
                rf"regexp_replace({alias}::VARCHAR, '\.0+$', '')" if "DECIMAL" in kind else alias
                for alias, kind in zip(aliases, kinds, strict=True)
            ]
            return cells, f"read_parquet({path}) AS scanned({', '.join(aliases)})", 0
        # OHDSI's vocabularies come with tabs and no quoting, and some names hold a lone quote.
        is_bare = source.shared and table.delimiter == "\t"
        mark = "" if is_bare else '"'
        scan = (
            f"read_csv({path}, auto_detect = false, header = false, hive_partitioning = false, "
            f"skip = {table.title_lines + 1}, delim = '{table.delimiter}', "
            f"quote = '{mark}', escape = '{mark}', columns = {dict.fromkeys(aliases, 'VARCHAR')})"
        )
        cells = [f"""trim({alias}, '"')""" if is_bare else alias for alias in aliases]
        return cells, scan, table.title_lines + 1


def _cell(name: str, raw: str | None, site: Column | None) -> str:
    """SQL for a column's text, after what the columns file says of it."""
    if site and site.constant is not None:
        return literal(site.constant)
    if raw is None:
        return "''"
    cell = f"{'tidy_id' if name.endswith(_WHOLE_NUMBERS) else 'tidy'}({raw})"
    if site and site.values:
        meanings = (f"WHEN {literal(code)} THEN {literal(it)}" for code, it in site.values.items())
        cell = f"CASE lower({cell}) {' '.join(meanings)} ELSE {cell} END"
    if site and site.factor != 1:
        scaled = f"round(try_cast(replace({cell}, ',', '.') AS DOUBLE) * {site.factor!r}, 10)"
        cell = f"coalesce({scaled}::VARCHAR, {cell})"
    return cell
