"""Rows of text from a table in any kind of file, with its titles, rules and footers set aside."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from hemocast.errors import InputError, Problem
from hemocast.parsing.text import printable, quote
from training.cohort.files.delimited import find_encoding, first_lines, text_records
from training.cohort.files.delimited import open_bytes as open_bytes
from training.cohort.files.faults import Faults
from training.cohort.files.locate import SAS_FILES
from training.cohort.files.locate import SUFFIXES as SUFFIXES
from training.cohort.files.locate import find_table as find_table
from training.cohort.files.typed import sas_records, workbook_sheets

_MAX_TITLE_LINES = 50
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SPREADSHEET_LIMITS = (65_536, 1_048_576)
_RULE = re.compile(r"[-=+| ]*[-=]{3}[-=+| ]*")
_FOOTER = re.compile(
    r"(?:\(|query returned )?(?P<count>\d[\d,. ]*) "
    r"(?:rows?|records?|zeilen?|lignes?|filas?)\b[^,;]*"
    r"|(?:total|(?:total )?rows|completion time|elapsed|time): .*"
    r"|no rows selected|sql>.*|pl/sql procedure .*|\x1a",
    re.IGNORECASE,
)


def is_parquet(path: Path) -> bool:
    if path.suffix:
        return path.suffix.lower() == ".parquet"
    with path.open("rb") as stream:  # Athena and Hive give their parts no suffix.
        return stream.read(4) == b"PAR1"


def column_key(heading: str) -> str:
    """What is left of a heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).lower())


def listed(headings: Iterable[str], most: int = 60) -> str:
    names = [printable(heading, 40) for heading in headings if heading]
    return ", ".join(names[:most]) + (", …" if len(names) > most else "")


@dataclass(frozen=True)
class Table:
    """A file whose encoding, delimiter and header row are known."""

    path: Path
    headings: tuple[str, ...]
    encoding: str = "utf-8"
    delimiter: str = ","
    title_lines: int = 0
    records: Callable[[], Iterable[list[str]]] | None = None
    """The rows under the header of what is neither text nor Parquet."""
    label: str | None = None
    written: tuple[str, ...] = ()
    """The headings as the file has them, if some were renamed."""
    sheet: str | None = None
    other_sheets: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.label or self.path.name

    def rows(self, faults: Faults) -> Iterator[tuple[int, list[str]]]:
        """Each row of data, trimmed, with its number as a spreadsheet shows it."""
        for number, cells in self.lines(faults):
            if message := self.misshapen(cells):
                faults.add(self.name, number, None, message)
            else:
                yield number, cells

    def lines(self, faults: Faults) -> Iterator[tuple[int, list[str]]]:
        """The same, with those that are `misshapen`. What is passed over is noted."""
        width, headings = len(self.headings), list(self.written or self.headings)
        named = max((place for place, heading in enumerate(headings, 1) if heading), default=0)
        if self.title_lines > 0:
            faults.note(f"Lines above the header of {self.name} were passed over.")
        for sheet in self.other_sheets:
            faults.note(f"The sheet {quote(sheet)} of {self.path.name} was not read.")
        count = number = 0
        for number, raw in self._records():
            cells = [cell.strip() for cell in raw]
            if not any(cells) or [cells[0].lstrip("\ufeff"), *cells[1:]] == headings:
                continue
            if cells[0].startswith(("--", "==", "+-")) and _RULE.fullmatch("".join(cells)):
                continue
            if not any(cells[2:]) and (footer := _FOOTER.fullmatch(",".join(cells).strip(","))):
                faults.note(f"The footer of {self.name} was passed over.")
                if footer["count"]:
                    self._compare(int(re.sub(r"\D", "", footer["count"])), count, faults)
                    count = 0
                continue
            if len(cells) != width and len(cells) >= named and not any(cells[width:]):
                cells = (cells + [""] * width)[:width]
            count += 1
            yield number, cells
        if number in _SPREADSHEET_LIMITS:
            faults.note(f"{self.name} ends at row {number:,}, where a spreadsheet cuts a table.")

    def misshapen(self, cells: Sequence[str]) -> str | None:
        if len(cells) == len(self.headings):
            return None
        message = f"has {len(cells)} cells, but the header has {len(self.headings)}"
        if len(cells) > len(self.headings):
            message += f"; put a value that holds {quote(self.delimiter)} in double quotes"
        return message

    def _compare(self, stated: int, found: int, faults: Faults) -> None:
        if stated != found:
            faults.note(f"The footer of {self.name} counts {stated:,} rows, but it has {found:,}.")

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        above = self.title_lines + 1
        if self.records:
            return enumerate(self.records(), above + 1)
        if is_parquet(self.path):
            from training.cohort.files.database import parquet_rows

            return enumerate(parquet_rows(self.path), 1)
        return enumerate(text_records(self.path, self.encoding, self.delimiter, above), above + 1)


