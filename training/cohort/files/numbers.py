"""Numbers in a column that can reach a thousand, where 1.250 and 1,250 each have two readings."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

from hemocast.parsing.spelling import parse_number
from hemocast.parsing.text import quote

_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’ \u00a0\u202f])\d{3}(?:(?P=group)\d{3})*"
    r"(?:(?!(?P=group))(?P<mark>[.,])\d+)?",
    re.ASCII,
)
_PLAIN = re.compile(r"[+\-−]?(?=[.,]?\d)\d*(?P<mark>[.,])?\d*(?:[eE][+-]?\d+)?", re.ASCII)
_NAMES = {".": "point", ",": "comma"}


def is_numeral(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that cells such as 64,5 and 1.250.000 prove."""
    marks = set()
    for cell in cells:
        if not _TWO_READINGS.fullmatch(cell):
            if match := _GROUPED.fullmatch(cell):
                marks.add(match["mark"] or {".": ",", ",": "."}.get(match["group"], ""))
            elif match := _PLAIN.fullmatch(cell):
                marks.add(match["mark"] or "")
    return marks - {""}


class NumberColumn:
    """`find_mark` is called, once, only if some cell has two readings."""

    def __init__(self, find_mark: Callable[[], str | None], tell: Callable[[str], None]) -> None:
        self._find_mark = find_mark
        self._tell = tell

    @cached_property
    def _mark(self) -> str | None:
        return self._find_mark()

    def read(self, cell: str) -> float:
        if match := _TWO_READINGS.fullmatch(cell):
            whole, decimal = cell.replace(match[1], ""), cell.replace(",", ".")
            if self._mark is None:
                raise ValueError(
                    f"{quote(cell)} could be {whole} or {decimal}; write one of those, or give "
                    'decimal = "," or decimal = "." in the file of --columns'
                )
            if self._mark == match[1]:
                return float(decimal)
            self._tell(f"a {_NAMES[match[1]]} was read as a mark between thousands")
            return float(whole)
        if match := _GROUPED.fullmatch(cell):
            cell = cell.replace(match["group"], "")
        return parse_number(cell, decimal_comma=True)
