"""The records in the file given to `predict`, read one at a time."""

import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

from hemocast.errors import InputError, LimitError, Problem
from hemocast.parsing.text import decode, load_json, marked_encoding
from service.http.batches import is_batch, split_batch

_GZIP = b"\x1f\x8b"
_BY_LINE = {".ndjson", ".jsonl"}


@dataclass(frozen=True)
class Record:
    number: int
    """The line in NDJSON, or the position in an array; from 1."""
    content: bytes | None
    """None if it is over the size limit."""

    def document(self, max_depth: int) -> Any:
        if self.content is None:
            message = "the record is too large; raise HEMOCAST_MAX_BODY_BYTES, or use NDJSON"
            raise LimitError(Problem("", message))
        return load_json(self.content, max_depth=max_depth)


@dataclass(frozen=True)
class Input:
    records: Iterator[Record]
    many: bool
    file: io.BufferedReader
    """Its position tells the progress, where it can be told."""


@contextmanager
def open_input(path: Path, max_bytes: int, max_depth: int) -> Iterator[Input]:
    """One history, an array of them, or NDJSON; gzipped or not; `-` for standard input."""
    with ExitStack() as stack:
        stream: Any = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
        file = stream
        with _readable(path):
            if stream.peek(2).startswith(_GZIP):
                stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
            encoding = marked_encoding(stream.peek(4)[:4]) or "utf-8"
        # Latin-1 carries bytes through unchanged, which leaves each record to be decoded alone.
        text = io.TextIOWrapper(stream, "latin-1" if encoding.startswith("utf-8") else encoding)
        stack.callback(text.detach)
        lines = _lines(path, text, max_bytes)
        head = list(islice((line for line in lines if not _is_blank(line)), 2))
        rest = chain(head, lines)
        if _is_by_line(path, head):
            yield Input((line for line in rest if not _is_blank(line)), True, file)
            return
        whole = _joined(rest, max_bytes)
        if is_batch(content := decode(whole.content or b"")):
            items = enumerate(split_batch(content, max_depth), 1)
            yield Input((Record(number, item.encode()) for number, item in items), True, file)
        else:
            yield Input(iter([whole]), False, file)


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError):
        raise InputError(Problem(str(path), "is damaged or cut short; copy it again")) from None


def _lines(path: Path, text: TextIO, max_bytes: int) -> Iterator[Record]:
    encoding = "latin-1" if text.encoding == "latin-1" else "utf-8"
    with _readable(path):
        for number, line in enumerate(iter(lambda: text.readline(max_bytes + 1), ""), 1):
            if len(line) <= max_bytes or line.endswith("\n"):
                yield Record(number, line.encode(encoding))
                continue
            yield Record(number, None)
            while line and not line.endswith("\n"):
                line = text.readline(2**20)


def _is_blank(line: Record) -> bool:
    return line.content is not None and not line.content.removeprefix(b"\xef\xbb\xbf").strip()


def _is_by_line(path: Path, head: list[Record]) -> bool:
    """NDJSON by its name, or if either of the first two lines is a whole record."""
    first = (head[0].content or b"").decode("utf-8-sig", "replace").rstrip() if head else ""
    if is_batch(first) and (len(head) == 1 or first.endswith(("[", "{", ","))):
        return False
    if _BY_LINE & {suffix.lower() for suffix in path.suffixes}:
        return True
    if len(head) < 2:
        return False
    for line in head:
        try:
            document = load_json(line.content or b"")
        except InputError:
            continue
        if isinstance(document, dict) and (line is head[0] or {"stays", "entry"} & document.keys()):
            return True
    return False


def _joined(lines: Iterator[Record], max_bytes: int) -> Record:
    whole, last = bytearray(), 0
    for line in lines:
        if line.content is None or len(whole) + len(line.content) > max_bytes:
            return Record(1, None)
        # Blank lines that were passed over are put back, so that errors give the true line.
        whole += b"\n" * (line.number - last - 1) + line.content
        last = line.number
    return Record(1, bytes(whole))
