"""The forecast's warnings, arranged so that any number of them prints on one sheet."""

import textwrap
from collections import Counter
from dataclasses import dataclass

from service.pages.subject import Subject
from service.pages.wording import counted

# What a column of the printed list holds; report.css cuts an entry off at its allowance.
_LINE_CHARACTERS = 57
_ENTRY_LINES = 5
_PRINTED_LINES = 24

# These change what the forecast is about, and not merely how precise it is.
_FOREMOST = ("assumed_discharge", "no_icu_stay")


@dataclass(frozen=True)
class Assumption:
    message: str
    printed_lines: int
    """Zero for one that is shown on the screen only."""


@dataclass(frozen=True)
class Assumptions:
    entries: list[Assumption]
    not_printed: str
    """Says on paper what only the screen shows."""


def assumptions(subject: Subject) -> Assumptions:
    notices = [n for n in dict.fromkeys(subject.forecast.warnings) if n.message != subject.caution]
    # One of each kind comes first, so that forty of one kind cannot crowd out another.
    # Among those, what lowers trust in the numbers goes before what is merely assumed.
    seen: Counter[str] = Counter()
    ranks = {}
    for notice in notices:
        ranks[notice] = (seen[notice.code], notice.code not in _FOREMOST, not notice.for_clinician)
        seen[notice.code] += 1

    entries = []
    left_out: Counter[str] = Counter()
    room = _PRINTED_LINES
    for notice in sorted(notices, key=ranks.__getitem__):
        lines = min(_ENTRY_LINES, len(textwrap.wrap(notice.message, _LINE_CHARACTERS)) or 1)
        if lines > room:
            lines = 0
            left_out[notice.code.replace("_", " ")] += 1
        room -= lines
        entries.append(Assumption(notice.message, lines))
    if not left_out:
        return Assumptions(entries, "")
    kinds = ", ".join(f"{kind} ({count})" for kind, count in left_out.items())
    return Assumptions(
        entries, f"{counted(left_out.total(), 'more note')} on screen only: {kinds}."
    )
