"""A history's entries as instants in UTC and values in g/dL, cut off at `as_of`.

A date alone means noon in the site's zone, moved within that day as far as is needed to agree
with the entries that have a time. The cut comes first, so that nothing later can move a date.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

from hemocast.errors import InputError, Problem
from hemocast.forecast import Notice
from hemocast.history import History
from hemocast.parsing.dates import YEARS, Moment, bounds, format_moment, is_repeated
from hemocast.parsing.text import MAX_PROBLEMS
from hemocast.parsing.units import to_g_per_dl
from hemocast.rules.stays import OPEN, MergedStay, Span, close_gaps, merge_stays
from hemocast.timeline import NO_GAP, Rules


@dataclass(frozen=True)
class Record:
    """What was known at `as_of`. Labs are sorted; stays are not yet merged."""

    spans: list[Span]
    labs: list[tuple[datetime, float]]
    as_of: datetime
    history_start: datetime | None
    died: bool
    warnings: tuple[Notice, ...]
    rules: Rules = NO_GAP


class _When(NamedTuple):
    """The instants that an entry could be. For one with a time, all three are the same."""

    first: datetime
    likely: datetime
    last: datetime


_NOT_YET = _When(OPEN, OPEN, OPEN)
_NEVER = datetime.min.replace(tzinfo=UTC)


class _Clock:
    """Reads times in the site's zone, and gathers what there is to say about them."""

    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self.cut = OPEN
        self.problems: list[Problem] = []
        self.dates = self.repeated = self.later = 0

    def read(self, moment: Moment | None, field: str, position: int = 0) -> _When:
        if moment is None:
            return _NOT_YET
        try:
            when = _When(*bounds(moment, self.zone))
        except ValueError as error:
            self.problems.append(Problem(field.format(position), str(error)))
            return _NOT_YET
        if when.first.year not in YEARS or when.last.year not in YEARS:
            message = f"is outside the years {YEARS[0]} to {YEARS[-1]} in UTC"
            self.problems.append(Problem(field.format(position), message))
        if when.first > self.cut:
            self.later += 1
            return _NOT_YET
        if isinstance(moment, datetime):
            self.repeated += moment.tzinfo is None and is_repeated(moment, self.zone)
            return when
        self.dates += 1
        return _When(when.first, min(when.likely, self.cut), min(when.last, self.cut))

    def warnings(self) -> tuple[Notice, ...]:
        notices = (
            (
                "after_as_of",
                self.later,
                "Entries later than the time of the forecast were left out",
            ),
            ("date_only", self.dates, "Dates with no time of day were taken as about noon"),
            (
                "ambiguous_time",
                self.repeated,
                "Times in an hour that the clocks repeated were taken as its first occurrence",
            ),
        )
        return tuple(
            Notice(code=code, message=f"{text} ({count}).", left_out=False)
            for code, count, text in notices
            if count
        )


def resolve(history: History, zone: tzinfo = UTC, rules: Rules = NO_GAP) -> Record:
    """Put a history on one clock, and leave out all that is later than its `as_of`."""
    clock = _Clock(zone)
    start = clock.read(history.history_start, "history_start")
    stated = clock.read(history.as_of, "as_of")
    clock.cut = stated.last
    stays = [
        (
            clock.read(stay.admitted, "stays[{}].admitted", position),
            clock.read(stay.discharged, "stays[{}].discharged", position),
        )
        for position, stay in enumerate(history.stays)
    ]
    drawn = [
        (clock.read(lab.time, "hemoglobin[{}].time", position), to_g_per_dl(lab.value, lab.unit))
        for position, lab in enumerate(history.hemoglobin)
    ]
    death = clock.read(history.patient.death_date, "patient.death_date")
    if not clock.problems:
        clock.problems += [
            Problem(f"stays[{position}].discharged", _reversed(history, position))
            for position, (admitted, discharged) in enumerate(stays)
            if discharged.last < admitted.first
        ]
    if clock.problems:
        raise InputError(clock.problems[:MAX_PROBLEMS])

    labs = sorted((when.likely, value) for when, value in drawn if when.first == when.last != OPEN)
    spans = _place_stays(history, stays, [time for time, _ in labs])
    spans = close_gaps(spans, rules.transfer_gap)
    if dated := [(when, value) for when, value in drawn if when.first != when.last]:
        merged = merge_stays(spans)
        labs = sorted(labs + [(_place_lab(when, merged), value) for when, value in dated])

    times = [time for span in spans for time in (span.admitted, span.discharged)]
    times += [time for time, _ in labs[-1:]] + [stated.likely]
    undated_death = history.patient.deceased and history.patient.death_date is None
    return Record(
        spans=spans,
        labs=labs,
        as_of=max(time for time in times if time != OPEN),
        history_start=None if start is _NOT_YET else start.first,
        died=bool(undated_death) or death is not _NOT_YET,
        warnings=clock.warnings(),
        rules=rules,
    )


def _reversed(history: History, position: int) -> str:
    return f"is before the admission, {format_moment(history.stays[position].admitted)}"


def _place_stays(
    history: History, stays: list[tuple[_When, _When]], lab_times: list[datetime]
) -> list[Span]:
    """Widen a stay whose ends are dates to hold those days' labs, short of another stay's."""
    admissions = sorted(when.likely for when, _ in stays if when.first == when.last)
    discharges = sorted(when.likely for _, when in stays if when.first == when.last)
    spans = []
    for position, (admitted, discharged) in enumerate(stays):
        if admitted is _NOT_YET:
            continue
        begin = min(admitted.likely, discharged.last)
        end = max(discharged.likely, admitted.first)
        if admitted.first < begin:
            floor = _before(discharges, begin)
            low = max(bisect_left(lab_times, admitted.first), bisect_right(lab_times, floor))
            begin = min([begin, *lab_times[low : low + 1]])
        if end < discharged.last:
            ceiling = _after(admissions, end)
            high = min(bisect_right(lab_times, discharged.last), bisect_left(lab_times, ceiling))
            end = max([end, *lab_times[max(high - 1, 0) : high]])
        spans.append(Span(begin, end, history.stays[position], position))
    return spans


def _before(times: list[datetime], time: datetime) -> datetime:
    place = bisect_left(times, time)
    return times[place - 1] if place else _NEVER


def _after(times: list[datetime], time: datetime) -> datetime:
    place = bisect_right(times, time)
    return times[place] if place < len(times) else OPEN


def _place_lab(when: _When, stays: list[MergedStay]) -> datetime:
    """The instant nearest noon that is in hospital, on a day that has one."""
    following = bisect_right(stays, when.likely, key=lambda stay: stay.admitted)
    inside = (
        min(max(when.likely, stay.admitted), stay.discharged)
        for stay in stays[max(following - 1, 0) : following + 1]
        if stay.admitted <= when.last and stay.discharged >= when.first
    )
    return min(inside, key=lambda time: abs(time - when.likely), default=when.likely)
