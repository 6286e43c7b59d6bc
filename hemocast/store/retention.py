"""Deleting records: a patient's on request, and everyone's by age."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import Column, delete, or_, select

from hemocast.store.access_log import Access, write_access
from hemocast.store.columns import now
from hemocast.store.database import Database
from hemocast.store.schema import access_log, cards, forecasts, used_tokens

# Small transactions let requests write in between.
_ROWS_AT_A_TIME = 500

# A spent token is kept past its expiry, for replicas whose clocks run behind.
_TOKEN_GRACE_DAYS = 1


@dataclass(frozen=True)
class Deleted:
    forecasts: int
    cards: int


class Retention:
    def __init__(self, database: Database) -> None:
        self._database = database

    def delete_patient(self, patient_id: str, access: Access) -> Deleted:
        """Delete a patient's forecasts, cards and feedback, and log that, in one transaction."""
        theirs = forecasts.c.patient_digest == patient_id
        shown = or_(
            cards.c.patient_digest == patient_id,
            cards.c.forecast_id.in_(select(forecasts.c.id).where(theirs)),
        )
        with self._database.writing() as connection:
            card_count = connection.execute(delete(cards).where(shown)).rowcount
            forecast_count = connection.execute(delete(forecasts).where(theirs)).rowcount
            write_access(connection, access, patient_id)
        self._database.scrub()
        return Deleted(forecast_count, card_count)

    def delete_forecast(self, id: str, patient_id: str | None, access: Access) -> Deleted:
        """The same for one forecast, which may name no patient."""
        with self._database.writing() as connection:
            card_count = connection.execute(delete(cards).where(cards.c.forecast_id == id)).rowcount
            count = connection.execute(delete(forecasts).where(forecasts.c.id == id)).rowcount
            write_access(connection, access, patient_id)
        self._database.scrub()
        return Deleted(count, card_count)

    def purge(self, retention_days: float | None, access_log_days: float | None) -> Deleted:
        """Delete what is past its time. None keeps for ever."""
        self._older(used_tokens.c.expires_at, _TOKEN_GRACE_DAYS)
        self._older(access_log.c.created_at, access_log_days)
        deleted = Deleted(
            self._older(forecasts.c.created_at, retention_days),
            self._older(cards.c.created_at, retention_days),
        )
        if deleted.forecasts or deleted.cards:
            self._database.scrub()
        return deleted

    def _older(self, time: Column[object], days: float | None) -> int:
        if days is None:
            return 0
        (key,) = time.table.primary_key
        old = select(key).where(time < now() - timedelta(days=days)).limit(_ROWS_AT_A_TIME)
        total = 0
        while True:
            with self._database.writing() as connection:
                count = connection.execute(delete(time.table).where(key.in_(old))).rowcount
            total += count
            if count < _ROWS_AT_A_TIME:
                return total
