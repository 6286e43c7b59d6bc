"""Copying every row between SQLite and PostgreSQL, exactly as it is stored."""

from typing import Any

from sqlalchemy import Column, Connection, column, func, insert, select, table
from sqlalchemy.types import TypeEngine

from hemocast.store.columns import AnyText, Compressed, Digest
from hemocast.store.schema import metadata

_ROWS_AT_A_TIME = 100


def replace_rows(source: Connection, target: Connection) -> None:
    """Both must be at this release's revision. A SQLite target must be empty."""
    is_postgresql = target.dialect.name == "postgresql"
    if is_postgresql:
        target.exec_driver_sql(f"TRUNCATE {', '.join(metadata.tables)}")
    for each in metadata.sorted_tables:
        stored = table(each.name, *(column(part.name, _stored_type(part)) for part in each.c))
        rows = source.execute(select(stored).execution_options(yield_per=_ROWS_AT_A_TIME))
        for some in rows.mappings().partitions():
            target.execute(insert(stored), [dict(row) for row in some])
        if is_postgresql and (serial := each.autoincrement_column) is not None:
            # New rows must be numbered after the restored ones.
            sequence = func.pg_get_serial_sequence(each.name, serial.name)
            target.execute(select(func.setval(sequence, func.max(serial))))


def _stored_type(part: Column[Any]) -> TypeEngine[Any]:
    """Without the conversion on the way in, which would take a digest of a digest."""
    is_converted = isinstance(part.type, AnyText | Compressed | Digest)
    return part.type.impl_instance if is_converted else part.type  # type: ignore[attr-defined]
