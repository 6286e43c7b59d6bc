"""A token bucket for each caller, in a table that processes can share. For the event loop only."""

import hashlib
import math
import struct
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from service.refusals import Refusal

# An account's digest, its tokens, and when they were counted.
_BUCKET = struct.Struct("16sdd")
# The digest picks a shelf. When that is full, the bucket that was used longest ago gives way.
_SHELVES = 2048
_SHELF_BYTES = 8 * _BUCKET.size
TABLE_BYTES = _SHELVES * _SHELF_BYTES


class RateLimiter:
    """A caller may spend a minute's allowance at once, and earns it back evenly."""

    def __init__(
        self,
        per_minute: int,
        clock: Callable[[], float] = time.monotonic,
        table: memoryview | None = None,
        locked: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        self._per_minute = per_minute
        self._clock = clock
        self._table = table or memoryview(bytearray(TABLE_BYTES))
        self._locked = locked

    def spend(self, account: str, cost: int = 1) -> None:
        allowance = self._per_minute
        if not allowance:
            return
        digest = hashlib.sha256(account.encode(errors="surrogatepass")).digest()[:16]
        with self._locked():
            now = self._clock()
            offset, bucket = self._find(digest)
            tokens, then = bucket or (allowance, now)
            tokens = min(allowance, tokens + (now - then) * allowance / 60)
            # A batch may cost more than the whole allowance. It passes on a full one, into debt.
            lacking = min(cost, max(1, allowance - 1)) - tokens
            left = tokens if lacking > 0 else tokens - cost
            _BUCKET.pack_into(self._table, offset, digest, left, now)
        if lacking > 0:
            seconds = math.ceil(lacking * 60 / allowance)
            raise Refusal(
                429,
                "rate_limited",
                f"The limit is {allowance} requests a minute. Try again in {seconds} s.",
                headers={"Retry-After": str(seconds)},
            )

    def _find(self, digest: bytes) -> tuple[int, tuple[float, float] | None]:
        """Where the account's bucket goes, and its tokens and time if it has one."""
        start = int.from_bytes(digest) % _SHELVES * _SHELF_BYTES
        places = []
        for offset in range(start, start + _SHELF_BYTES, _BUCKET.size):
            owner, tokens, then = _BUCKET.unpack_from(self._table, offset)
            if owner == digest:
                return offset, (tokens, then)
            places.append((any(owner), then, offset))
        return min(places)[-1], None
