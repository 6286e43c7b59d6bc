"""Stays on one clock: merging transfers, and choosing the index stay."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import TypeVar

from hemocast.errors import InputError, Problem
from hemocast.history import Stay

DAY = timedelta(days=1)
OPEN = datetime.max.replace(tzinfo=UTC)
"""The discharge of a stay that has none yet."""

_Fact = TypeVar("_Fact")


@dataclass(frozen=True)
class Span:
    """A stay as it was sent, at `position` in the history, with its times in UTC."""

    admitted: datetime
    discharged: datetime
    stay: Stay
    position: int


@dataclass(frozen=True)
class MergedStay:
    """An unbroken time in hospital, made of one span or more."""

    admitted: datetime
    discharged: datetime
    spans: tuple[Span, ...]

    @property
    def icu_days(self) -> float | None:
        """Transfers add up. A span inside another repeats that one's days, so it adds none."""
        if all(span.stay.icu_days is None for span in self.spans):
            return None
        outer = inner = 0.0
        reach = None
        for span in self.spans:
            if reach is not None and span.discharged <= reach:
                inner += span.stay.icu_days or 0.0
            else:
                outer += span.stay.icu_days or 0.0
                reach = span.discharged
        return max(outer, inner)

    @property
    def surgical(self) -> bool | None:
        known = [span.stay.surgical for span in self.spans if span.stay.surgical is not None]
        return any(known) if known else None

    @property
    def emergency(self) -> bool | None:
        return _first_known(span.stay.emergency for span in self.spans)

    @property
    def sofa_day1(self) -> float | None:
        return _first_known(stay.sofa_day1 for stay in self._icu_first())

    @property
    def rbc_units_day1(self) -> float | None:
        return _first_known(stay.rbc_units_day1 for stay in self._icu_first())

    def _icu_first(self) -> list[Stay]:
        return sorted((span.stay for span in self.spans), key=lambda stay: not stay.icu_days)


def _first_known(facts: Iterable[_Fact | None]) -> _Fact | None:
    return next((fact for fact in facts if fact is not None), None)


def close_gaps(spans: Sequence[Span], gap: timedelta) -> list[Span]:
    """The spans, with one that begins within `gap` of a discharge moved back to touch it.

    All that follows then sees a transfer, and a history that is written back from the spans
    gives the same stays under any model.
    """
    moved = {
        later.admitted: earlier.discharged
        for earlier, later in pairwise(merge_stays(spans) if gap else ())
        if later.admitted - earlier.discharged <= gap
    }
    return [
        replace(span, admitted=moved[span.admitted]) if span.admitted in moved else span
        for span in spans
    ]


def merge_stays(spans: Iterable[Span]) -> list[MergedStay]:
    """Join the spans that overlap or touch. The result does not depend on their order."""
    # Of exact duplicates the last is kept, which is a marked one if there is any.
    distinct = {_rank(span): span for span in sorted(spans, key=lambda span: span.stay.index)}
    groups: list[list[Span]] = []
    reach = OPEN
    for _, span in sorted(distinct.items()):
        if groups and span.admitted <= reach:
            groups[-1].append(span)
            reach = max(reach, span.discharged)
        else:
            groups.append([span])
            reach = span.discharged
    return [
        MergedStay(group[0].admitted, max(span.discharged for span in group), tuple(group))
        for group in groups
    ]


def _rank(span: Span) -> tuple[datetime, timedelta, tuple[float, ...]]:
    stay = span.stay
    facts = (stay.icu_days, stay.surgical, stay.emergency, stay.sofa_day1, stay.rbc_units_day1)
    known = tuple(-1.0 if fact is None else fact for fact in facts)
    # The longer of two spans that begin together comes first, so that it holds the other.
    return span.admitted, OPEN - span.discharged, known


def find_index(stays: Sequence[MergedStay], *, earliest: bool = False) -> int | None:
    """The position of the marked stay, else of the latest (or earliest) with intensive care."""
    marked = {
        position: span.position
        for position, stay in enumerate(stays)
        for span in stay.spans
        if span.stay.index
    }
    if len(marked) > 1:
        message = "more than one stay is marked as the index stay; mark one"
        raise InputError(Problem(f"stays[{sent}].index", message) for sent in marked.values())
    candidates = list(marked) or [position for position, stay in enumerate(stays) if stay.icu_days]
    return candidates[0 if earliest else -1] if candidates else None
