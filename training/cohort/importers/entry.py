"""One row of a source table, and what became of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

from hemocast.parsing.dates import Moment
from hemocast.parsing.spelling import is_missing, parse_integer, parse_number
from training.cohort.importers.tally import Fate

if TYPE_CHECKING:
    from training.cohort.importers.extract import Extract

_Value = TypeVar("_Value")

UNREAD = "no rule of the importer reads it"


class ExcludedError(Exception):
    """The patient cannot be in the cohort. The message is the reason, with none of their data."""


@dataclass(slots=True, eq=False)
class Entry:
    """A row is reported as left out, unless its reader says that it was used or is irrelevant.

    A cell that cannot be read is a fault, and reads as missing.
    """

    extract: "Extract"
    file: str
    row: int
    cells: dict[str, str]
    what: str = "rows"
    """What the account calls it."""
    fate: Fate = "reported"
    reason: str = UNREAD
    faulty: list[str] = field(default_factory=list)

    def __getitem__(self, column: str) -> str:
        return "" if is_missing(cell := self.cells.get(column)) else cell or ""

    @property
    def patient_id(self) -> str:
        return next(iter(self.cells.values()))

    def use(self) -> None:
        self.fate = "used"

    def pass_over(self) -> None:
        """For a row that is understood, and cannot bear on the forecast."""
        if self.fate != "used":
            self.fate = "irrelevant"

    def leave_out(self, reason: str) -> None:
        self.fate, self.reason = "reported", reason

    def fault(self, column: str, message: str) -> None:
        if column not in self.faulty:
            self.faulty.append(column)
            self.extract.faults.add(self.file, self.row, column, message, self.patient_id)

    def parsed(self, column: str, parse: Callable[[str], _Value]) -> _Value | None:
        try:
            return parse(text) if (text := self[column]) else None
        except ValueError as error:
            self.fault(column, str(error))
            return None

    def number(self, column: str) -> float | None:
        """For a quantity under 1,000, in which a comma is never between thousands."""
        return self.parsed(column, lambda text: parse_number(text, decimal_comma=True))

    def code(self, column: str) -> int:
        """A whole number, with 0 for none, as OMOP has it."""
        return self.parsed(column, parse_integer) or 0

    def time(self, *columns: str) -> Moment | None:
        """The first of these columns that has a value."""
        column = next((column for column in columns if self[column]), columns[0])
        return self.parsed(column, self.extract.times.read)
