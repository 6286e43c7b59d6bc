"""Who read or deleted whose records. It names patients by digest, and outlives their records."""

from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import Connection, insert, select

from hemocast.store.columns import now
from hemocast.store.database import Database
from hemocast.store.schema import access_log


@dataclass(frozen=True)
class Access:
    caller: str
    action: str
    forecast_id: str | None = None
    request_id: str | None = None
    created_at: datetime = field(default_factory=now)


def write_access(connection: Connection, access: Access, patient_id: str | None) -> None:
    connection.execute(insert(access_log), vars(access) | {"patient_digest": patient_id})


class AccessLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, access: Access, patient_id: str | None) -> None:
        with self._database.writing() as connection:
            write_access(connection, access, patient_id)

    def entries(self, patient_id: str | None = None, limit: int = 1000) -> list[Access]:
        """Newest first; of one patient, or of all."""
        columns = access_log.c["caller", "action", "forecast_id", "request_id", "created_at"]
        query = select(*columns).order_by(access_log.c.position.desc()).limit(limit)
        if patient_id is not None:
            query = query.where(access_log.c.patient_digest == patient_id)
        with self._database.reading() as connection:
            return [Access(*row) for row in connection.execute(query)]
