"""The audit trail: every answer that has an id, with all that is needed to reproduce it."""

import json
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import orjson
from sqlalchemy import Row, exc, insert, select

from hemocast.documents import AuditRecord, ForecastSummary, Kind
from hemocast.forecast import Forecast, ReadmissionForecast
from hemocast.history import History, parse_history
from hemocast.normalize import build_timeline
from hemocast.store.database import Database
from hemocast.store.schema import forecasts
from hemocast.timeline import Timeline

_INSERT = insert(forecasts)
_UNLIMITED = 2**31


@dataclass(frozen=True)
class Idempotency:
    """A caller's `Idempotency-Key`, and a digest of the request that came with it."""

    key: str
    request_digest: str


@dataclass(frozen=True)
class StoredForecast:
    id: str
    created_at: datetime
    caller: str
    request_id: str | None
    channel: str
    kind: Kind
    model_id: str
    seed: int
    release: str
    history_json: bytes
    """Normalised, with the model and the seed in its options."""
    body: bytes
    """The answer, byte for byte."""
    request_digest: str | None = None

    @cached_property
    def forecast(self) -> ReadmissionForecast:
        answer = Forecast if self.kind == "forecast" else ReadmissionForecast
        return answer.model_validate_json(self.body)

    @cached_property
    def history(self) -> History:
        return parse_history(orjson.loads(self.history_json))

    @property
    def patient_id(self) -> str | None:
        return self.history.patient.id

    def timeline(self) -> Timeline:
        # It was within the limits of its day, whatever they are now.
        return build_timeline(self.history, max_stays=_UNLIMITED, max_labs=_UNLIMITED)

    def summary(self) -> ForecastSummary:
        return ForecastSummary.model_validate(vars(self) | orjson.loads(self.body))

    def audit_record(self) -> AuditRecord:
        return AuditRecord.model_validate(vars(self) | {"history": orjson.loads(self.history_json)})


@dataclass(frozen=True)
class Page:
    forecasts: list[StoredForecast]
    next_position: int | None
    """Pass it as `before` to get the next page; None on the last."""


class Forecasts:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(
        self, record: StoredForecast, patient_id: str | None, idempotency_key: str | None = None
    ) -> StoredForecast:
        """Store a forecast and return it, or the one that took the caller's key first."""
        values = {
            "id": record.id,
            "created_at": record.created_at,
            "patient_digest": patient_id,
            "caller": record.caller,
            "request_id": record.request_id,
            "channel": record.channel,
            "kind": record.kind,
            "model_id": record.model_id,
            "seed": str(record.seed),
            "release": record.release,
            "idempotency_digest": idempotency_key and _scoped(record.caller, idempotency_key),
            "request_digest": record.request_digest,
            "history": record.history_json,
            "answer": record.body,
        }
        try:
            with self._database.writing() as connection:
                connection.execute(_INSERT, values)
        except exc.IntegrityError:
            if idempotency_key and (first := self.replay(record.caller, idempotency_key)):
                return first
            raise
        return record

    def get(self, id: str) -> StoredForecast | None:
        return self._one(forecasts.c.id == id)

    def replay(self, caller: str, idempotency_key: str) -> StoredForecast | None:
        return self._one(forecasts.c.idempotency_digest == _scoped(caller, idempotency_key))

    def of_patient(self, patient_id: str, limit: int, before: int | None = None) -> Page:
        """Newest first."""
        query = select(forecasts).where(forecasts.c.patient_digest == patient_id)
        if before is not None:
            query = query.where(forecasts.c.position < before)
        query = query.order_by(forecasts.c.position.desc()).limit(limit + 1)
        with self._database.reading() as connection:
            rows = connection.execute(query).all()
        next_position = rows[limit - 1].position if len(rows) > limit else None
        return Page([from_row(row) for row in rows[:limit]], next_position)

    def _one(self, condition: Any) -> StoredForecast | None:
        with self._database.reading() as connection:
            row = connection.execute(select(forecasts).where(condition)).first()
        return None if row is None else from_row(row)


def _scoped(caller: str, key: str) -> str:
    """One caller's key never finds another's forecast."""
    return json.dumps([caller, key])


def from_row(row: Row[Any]) -> StoredForecast:
    return StoredForecast(
        id=row.id,
        created_at=row.created_at,
        caller=row.caller,
        request_id=row.request_id,
        channel=row.channel,
        kind=row.kind,
        model_id=row.model_id,
        seed=int(row.seed),
        release=row.release,
        history_json=row.history,
        body=row.answer,
        request_digest=row.request_digest,
    )
