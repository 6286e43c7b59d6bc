"""Reading FHIR's data types from JSON of any shape. An element of the wrong type is absent."""

import calendar
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from functools import lru_cache
from typing import Any, NamedTuple

from hemocast.fhir.systems import LOINC as LOINC
from hemocast.fhir.systems import canonical
from hemocast.parsing.dates import YEARS, Moment, day_bounds, parse_moment, to_utc
from hemocast.parsing.text import quote

Node = dict[str, Any]

_LONGEST_NAME = 500
_YEAR_OR_MONTH = re.compile(r"(\d{4})(?:-(0[1-9]|1[0-2]))?", re.ASCII)


class Coding(NamedTuple):
    system: str
    code: str

    def __str__(self) -> str:
        return f"{self.system}|{self.code}"


def part(node: Node, *path: str) -> Node:
    """The object at a path, or an empty one. Of a list, the first object is taken."""
    for key in path:
        found = parts(node, key)
        node = found[0] if found else {}
    return node


def parts(node: Node, key: str) -> list[Node]:
    """The objects of a repeating element, which a sender may have written without its list."""
    value = node.get(key)
    if isinstance(value, list):
        return [item for item in value if isinstance(item, dict)]
    return [value] if isinstance(value, dict) else []


def text(node: Node, key: str) -> str:
    """A string without its padding. A code or id that was written as a number counts."""
    value = node.get(key)
    if type(value) is int and abs(value) < 10**30:
        return str(value)
    return value.strip() if isinstance(value, str) else ""


def codings(node: Node, *keys: str) -> list[Coding]:
    """The codes in elements that are Codings, CodeableConcepts or lists of either."""
    return [
        Coding(canonical(text(coding, "system")), code)
        for key in keys
        for concept in parts(node, key)
        for coding in parts(concept, "coding") or [concept]
        if (code := text(coding, "code"))
    ]


def identifiers(node: Node) -> list[Coding]:
    return [Coding(text(item, "system"), text(item, "value")) for item in parts(node, "identifier")]


def names(node: Node, key: str) -> list[str]:
    """The words that a CodeableConcept or a Reference carries for people."""
    return [
        word
        for concept in parts(node, key)
        for holder in (concept, *parts(concept, "coding"))
        for word in (text(holder, "text"), text(holder, "display"))
        if word
    ]


def folded(name: str) -> str:
    """In lower case and without accents, to be searched with a `pattern`."""
    name = name[:_LONGEST_NAME].replace("_", " ")
    return name.lower() if name.isascii() else _without_accents(name.casefold())


def _without_accents(words: str) -> str:
    letters = unicodedata.normalize("NFKD", words)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def pattern(expression: str) -> re.Pattern[str]:
    """A regular expression for `folded` text, whose words may be written with their accents."""
    return re.compile(_without_accents(expression))


def wording(node: Node, key: str) -> str:
    """All the names and codes of an element, `folded`. A local code is often a name in itself."""
    words = [*names(node, key), text(node, key), *(code for _, code in codings(node, key))]
    return folded(" ".join(words))


def matches(tokens: frozenset[str], candidates: Iterable[Coding]) -> bool:
    """Whether any of the codes is among a mapping's tokens."""
    exact, prefixes = _index(tokens)
    return any(token in exact or token.startswith(prefixes) for token in map(str, candidates))


@lru_cache(maxsize=256)
def _index(tokens: frozenset[str]) -> tuple[frozenset[str], tuple[str, ...]]:
    """A site may have listed a system under any of its addresses."""
    pairs = (token.partition("|") for token in tokens)
    exact = tokens | {f"{canonical(system)}|{code}" for system, _, code in pairs}
    return exact, tuple(token.removesuffix("*") for token in exact if token.endswith(("|", "*")))


@dataclass(frozen=True, slots=True)
class Time:
    """A FHIR dateTime, as the range of instants that it could be, in UTC."""

    first: datetime
    last: datetime
    moment: Moment | None
    """As a history takes it. None for a year or a month alone."""

    @property
    def middle(self) -> datetime:
        return self.first + (self.last - self.first) / 2

    @property
    def known_by(self) -> datetime:
        """What is dated to a day counts from that day's start; to a month or year, from its end."""
        return self.last if self.moment is None else self.first

    @classmethod
    def at(cls, instant: datetime) -> "Time":
        return cls(instant, instant, instant)

    @classmethod
    def of(cls, moment: Moment, zone: tzinfo) -> "Time":
        if isinstance(moment, datetime):
            instant = to_utc(moment, zone)
            # The record's own offset is kept for the dates that a clinician is shown.
            return cls(instant, instant, moment if moment.tzinfo else instant)
        first, _, last = day_bounds(moment, zone)
        return cls(first, last, moment)


def read_time(node: Node, key: str, zone: tzinfo) -> Time | None:
    """None if the element is absent. Raises ValueError if it is there and unreadable."""
    value = node.get(key)
    if value is None or value == "":
        return None
    if not isinstance(value, str | date):
        raise ValueError(f"must be a date or time, not {quote(value)}")
    match = _YEAR_OR_MONTH.fullmatch(value.strip()) if isinstance(value, str) else None
    if match and int(match[1]) in YEARS:
        year, opening, closing = int(match[1]), int(match[2] or 1), int(match[2] or 12)
        last_day = date(year, closing, calendar.monthrange(year, closing)[1])
        first = day_bounds(date(year, opening, 1), zone)[0]
        time = Time(first, day_bounds(last_day, zone)[2], None)
    else:
        time = Time.of(parse_moment(value), zone)
    if time.first.year not in YEARS or time.last.year not in YEARS:
        raise ValueError(f"is outside the years {YEARS[0]} to {YEARS[-1]} in UTC")
    return time


def read_period(node: Node, key: str, zone: tzinfo) -> tuple[Time | None, Time | None]:
    """Raises ValueError for a period that is unreadable or ends before it starts."""
    period = part(node, key)
    start, end = read_time(period, "start", zone), read_time(period, "end", zone)
    if start and end and end.last < start.first:
        raise ValueError("ends before it starts")
    return start, end
