"""Rows of text from a table as people save it: CSV in any common dialect, gzipped, or Parquet."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import BinaryIO, cast

from hemocast.errors import InputError, Problem
from hemocast.parsing.text import LEGACY_ENCODING, marked_encoding, quote
from training.cohort.files.faults import Faults

SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".parquet")
_DELIMITERS = ",;\t|"
_MAX_TITLE_LINES = 50
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def find_table(folder: Path, name: str) -> Path | None:
    """The one file of a table, whatever the case of its name."""
    names = [name + suffix for suffix in SUFFIXES]
    found = sorted(path for path in folder.iterdir() if path.name.lower() in names)
    if len(found) > 1:
        both = " and ".join(path.name for path in found)
        raise InputError(Problem(str(folder), f"holds both {both}; keep one"))
    return found[0] if found else None


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() == ".parquet"


def column_key(heading: str) -> str:
    """What is left of a heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", heading.lower())


@dataclass(frozen=True)
class Table:
    """A file whose encoding, delimiter and header row are known."""

    path: Path
    headings: tuple[str, ...]
    encoding: str = "utf-8"
    delimiter: str = ","
    title_lines: int = 0

    def rows(self, faults: Faults) -> Iterator[tuple[int, list[str]]]:
        """Each row that is not blank, trimmed, with its number as a spreadsheet shows it."""
        width, headings = len(self.headings), list(self.headings)
        named = max(place for place, heading in enumerate(headings, 1) if heading)
        for number, raw in self._records():
            cells = [cell.strip() for cell in raw]
            if not any(cells) or cells == headings:
                continue
            if len(cells) != width:
                if len(cells) < named or any(cells[width:]):
                    faults.add(self.path.name, number, None, self._misshapen(len(cells)))
                    continue
                cells = (cells + [""] * width)[:width]
            yield number, cells

    def _misshapen(self, cells: int) -> str:
        message = f"has {cells} cells, but the header has {len(self.headings)}"
        if cells > len(self.headings):
            message += f"; put a value that holds {quote(self.delimiter)} in double quotes"
        return message

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        if is_parquet(self.path):
            from training.cohort.files.database import parquet_rows

            yield from enumerate(parquet_rows(self.path), 1)
            return
        number = self.title_lines + 1
        with _text(self.path, self.encoding) as stream:
            lines = islice(stream, self.title_lines + 1, None)
            reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
            try:
                for cells in reader:
                    number += 1
                    yield number, cells
            except csv.Error as error:
                message = f"is not CSV ({error}); look for a stray double quote"
                raise InputError(Problem(f"{self.path.name}, row {number + 1}", message)) from None


def open_table(
    path: Path,
    columns: Collection[str],
    encoding: str | None = None,
    site_headings: Mapping[str, str] | None = None,
) -> Table:
    """Find a table's header: the first line that names most of `columns`.

    `site_headings` gives the site's own heading for a column, which then takes the column's name.
    """
    ours = {column_key(heading): name for name, heading in (site_headings or {}).items()}
    table = _open_table(path, [*columns, *ours], encoding)
    renamed = (ours.get(column_key(heading), heading) for heading in table.headings)
    return replace(table, headings=tuple(renamed))


def _open_table(path: Path, columns: Collection[str], encoding: str | None) -> Table:
    if is_parquet(path):
        from training.cohort.files.database import parquet_headings

        return Table(path, parquet_headings(path))
    with open_bytes(path) as stream:
        head = stream.read(4)
    if head in _WORKBOOK_MARKS:
        raise InputError(Problem(path.name, "is a workbook or a zip archive; save it as CSV"))
    encoding = marked_encoding(head) or encoding or ("utf-8" if _is_utf8(path) else LEGACY_ENCODING)
    keys = {column_key(column) for column in columns}
    with _text(path, encoding) as text:
        lines = [text.readline(50_000) for _ in range(_MAX_TITLE_LINES)]
    best, most = None, 0
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            cells = csv.reader([line.lstrip("\ufeff")], delimiter=delimiter, skipinitialspace=True)
            headings = tuple(cell.strip() for cell in next(cells, []))
            if (count := len(keys & set(map(column_key, headings)))) > most:
                best, most = Table(path, headings, encoding, delimiter, number), count
    if best is None:
        example = ", ".join(islice(columns, 3))
        raise InputError(Problem(path.name, f"has no header row with names such as {example}"))
    return best


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with open_bytes(path) as stream:
        try:
            while chunk := stream.read(1 << 20):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


@contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    """A file's bytes, unpacked if it is gzipped."""
    with path.open("rb") as stream:
        # Browsers unpack downloads and keep their names, so the name proves nothing.
        if stream.peek(2)[:2] != b"\x1f\x8b":
            yield stream
            return
        try:
            with gzip.open(stream) as unpacked:
                yield cast(BinaryIO, unpacked)
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise InputError(Problem(path.name, "is damaged or cut short; copy it again")) from None


@contextmanager
def _text(path: Path, encoding: str) -> Iterator[io.TextIOWrapper]:
    with open_bytes(path) as stream:
        try:
            text = io.TextIOWrapper(stream, encoding, newline="")
        except LookupError:
            message = f"{quote(encoding)} is not a text encoding; try cp1252 or utf-8"
            raise InputError(Problem("--encoding", message)) from None
        try:
            with text:
                yield text
        except UnicodeError:
            message = f"is not {encoding} text; name its encoding with --encoding"
            raise InputError(Problem(path.name, message)) from None
