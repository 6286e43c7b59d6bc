"""The little that replicas must agree on: spent tokens, and secrets."""

import json
from datetime import datetime
from secrets import token_bytes

from sqlalchemy import select

from hemocast.store.database import Database
from hemocast.store.schema import secrets, used_tokens


class Tokens:
    def __init__(self, database: Database) -> None:
        self._database = database

    def first_use(self, issuer: str, jti: str, expires_at: datetime) -> bool:
        """Spend a token. False if any replica has seen it before."""
        values = {"token_digest": json.dumps([issuer, jti]), "expires_at": expires_at}
        return self._database.insert_new(used_tokens, values)


class Secrets:
    def __init__(self, database: Database) -> None:
        self._database = database

    def get(self, name: str) -> bytes:
        """32 random bytes, made by whichever replica asks first."""
        query = select(secrets.c.value).where(secrets.c.name == name)
        while True:
            with self._database.reading() as connection:
                if value := connection.scalar(query):
                    return bytes(value)
            self._database.insert_new(secrets, {"name": name, "value": token_bytes(32)})
