"""The forecast's warnings, arranged so that any number of them prints on one sheet."""

import textwrap
from collections import Counter
from dataclasses import dataclass

from service.pages import plain
from service.pages.subject import Subject
from service.pages.wording import counted

# What the printed lists hold; report.css cuts an entry off at its allowance.
_LINE_CHARACTERS = 115
_ENTRY_LINES = 3
_PRINTED_LINES = 8

# These change what the forecast is about, and not merely how precise it is.
_FOREMOST = ("sign_of_death", "unknown_disposition", "no_icu_stay", "assumed_discharge")


@dataclass(frozen=True)
class Assumption:
    message: str
    printed_lines: int
    """Zero for one that is shown on the screen only."""
    is_caution: bool = False
    """It lowers trust in the numbers, so it stands above them."""


@dataclass(frozen=True)
class Assumptions:
    entries: list[Assumption]
    not_printed: str
    """Says on paper what only the screen shows."""

    @property
    def cautions(self) -> list[Assumption]:
        return [entry for entry in self.entries if entry.is_caution]

    @property
    def notes(self) -> list[Assumption]:
        return [entry for entry in self.entries if not entry.is_caution]


def assumptions(subject: Subject) -> Assumptions:
    # Cautions come first. Then one of each kind, so that forty of one cannot crowd out another.
    seen: Counter[str] = Counter()
    ranks: dict[str, tuple[bool, int, bool]] = {}
    for notice in subject.forecast.warnings:
        caution = plain.caution(notice, subject)
        words = caution or plain.note(notice, subject)
        if words not in ranks and notice.message != subject.caution:
            ranks[words] = (not caution, seen[notice.code], notice.code not in _FOREMOST)
            seen[notice.code] += 1

    entries = []
    left_out: Counter[str] = Counter()
    room = _PRINTED_LINES
    for words in sorted(ranks, key=ranks.__getitem__):
        is_caution = not ranks[words][0]
        lines = min(_ENTRY_LINES, len(textwrap.wrap(words, _LINE_CHARACTERS)) or 1)
        if lines > room:
            lines = 0
            left_out["more caution" if is_caution else "more note"] += 1
        room -= lines
        entries.append(Assumption(words, lines, is_caution))
    more = " and ".join(counted(count, kind) for kind, count in left_out.items())
    return Assumptions(entries, more and f"{more} on screen only.")
