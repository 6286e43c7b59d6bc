"""DuckDB, for Parquet files and for tables too large to hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

from hemocast.compute.parallel import available_cores
from hemocast.errors import InputError, Problem
from training.cohort.files.typed import numeral

Connection = duckdb.DuckDBPyConnection


@contextmanager
def connect() -> Iterator[tuple[Connection, Path]]:
    """A database that fetches nothing from the network, and the private folder it spills into."""
    with TemporaryDirectory(prefix="hemocast-") as scratch:
        settings: dict[str, Any] = {
            "autoinstall_known_extensions": False,
            "memory_limit": "1GB",
            "temp_directory": scratch,
            "threads": min(available_cores(), 4),
        }
        with duckdb.connect(config=settings) as connection:
            connection.execute("SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false")
            yield connection, Path(scratch)


def stream(connection: Connection, query: str, *parameters: object) -> Iterator[tuple[Any, ...]]:
    with connection.cursor() as cursor:
        cursor.execute(query, parameters)
        while rows := cursor.fetchmany(10_000):
            yield from rows


def literal_path(path: Path) -> str:
    """DuckDB takes every path for a pattern, so its wildcards are escaped."""
    return "".join(f"[{letter}]" if letter in "*?[" else letter for letter in str(path.resolve()))


def parquet_headings(path: Path) -> tuple[str, ...]:
    with _reading(path) as connection:
        described = stream(connection, "DESCRIBE FROM read_parquet(?)", literal_path(path))
        return tuple(name for name, *_ in described)


def parquet_rows(path: Path) -> Iterator[list[str]]:
    """Every cell as text, so that Parquet passes the same checks as CSV."""
    with _reading(path) as connection:
        described = stream(connection, "DESCRIBE FROM read_parquet(?)", literal_path(path))
        numeric = [
            place
            for place, (_, kind, *_) in enumerate(described)
            if kind.startswith(("DECIMAL", "DOUBLE", "FLOAT"))
        ]
        query = "SELECT coalesce(COLUMNS(*)::VARCHAR, '') FROM read_parquet(?)"
        for cells in map(list, stream(connection, query, literal_path(path))):
            for place in numeric:
                cells[place] = numeral(cells[place])
            yield cells


def convert_to_parquet(path: Path) -> None:
    """Replace a CSV file of ours with Parquet, typed where a whole column allows it."""
    with connect() as (connection, _):
        connection.execute(
            "CREATE TABLE sheet AS FROM read_csv(?, header = true, delim = ',', quote = '\"', "
            "escape = '\"', all_varchar = true)",
            [literal_path(path)],
        )
        table = connection.table("sheet")
        typed = []
        for name in table.columns:
            column = '"' + name.replace('"', '""') + '"'
            kind = "VARCHAR" if name == "patient_id" else _type_of(connection, column)
            typed.append(f"{column}::{kind} AS {column}")
        table.project(", ".join(typed)).write_parquet(str(path.with_suffix(".parquet")))
    path.unlink()


def _type_of(connection: Connection, column: str) -> str:
    # DuckDB's own detection would turn the dates in a column of times into midnights.
    forms = {
        "BOOLEAN": "true|false",
        "DOUBLE": r"-?\d[\d.]*(e[+-]\d+)?",
        "DATE": r"\d{4}-\d\d-\d\d",
        "TIMESTAMPTZ": r"\d{4}-\d\d-\d\dT[\d:.]+Z",
    }
    query = f"SELECT bool_and(regexp_full_match({column}, ?)) FROM sheet"
    fitting = (
        kind
        for kind, form in forms.items()
        if connection.execute(query, [form]).fetchall() == [(True,)]
    )
    return next(fitting, "VARCHAR")


@contextmanager
def _reading(path: Path) -> Iterator[Connection]:
    with connect() as (connection, _):
        try:
            yield connection
        except duckdb.Error:
            message = "is not a Parquet file, or is damaged or cut short"
            raise InputError(Problem(path.name, message)) from None
