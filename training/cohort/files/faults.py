"""The faults in a set of tables, gathered so that they can be reported all at once."""

from collections import Counter

from hemocast.errors import InputError, Problem
from hemocast.parsing.text import printable

SHOWN_PER_COLUMN = 20


class Faults:
    """Keeps the first few of each column, since one wrong habit can spoil a million rows."""

    def __init__(self) -> None:
        self._problems: list[Problem] = []
        self._counts: Counter[tuple[str, str | None]] = Counter()

    def __bool__(self) -> bool:
        return bool(self._problems)

    def add(self, file: str, row: int | None, column: str | None, message: str) -> None:
        self._counts[file, column] += 1
        if self._counts[file, column] <= SHOWN_PER_COLUMN:
            self._problems.append(Problem(_place(file, row, column), message))

    def extend(self, error: InputError) -> None:
        self._problems += error.problems

    def raise_if_any(self) -> None:
        if self._problems:
            raise InputError(
                self._problems
                + [
                    Problem(_place(file, None, column), f"and {more:,} more rows")
                    for (file, column), count in self._counts.items()
                    if (more := count - SHOWN_PER_COLUMN) > 0
                ]
            )


def _place(file: str, row: int | None, column: str | None) -> str:
    place = f"{file}, row {row}" if row else file
    return f"{place}, column {printable(column)}" if column else place
