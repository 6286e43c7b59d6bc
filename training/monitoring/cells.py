"""Counts that are safe to show."""

from collections.abc import Iterable

from training.validation.estimate import SMALLEST_CELL, Document, rounded

SMALL = f"withheld: a count is under {SMALLEST_CELL}"


def share(flags: Iterable[object]) -> Document:
    """How many are true. None at all is shown, since that points to nobody."""
    values = [bool(flag) for flag in flags]
    count, total = sum(values), len(values)
    if not total:
        return {"reason": "no discharges"}
    if total < SMALLEST_CELL:
        return {"reason": SMALL}
    if any(0 < part < SMALLEST_CELL for part in (count, total - count)):
        # A fault that strikes nearly every discharge must not read like a rare one.
        return {"reason": SMALL, "mostly": 2 * count > total}
    return {"count": count, "of": total, "share": rounded(count / total)}


def count_or_bound(count: int) -> int | str:
    return count if count >= SMALLEST_CELL else f"under {SMALLEST_CELL}"
