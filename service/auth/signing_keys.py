"""A token issuer's public keys, from a URL or a file that the operator named."""

import asyncio
import json
import logging
import time
from pathlib import Path

import httpx
import jwt

logger = logging.getLogger(__name__)

_FRESH_SECONDS = 300
# However many tokens name unknown keys, the issuer is asked no more often than this.
_PAUSE_SECONDS = 10
_TIMEOUT_SECONDS = 3


class KeySet:
    """Follows the issuer's rotation of keys, and keeps the last good set while it is down."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._keys: list[jwt.PyJWK] = []
        self._asked_at = -float("inf")
        self._refreshing = asyncio.Lock()

    async def find(self, kid: str | None) -> jwt.PyJWK | None:
        """The key with this id. A token that names none may use a set's only key."""
        known = self._match(kid) is not None
        if known and self._refreshing.locked():
            return self._match(kid)
        async with self._refreshing:
            if time.monotonic() - self._asked_at > (_FRESH_SECONDS if known else _PAUSE_SECONDS):
                await self._refresh()
        return self._match(kid)

    def _match(self, kid: str | None) -> jwt.PyJWK | None:
        if kid is None and len(self._keys) == 1:
            return self._keys[0]
        return next((key for key in self._keys if key.key_id == kid), None)

    async def _refresh(self) -> None:
        try:
            async with asyncio.timeout(_TIMEOUT_SECONDS):
                keys = jwt.PyJWKSet.from_dict(json.loads(await asyncio.to_thread(self._read))).keys
            # A symmetric key that is published lets anyone sign.
            self._keys = [k for k in keys if k.key_type != "oct" and k.public_key_use != "enc"]
        except (httpx.HTTPError, OSError, ValueError, AttributeError, jwt.PyJWTError) as error:
            fields = {"source": self._source, "cause": type(error).__name__}
            logger.error("Cannot read an issuer's public keys", extra={"fields": fields})
        self._asked_at = time.monotonic()

    def _read(self) -> bytes:
        if self._source.startswith(("http://", "https://")):
            return httpx.get(self._source, timeout=_TIMEOUT_SECONDS).raise_for_status().content
        return Path(self._source).read_bytes()
