"""The faults in a set of tables, gathered so that they can be reported, or skipped, all at once."""

from collections import Counter

from hemocast.errors import InputError, Problem
from hemocast.parsing.text import printable
from training.cohort.left_out import LeftOut
from training.cohort.options import ReadOptions

SHOWN_PER_COLUMN = 20
FEW_ROWS = 5
"""So many rows of a table may always be skipped, unless they are all that it has."""
FAULTY = "has a fault"


class Faults:
    """Shows the first few of each column, since one wrong habit can spoil a million rows.

    With `skip_bad_rows`, a fault in a row stops nothing, and its reader must leave that row out.
    """

    def __init__(self, options: ReadOptions | None = None) -> None:
        self._options = options or ReadOptions()
        self._problems: list[Problem] = []
        self._counts: Counter[tuple[str, str | None]] = Counter()
        self._fatal = False
        self.rows_read: Counter[str] = Counter()
        """By file. Its reader counts them, so that the share skipped is known."""
        self.skipped: list[LeftOut] = []
        self.notes: list[str] = []

    def __bool__(self) -> bool:
        """Whether there is a fault that cannot be skipped."""
        return self._fatal

    def add(
        self,
        file: str,
        row: int | None,
        column: str | None,
        message: str,
        patient_id: str | None = None,
        reason: str = FAULTY,
    ) -> None:
        if row and self._options.skip_bad_rows:
            self.skipped.append(LeftOut("row", reason, patient_id, file, row, column, message))
        else:
            self._fatal = True
        self._counts[file, column] += 1
        if self._counts[file, column] <= SHOWN_PER_COLUMN:
            self._problems.append(Problem(_place(file, row, column), message))

    def note(self, sentence: str) -> None:
        """Tell of something that was assumed or passed over. It must hold no patient's data."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def extend(self, error: InputError) -> None:
        self._fatal = True
        self._problems += error.problems

    def raise_if_any(self) -> None:
        """Raise for what cannot be skipped. It may be called at any time."""
        if self._fatal:
            raise InputError(self._listed())

    def finish(self) -> list[str]:
        """Once all is read, also raise if too much was skipped; else return the notes."""
        self.raise_if_any()
        notes, refusals = list(self.notes), []
        rows = {(entry.file or "", entry.row) for entry in self.skipped}
        for file, skipped in sorted(Counter(file for file, _ in rows).items()):
            read, most = max(self.rows_read[file], skipped), self._options.max_skipped
            notes.append(f"Rows of {file} with a fault were skipped ({skipped:,} of {read:,}).")
            if 100 * skipped > most * read and (
                skipped > FEW_ROWS or skipped == self.rows_read[file]
            ):
                message = (
                    f"{skipped:,} of its {read:,} rows have a fault, which is too many to skip; "
                    f"mend their cause, or raise --max-skipped from {most:g} (percent)"
                )
                refusals.append(Problem(file, message))
        if refusals:
            raise InputError(self._listed() + refusals)
        return notes

    def _listed(self) -> list[Problem]:
        return self._problems + [
            Problem(_place(file, None, column), f"and {more:,} more rows")
            for (file, column), count in self._counts.items()
            if (more := count - SHOWN_PER_COLUMN) > 0
        ]


def _place(file: str, row: int | None, column: str | None) -> str:
    place = f"{file}, row {row}" if row else file
    return f"{place}, column {printable(column)}" if column else place