def open_table(
    path: Path,
    columns: Collection[str],
    encoding: str | None = None,
    site_headings: Mapping[str, str] | None = None,
    sheet: str | None = None,
) -> Table:
    """Find a table's header: the first line that names most of `columns`.

    `site_headings` gives the site's own heading for a column, which then takes the column's name.
    In a workbook the table is on the named `sheet`, else on the only one with such a header.
    """
    ours = {column_key(heading): name for name, heading in (site_headings or {}).items()}
    table = _open(path, [*columns, *ours], encoding, sheet)
    if not ours:
        return table
    # A column that merely has our name gives way to the one that the site has named for it.
    taken = {column_key(ours[key]) for key in map(column_key, table.headings) if key in ours}
    renamed = (
        ours.get(key := column_key(heading), "" if key in taken else heading)
        for heading in table.headings
    )
    return replace(table, headings=tuple(renamed), written=table.headings)


def _open(path: Path, columns: list[str], encoding: str | None, sheet: str | None) -> Table:
    if is_parquet(path):
        from training.cohort.files.database import parquet_headings

        return Table(path, parquet_headings(path))
    for key, equals, _ in (folder.name.partition("=") for folder in path.parents):
        if equals and column_key(key) in map(column_key, columns):
            message = f"is partitioned by {key}, which its rows then lack; export it as Parquet"
            raise InputError(Problem(path.name, message))
    if path.suffix.lower() in SAS_FILES:
        headings = tuple(next(sas_records(path, encoding)))
        return Table(
            path,
            headings,
            title_lines=-1,
            records=lambda: islice(sas_records(path, encoding), 1, None),
        )
    with open_bytes(path) as stream:
        # Report writers also give text files a workbook's suffix, so the first bytes decide.
        if stream.read(4) in _WORKBOOK_MARKS:
            return _open_workbook(path, columns, sheet)
    encoding = find_encoding(path, encoding)
    splits = first_lines(path, encoding, _MAX_TITLE_LINES)
    delimiter, number = _header(path, splits, columns)
    headings = tuple(cell.strip() for cell in splits[delimiter][number])
    return Table(path, headings, encoding, delimiter, number)


def _open_workbook(path: Path, columns: list[str], wanted: str | None) -> Table:
    sheets = workbook_sheets(path)
    scores = {name: max(_scores(rows, columns)) for name, rows in sheets.items()}
    names = [name for name in sheets if wanted and column_key(name) == column_key(wanted)]
    best = max(scores.values(), default=0)
    names = names or [name for name in sheets if scores[name] == best]
    if len(names) > 1 and best:
        message = f"has a table like this on the sheets {listed(names)}; keep one, or join them"
        raise InputError(Problem(path.name, message))
    name, number = _header(path, {name: sheets[name] for name in names}, columns)
    rows = sheets[name]
    return Table(
        path,
        tuple(cell.strip() for cell in rows[number]),
        title_lines=number,
        records=lambda: rows[number + 1 :],
        label=path.name if len(sheets) == 1 else f"{path.name}, sheet {printable(name)}",
        sheet=name,
        other_sheets=tuple(other for other in sheets if other != name),
    )


def _scores(lines: list[list[str]], columns: list[str]) -> list[int]:
    keys = set(map(column_key, columns))
    return [len(keys & set(map(column_key, cells))) for cells in lines[:_MAX_TITLE_LINES]]


def _header(
    path: Path, readings: Mapping[str, list[list[str]]], columns: list[str]
) -> tuple[str, int]:
    """Which of the ways to read a file has the header, and on which line."""
    found = [
        (score, -number, -place, way)
        for place, (way, lines) in enumerate(readings.items())
        for number, score in enumerate(_scores(lines, columns))
        if score
    ]
    if not found:
        message = f"has no header row with names such as {', '.join(columns[:3])}"
        lines = [cells for lines in readings.values() for cells in lines[:5]]
        if widest := listed(max(lines, key=lambda cells: sum(map(bool, cells)), default=[])):
            message += f". It has {widest}; --columns says which is which"
        raise InputError(Problem(path.name, message))
    _, negated, _, way = max(found)
    *titles, header = readings[way][: 1 - negated]
    for number, cells in enumerate(titles, 1):
        if len(cells) == len(header) and _looks_like_data(cells):
            message = f"looks like data, but is above the header, which is row {len(titles) + 1}"
            raise InputError(Problem(f"{path.name}, row {number}", message))
    return way, len(titles)


def _looks_like_data(cells: list[str]) -> bool:
    """Sorting a sheet can move its header down. A title has fewer cells, or no figures."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    figures = sum(cell[-1].isdigit() for cell in filled)
    return len(filled) >= max(3, len(cells) / 2) and figures >= 2
