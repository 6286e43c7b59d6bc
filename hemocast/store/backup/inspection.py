"""Reading a whole database, to find what is damaged before someone needs it."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from sqlalchemy import Connection, LargeBinary, exc, func, select, type_coerce

from hemocast.archive import decode_model
from hemocast.errors import ModelError
from hemocast.store.revisions import SchemaError, revision_of
from hemocast.store.schema import api_keys, forecasts, models

_COUNTED = {"model(s)": models, "forecast(s)": forecasts, "key(s)": api_keys}
_MOST_FAULTS = 20


@dataclass(frozen=True)
class Findings:
    revision: str | None
    """None if even that cannot be read."""
    counts: dict[str, int]
    faults: list[str]
    """The first few. They name ids, never patients."""


def inspect_contents(connection: Connection) -> Findings:
    """Raises `SchemaError` if the database is not Hemocast's, or is of a later release."""
    revision, counts = None, {}
    faults: list[str] = []
    try:
        if (revision := revision_of(connection)) is None:
            raise SchemaError("The database or backup holds none of Hemocast's tables.")
        for name, table in _COUNTED.items():
            counts[name] = connection.execute(select(func.count()).select_from(table)).scalar_one()
        for search in (_damaged_pages, _damaged_models, _damaged_forecasts):
            for fault in search(connection):
                if len(faults) < _MOST_FAULTS:
                    faults.append(fault)
    except exc.DBAPIError as error:
        faults.append("It cannot be read: " + str(error.orig).partition("\n")[0])
    return Findings(revision, counts, faults)


def _damaged_pages(connection: Connection) -> Iterator[str]:
    if connection.dialect.name == "sqlite":
        for (verdict,) in connection.exec_driver_sql("PRAGMA integrity_check"):
            if verdict != "ok":
                yield f"The file is damaged: {' '.join(verdict.split())}"
        for table, _, parent, _ in connection.exec_driver_sql("PRAGMA foreign_key_check"):
            yield f"A row of {table} names one of {parent} that is missing."


def _damaged_models(connection: Connection) -> Iterator[str]:
    query = select(models.c.id, models.c.archive).execution_options(yield_per=1)
    for id, archive in connection.execute(query):
        try:
            if decode_model(bytes(archive), f"The model {id}").id != id:
                yield f"The row of the model {id} holds another model."
        except ModelError as error:
            yield str(error)


def _damaged_forecasts(connection: Connection) -> Iterator[str]:
    """SQLite's own check does not look inside values. zlib's checksum does."""
    packed = (type_coerce(column, LargeBinary) for column in forecasts.c["history", "answer"])
    query = select(forecasts.c.id, *packed).execution_options(yield_per=100)
    for id, *values in connection.execute(query):
        try:
            for value in values:
                zlib.decompress(value)
        except zlib.error:
            yield f"The forecast {id} is damaged."
