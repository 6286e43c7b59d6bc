"""Text tables as people save them: in any common encoding and dialect of CSV, gzipped or not."""

import codecs
import csv
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import BinaryIO, cast

from hemocast.errors import InputError, Problem
from hemocast.parsing.text import LEGACY_ENCODING, marked_encoding, quote

DELIMITERS = ",;\t|"


def find_encoding(path: Path, stated: str | None) -> str:
    with open_bytes(path) as stream:
        head = stream.read(4)
    return marked_encoding(head) or stated or ("utf-8" if _is_utf8(path) else LEGACY_ENCODING)


def first_lines(path: Path, encoding: str, count: int) -> dict[str, list[list[str]]]:
    """The cells of the first lines, as each delimiter would split them."""
    with _text(path, encoding) as text:
        lines = [text.readline(50_000).lstrip("\ufeff") for _ in range(count)]
    return {
        delimiter: [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            for line in lines
        ]
        for delimiter in DELIMITERS
    }


def text_records(path: Path, encoding: str, delimiter: str, skipped: int) -> Iterator[list[str]]:
    """The records after the first `skipped` lines."""
    number = skipped
    with _text(path, encoding) as stream:
        lines = islice(stream, skipped, None)
        try:
            for cells in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
                number += 1
                yield cells
        except csv.Error as error:
            message = f"is not CSV ({error}); look for a stray double quote"
            raise InputError(Problem(f"{path.name}, row {number + 1}", message)) from None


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
