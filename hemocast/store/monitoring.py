"""Reading many patients' stored forecasts, to score them. Each patient's read is logged first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sqlalchemy import select

from hemocast.store.access_log import Access, write_access
from hemocast.store.columns import digest
from hemocast.store.database import Database
from hemocast.store.forecasts import StoredForecast, from_row
from hemocast.store.schema import forecasts

# Small enough that the service never waits long for SQLite's one writer.
PATIENTS_AT_ONCE = 200


def forecasts_by_patient(
    database: Database, patient_ids: Sequence[str], access: Access
) -> Iterator[tuple[str, list[StoredForecast]]]:
    """Those of the patients who have any, each with their forecasts from the oldest."""
    for start in range(0, len(patient_ids), PATIENTS_AT_ONCE):
        ids = {digest(id): id for id in patient_ids[start : start + PATIENTS_AT_ONCE]}
        query = select(forecasts).where(forecasts.c.patient_digest.in_(ids.values()))
        found = defaultdict(list)
        with database.reading() as connection:
            for row in connection.execute(query.order_by(forecasts.c.position)):
                found[ids[row.patient_digest]].append(from_row(row))
        if found:
            with database.writing() as connection:
                for patient_id in found:
                    write_access(connection, access, patient_id)
        yield from found.items()
