"""API keys. Only a digest is stored; with 256 random bits in a key, a fast one is enough."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import bindparam, func, insert, literal, select, update

from hemocast.errors import InputError, Problem
from hemocast.store.columns import Instant, digest, now
from hemocast.store.database import Database
from hemocast.store.schema import api_keys

SCOPES = ("forecast", "read", "delete", "metrics")
KEY_PREFIX = "hemocast_"

_BY_DIGEST = select(api_keys).where(api_keys.c.secret_digest == bindparam("digest"))


@dataclass(frozen=True)
class KeyRecord:
    id: str
    name: str
    scopes: frozenset[str]
    secret_digest: str
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None

    @property
    def state(self) -> str:
        if self.revoked_at:
            return "revoked"
        return "expired" if self.expires_at and self.expires_at <= now() else "active"


class Keys:
    def __init__(self, database: Database) -> None:
        self._database = database

    def create(
        self, name: str, scopes: Iterable[str] = ("forecast",), expires_at: datetime | None = None
    ) -> tuple[KeyRecord, str]:
        """The record, and the key itself, which cannot be had again."""
        granted = frozenset(scopes)
        if not granted or not granted <= set(SCOPES):
            raise InputError(Problem("scope", f"must be one or more of: {', '.join(SCOPES)}"))
        if not (name.strip() and name.isprintable() and len(name) <= 100):
            raise InputError(Problem("name", "must be 1 to 100 printable characters"))
        id = secrets.token_hex(6)
        secret = f"{KEY_PREFIX}{id}_{secrets.token_hex(32)}"
        record = KeyRecord(id, name, granted, digest(secret), now(), expires_at, None)
        with self._database.writing() as connection:
            values = vars(record) | {"scopes": " ".join(sorted(granted))}
            connection.execute(insert(api_keys), values)
        return record, secret

    def find(self, secret: str) -> KeyRecord | None:
        """The key's record, in whatever state."""
        with self._database.reading() as connection:
            row = connection.execute(_BY_DIGEST, {"digest": digest(secret)}).first()
        return None if row is None else _record(row)

    def revoke(self, id: str) -> None:
        first_time = func.coalesce(api_keys.c.revoked_at, literal(now(), Instant))
        change = update(api_keys).where(api_keys.c.id == id).values(revoked_at=first_time)
        with self._database.writing() as connection:
            if not connection.execute(change).rowcount:
                raise InputError(Problem("", "No key has this id. See: hemocast keys list"))

    def list(self) -> list[KeyRecord]:
        with self._database.reading() as connection:
            rows = connection.execute(select(api_keys).order_by(api_keys.c.created_at))
            return [_record(row) for row in rows]


def _record(row: Any) -> KeyRecord:
    return KeyRecord(**row._asdict() | {"scopes": frozenset(row.scopes.split())})
