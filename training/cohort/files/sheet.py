"""One table, in however many files, as rows of named, typed cells."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from hemocast.parsing.spelling import parse_number
from hemocast.parsing.text import printable, quote
from training.cohort.files import columns
from training.cohort.files.columns import Layout, unescape_text
from training.cohort.files.faults import FAULTY, Faults
from training.cohort.files.headings import Binding, bind
from training.cohort.files.numbers import NumberColumn, decimal_marks, is_numeral
from training.cohort.files.table import Table
from training.cohort.files.times import TimeColumn, TimeReader
from training.cohort.site_columns import Section

_ROUNDED_ID = re.compile(r"\d[.,]\d+[eE]\+\d+")


@dataclass(slots=True)
class Row:
    """`cells` lacks what is blank or NA, and what is `faulty` and has been reported already."""

    number: int
    cells: dict[str, Any]
    faulty: tuple[str, ...]
    file: str = ""
    headings: Mapping[str, str] = field(default_factory=dict)
    """The site's own heading for a field, by which its faults are reported."""
    patient_id: str | None = None
    wanted: bool = True
    """False for a row that the site's `keep` leaves out, whose cells are not read."""

    def blame(self, faults: Faults, name: str, message: str, reason: str = FAULTY) -> None:
        """Report a fault in a field, or in the whole row if the name is empty."""
        column = self.headings.get(name, name) or None
        faults.add(self.file, self.number, column, message, self.patient_id, reason)
        self.faulty += (name,)


class Sheet:
    def __init__(
        self,
        tables: Sequence[Table],
        layout: Layout,
        section: Section,
        faults: Faults,
        times: TimeReader,
    ) -> None:
        self._section, self._faults, self._times = section, faults, times
        bindings = [bind(table, layout, section, faults) for table in tables]
        self.is_usable = None not in bindings
        self._parts = [binding for binding in bindings if binding]
        self.name = tables[0].name if len(tables) == 1 else f"the {layout.name} files"
        self.fields = list(dict.fromkeys(name for part in self._parts for name in part.fields))
        for part in self._parts:
            if lacking := [name for name in self.fields if name not in part.fields]:
                message = f"lacks {', '.join(lacking)}, which the table's other files have"
                faults.add(part.table.name, None, None, message)

    def texts(self, *names: str) -> Iterator[str]:
        """Every cell of these fields, for what only a whole column can settle."""
        for part in self._parts:
            for _, cells in part.table.rows(Faults()):
                if part.wants(cells):
                    texts = part.texts(cells)
                    yield from (texts[name] for name in names if name in texts)

    def every_time(self) -> Iterator[str]:
        return self.texts(*(name for name in self.fields if name in columns.TIME_COLUMNS))

    def rows(self, mend: Callable[[dict[str, str]], None] | None = None) -> Iterator[Row]:
        """`mend` may rewrite a row's texts before they are read."""
        times = {
            name: TimeColumn(self._times, partial(self.texts, name))
            for name in self.fields
            if name in columns.TIME_COLUMNS and name != "birth_date"
        }
        parsers = {
            name: times[name].read if name in times else self._parser(name) for name in self.fields
        }
        for part in self._parts:
            for number, cells in part.table.lines(self._faults):
                self._faults.rows_read[part.table.name] += 1
                yield self._row(part, number, cells, parsers, mend)
        for name, column in times.items():
            if remark := column.remark():
                self._tell(name, remark)
        for name, site in self._section.columns.items():
            meanings = set(site.values.values())
            if any(meanings) and (count := sum(text not in meanings for text in self.texts(name))):
                self._tell(name, f"codes that values lacks were read as they are ({count:,})")

    def _row(
        self,
        part: Binding,
        number: int,
        cells: list[str],
        parsers: Mapping[str, Callable[[str], object]],
        mend: Callable[[dict[str, str]], None] | None,
    ) -> Row:
        row = Row(number, {}, (), part.table.name, part.headings)
        misshapen = part.table.misshapen(cells)
        if misshapen:
            cells = cells + [""] * len(part.table.headings)
        texts = part.texts(cells)
        if "patient_id" in texts:
            row.patient_id = unescape_text(texts["patient_id"])
        if misshapen:
            row.blame(self._faults, "", misshapen)
        elif not part.wants(cells):
            row.wanted = False
        else:
            if mend:
                mend(texts)
            for name, text in texts.items():
                try:
                    row.cells[name] = parsers[name](text)
                except ValueError as error:
                    row.blame(self._faults, name, str(error))
        return row

    def _parser(self, name: str) -> Callable[[str], object]:
        numbers = NumberColumn(partial(self._decimal_mark, name), partial(self._tell, name))
        site = self._section.columns.get(name)
        if site and site.factor != 1:
            return lambda text: round(numbers.read(text) * site.factor, 10)
        if name.startswith(columns.EXTRA):
            return lambda text: (
                numbers.read(text) if is_numeral(text) else columns.parse_extra_cell(text, False)
            )
        if name in columns.DECIMAL_COLUMNS:
            # None of these can reach 1,000, so a comma in one is never between thousands.
            return partial(parse_number, decimal_comma=True)
        if name == "birth_date":
            return partial(self._times.read, birth=True)
        return {"diagnoses": _diagnoses, "patient_id": _identifier}.get(name, unescape_text)

    def _decimal_mark(self, name: str) -> str | None:
        """As stated, else as the column proves, else as the table's other numbers do."""
        if self._section.decimal:
            return self._section.decimal
        others = [
            other
            for other in self.fields
            if other in columns.DECIMAL_COLUMNS or other.startswith(columns.EXTRA)
        ]
        marks = decimal_marks(self.texts(name)) or decimal_marks(self.texts(*others))
        if not marks and self._parts[0].table.delimiter == ",":
            # A decimal comma does occur in quotes, so only a point is safe to presume.
            return None if any("," in text for text in self.texts(name)) else "."
        return marks.pop() if len(marks) == 1 else None

    def _tell(self, name: str, remark: str) -> None:
        heading = printable(self._parts[0].headings.get(name, name))
        self._faults.note(f"In the column {heading} of {self.name}, {remark}.")


def _identifier(text: str) -> str:
    if _ROUNDED_ID.fullmatch(text):
        raise ValueError(f"{quote(text)} is a long id that was rounded; export the column as text")
    return unescape_text(text)


def _diagnoses(text: str) -> list[dict[str, str]]:
    diagnoses = []
    for item in text.replace(",", " ").replace(";", " ").split():
        system, colon, code = item.partition(":")
        if not colon:
            raise ValueError(f"{quote(item)} needs its system, as in icd-10:I50.9 icd-9:428.0")
        diagnoses.append({"system": system, "code": code})
    return diagnoses
