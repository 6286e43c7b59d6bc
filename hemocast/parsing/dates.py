"""Dates and times as people write them. Each parser raises ValueError."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from hemocast.parsing.text import quote

DateOrder = Literal["dmy", "mdy"]
Moment = datetime | date
"""A time, with or without an offset, or a date alone."""

# Wide enough for de-identified records, and far enough from the calendar's ends for arithmetic.
YEARS = range(1850, 3000)

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES, 1)
    for spelling in (name, name[:3], name[:4])
}
_DAYS = tuple(
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/. ] ?(?P<month>\d\d?|[a-z]{3,9})[-/. ] ?(?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})[.,]?[-/ ]?"
        r"(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<year>\d{4})",
    )
)
# Oracle and Db2 put points between the parts of a time, and SQL Server a colon before a fraction.
_CLOCK = re.compile(
    r"(?:t|:|-(?=\d\d\.)|,? (?:at )?)(?P<hour>\d\d?)(?P<mark>[:.]?)(?P<minute>\d\d)"
    r"(?:(?P=mark)(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>[0-5]\d)?)?",
    re.ASCII,
)
_HL7 = re.compile(r"^(\d{8})(?=\d{4}(?:\d\d)?(?!\d))", re.ASCII)
_REGION = re.compile(r"(.*\S) ([A-Za-z]+(?:/[A-Za-z_-]+){1,2})", re.ASCII)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")


class AmbiguousDateError(ValueError):
    """The date can be read in two ways. The caller adds the name of the option that settles it."""


def parse_moment(value: object, order: DateOrder | None = None, *, birth: bool = False) -> Moment:
    """Read ISO 8601, or a spelling with slashes, dots or an English month's name.

    With no `order`, 13/01/2026 is read, 01.02.2026 is day first, and 01/02/2026 is refused.
    A two-digit year means 1969 to 2068, which will not do for a `birth`.
    """
    if isinstance(value, str):
        moment = _parse_iso(value) or _parse_spelled(value, order, birth)
    elif isinstance(value, date):
        moment = value
    else:
        raise ValueError(_unreadable(value))
    if moment.year not in YEARS:
        raise ValueError(
            f"the year {moment.year} is outside {YEARS[0]} to {YEARS[-1]}; "
            "leave out a time that is unknown or yet to come"
        )
    return moment


def infer_order(values: Iterable[object]) -> DateOrder | None:
    """The order that dates such as 13/01/2026 prove, unless none does or they disagree."""
    proven = proven_orders(values)
    return proven.pop() if len(proven) == 1 else None


def proven_orders(values: Iterable[object]) -> set[DateOrder]:
    proven: set[DateOrder] = set()
    for value in values:
        match = _DAYS[2].match(value.strip()) if isinstance(value, str) else None
        if match and len(match["year"]) == 4:
            first, second = int(match["first"]), int(match["second"])
            if min(first, second) <= 12 < max(first, second):
                proven.add("dmy" if first > 12 else "mdy")
    return proven


def parse_zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{quote(name)} is not a time zone such as America/Chicago") from None


def to_utc(moment: datetime, zone: tzinfo) -> datetime:
    """The instant of a time, which is in `zone` unless it has an offset.

    Of an hour that the clocks repeat, the first is taken.
    """
    if moment.tzinfo is not None:
        return moment.astimezone(UTC)
    instant = moment.replace(tzinfo=zone).astimezone(UTC)
    if zone is not UTC and instant.astimezone(zone).replace(tzinfo=None) != moment:
        raise ValueError(
            f"{moment.isoformat()} does not exist in {zone}, where the clocks went forward; "
            "correct it or give its offset"
        )
    return instant


def is_repeated(moment: datetime, zone: tzinfo) -> bool:
    """Whether a time with no offset happens twice in `zone`."""
    return zone.utcoffset(moment) != zone.utcoffset(moment.replace(fold=1))


def day_bounds(day: date, zone: tzinfo) -> tuple[datetime, datetime, datetime]:
    """The first instant, the noon and the last instant of a day in `zone`, in UTC."""
    first, noon, following = (
        datetime.combine(day + timedelta(days=days), time(hour), zone).astimezone(UTC)
        for days, hour in ((0, 0), (0, 12), (1, 0))
    )
    return first, noon, following - timedelta(microseconds=1)


def bounds(moment: Moment, zone: tzinfo) -> tuple[datetime, datetime, datetime]:
    """The first, the likeliest and the last instant that a time or a date can mean, in UTC."""
    if isinstance(moment, datetime):
        instant = to_utc(moment, zone)
        return instant, instant, instant
    return day_bounds(moment, zone)


def format_moment(moment: Moment) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def _parse_iso(text: str) -> Moment | None:
    # The separators are checked because fromisoformat takes any character before the time.
    try:
        if text[4:5] == "-" == text[7:8]:
            if len(text) == 10:
                return date.fromisoformat(text)
            if text[10:11] in "T " and text[13:14] == ":" and text[16:17] not in (".", ","):
                return datetime.fromisoformat(text)
    except ValueError:
        pass
    return None


def _parse_spelled(original: str, order: DateOrder | None, birth: bool) -> Moment:
    if region := _REGION.fullmatch(original[:200].strip()):
        moment = _parse_spelled(region[1], order, birth)
        zone = _zones().get(region[2].lower())
        if not zone or not isinstance(moment, datetime) or moment.tzinfo:
            raise ValueError(_unreadable(original))
        local = to_utc(moment, ZoneInfo(zone)).astimezone(ZoneInfo(zone))
        return moment.replace(tzinfo=timezone(local.utcoffset() or timedelta()))
    text = _WEEKDAY.sub("", " ".join(original[:200].lower().split()))
    text = _HL7.sub(r"\1t", text)
    for pattern in _DAYS:
        if match := pattern.match(text):
            rest = text[match.end() :]
            clock = _CLOCK.fullmatch(rest)
            if clock and clock["mark"] == "." and not (clock["second"] or clock["half"]):
                clock = None  # 10.50 could be half past ten.
            if clock or not rest:
                break
    else:
        raise ValueError(_unreadable(original))
    year = int(match["year"])
    if len(match["year"]) == 2:
        if birth:
            raise ValueError(f"{quote(original)} does not say the century; write four digits")
        year += 1900 if year >= 69 else 2000
    if "first" in pattern.groupindex:
        month, day = _month_and_day(match, order, original)
    else:
        month = int(match["month"]) if match["month"].isdigit() else _MONTHS.get(match["month"], 0)
        day = int(match["day"])
    try:
        return _with_clock(date(year, month, day), clock) if clock else date(year, month, day)
    except (ValueError, OverflowError):
        reading = f" when read as {order}" if order and "first" in pattern.groupindex else ""
        raise ValueError(f"{quote(original)} is not a real date or time{reading}") from None


@cache
def _zones() -> dict[str, str]:
    """Oracle ends a time with its region, in capitals."""
    return {name.lower(): name for name in available_timezones()}


def _month_and_day(match: re.Match[str], order: DateOrder | None, text: str) -> tuple[int, int]:
    first, second = int(match["first"]), int(match["second"])
    if order is None:
        if len(match["year"]) == 2:
            raise AmbiguousDateError(f"{quote(text)} does not show which part is the day")
        if first != second and max(first, second) <= 12 and match["mark"] != ".":
            raise AmbiguousDateError(f"{quote(text)} could be day first or month first")
        order = "mdy" if second > 12 else "dmy"
    return (second, first) if order == "dmy" else (first, second)


def _with_clock(day: date, clock: re.Match[str]) -> datetime:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    if (hour, minute, second) == (24, 0, 0):
        day, hour = day + timedelta(days=1), 0
    zone = UTC if clock["utc"] else None
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        zone = timezone(offset if clock["sign"] == "+" else -offset)
    microsecond = int((clock["fraction"] or "").ljust(6, "0")[:6])
    # A leap second is taken as the second before it.
    return datetime.combine(day, time(hour, minute, second - (second == 60), microsecond), zone)


def _unreadable(value: object) -> str:
    if isinstance(value, str) and (match := re.fullmatch(r"(\d{5}|\d{9,10})([.,]\d+)?", value)):
        return f"{quote(value)} looks like {_count_of(int(match[1]))}; format the column as a date"
    return f"must be a date or time such as 2026-03-10 or 2026-03-10T13:00:00Z, not {quote(value)}"


def _count_of(number: int) -> str:
    """What a bare number counts. Programs count from different days, so it is never read."""
    sas = date(1960, 1, 1)
    if number >= 100_000:
        days = timedelta(seconds=number)
        return f"seconds in SAS ({sas + days}) or in Unix time ({date(1970, 1, 1) + days})"
    days = timedelta(days=number)
    spreadsheet = date(1899, 12, 30) + days
    if number < 30_000:
        return f"a SAS or Stata day number ({sas + days}), unless it is Excel's for {spreadsheet}"
    return f"a spreadsheet's day number ({spreadsheet})"
