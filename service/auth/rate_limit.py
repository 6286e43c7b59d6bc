"""A token bucket for each caller. Used from the event loop only."""

import math
import time
from collections.abc import Callable

from service.refusals import Refusal

_MOST_ACCOUNTS = 10_000


class RateLimiter:
    """A caller may spend a minute's allowance at once, and earns it back evenly."""

    def __init__(self, per_minute: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_minute = per_minute
        self._clock = clock
        self._buckets: dict[str, tuple[float, float]] = {}

    def spend(self, account: str, cost: int = 1) -> None:
        allowance = self._per_minute
        if not allowance:
            return
        now = self._clock()
        tokens, then = self._buckets.pop(account, (allowance, now))
        tokens = min(allowance, tokens + (now - then) * allowance / 60)
        # A batch may cost more than the whole allowance. It passes on a full one, into debt.
        lacking = min(cost, max(1, allowance - 1)) - tokens
        self._buckets[account] = (tokens if lacking > 0 else tokens - cost, now)
        if len(self._buckets) > _MOST_ACCOUNTS:
            del self._buckets[next(iter(self._buckets))]
        if lacking > 0:
            seconds = math.ceil(lacking * 60 / allowance)
            raise Refusal(
                429,
                "rate_limited",
                f"The limit is {allowance} requests a minute. Try again in {seconds} s.",
                headers={"Retry-After": str(seconds)},
            )
