"""Bytes as people save them, turned into text and JSON values."""

import codecs
import json
import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from hemocast.errors import InputError, LimitError, Problem

LEGACY_ENCODING = "cp1252"
MAX_PROBLEMS = 100

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ZEROS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_UNSTORABLE_ESCAPE = re.compile(r"\\u(?:0000|[dD][89a-fA-F])")
UNSTORABLE_MESSAGE = "holds a NUL or half of a surrogate pair, which is not text; remove it"


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte-order mark or by their zeros."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    return _ZEROS.get("".join("x" if byte else "0" for byte in head[:4]))


def decode(data: bytes, encoding: str | None = None) -> str:
    """Read the encoding that the bytes mark, else `encoding`, else UTF-8, else Windows-1252."""
    chosen = marked_encoding(data) or encoding
    try:
        try:
            return data.decode(chosen or "utf-8").lstrip("\ufeff")
        except UnicodeDecodeError:
            if chosen:
                raise
            return data.decode(LEGACY_ENCODING)
    except UnicodeDecodeError as error:
        message = f"byte {error.start} is not {chosen or 'UTF-8'} text; save the file as UTF-8"
        raise InputError(Problem("", message)) from None
    except LookupError:
        raise InputError(Problem("", f"{quote(encoding)} is not a text encoding")) from None


def is_storable(text: str) -> bool:
    """Whether every database and encoder will take this text."""
    return not _UNSTORABLE.search(text)


def printable(text: str, limit: int = 60) -> str:
    """A user's text, cut short and with control characters escaped, for use in a message."""
    shown = text if len(text) <= limit else text[:limit] + "…"
    return shown if shown.isprintable() else repr(shown)[1:-1]


def quote(value: object) -> str:
    """A user's value as a message shows it."""
    if isinstance(value, str):
        return f"'{printable(value)}'"
    if isinstance(value, bool) or value is None:
        return json.dumps(value)
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 10**30):
        return str(value)
    kinds = {dict: "an object", list: "a list", int: "a huge number"}
    return kinds.get(type(value), f"a value of type {type(value).__name__}")


def field_path(parent: str, step: str | int) -> str:
    """The path one step down from `parent`, as in `stays[1].discharged`."""
    if isinstance(step, int):
        return f"{parent}[{step}]"
    return f"{parent}.{printable(step)}" if parent else printable(step)


def load_json(data: bytes | str, max_depth: int = 64, encoding: str | None = None) -> Any:
    """Parse JSON, refusing by field what parsers disagree on or databases cannot hold.

    That is NaN, infinities, a key given twice, NUL and lone surrogates.
    """
    text = data.lstrip("\ufeff") if isinstance(data, str) else decode(data, encoding)
    repeats: dict[int, tuple[dict[str, Any], str]] = {}
    suspect = bool(_UNSTORABLE_ESCAPE.search(text))

    def read_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            # Keeping the object alive keeps its id from being used again.
            repeats[id(members)] = members, _repeated_key(pairs)
        return members

    def read_float(literal: str) -> float:
        nonlocal suspect
        value = float(literal)
        suspect = suspect or not math.isfinite(value)
        return value

    too_deep = LimitError(Problem("", f"the JSON is nested more than {max_depth} levels deep"))
    try:
        document = json.loads(
            text, object_pairs_hook=read_object, parse_float=read_float, parse_constant=read_float
        )
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError as error:
        raise InputError(Problem("", _syntax_message(error))) from None
    except ValueError:
        raise InputError(Problem("", "the JSON holds a number with too many digits")) from None
    if text.count("{") + text.count("[") > max_depth and _is_deeper(document, max_depth):
        raise too_deep
    if suspect or repeats:
        problems = list(islice(_faults(document, "", repeats), MAX_PROBLEMS))
        if problems:
            raise InputError(problems)
    return document


def _syntax_message(error: json.JSONDecodeError) -> str:
    if not error.doc.strip():
        return "the input is empty; expected JSON"
    cause = error.msg.removesuffix(" at").removesuffix(" starting")
    before, after = error.doc[: error.pos].rstrip()[-1:], error.doc[error.pos : error.pos + 1]
    if before == "," and after in ("]", "}"):
        cause = f"JSON allows no comma before {after}"
    elif after in ("/", "#"):
        cause = "JSON allows no comments"
    elif after in ("'", "“", "”", "„"):
        cause = 'JSON needs straight double quotes (")'
    return f"not valid JSON at line {error.lineno}, column {error.colno}: {cause}"


def _repeated_key(pairs: list[tuple[str, Any]]) -> str:
    seen = set()
    for key, _ in pairs:
        if key in seen:
            break
        seen.add(key)
    return key


def _is_deeper(document: Any, max_depth: int) -> bool:
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(max_depth):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) is dict or type(child) is list
        ]
        if not level:
            return False
    return True


def _faults(
    value: Any, path: str, repeats: dict[int, tuple[dict[str, Any], str]]
) -> Iterator[Problem]:
    if isinstance(value, dict):
        if id(value) in repeats:
            yield Problem(field_path(path, repeats[id(value)][1]), "is given twice; keep one")
        for key, child in value.items():
            if not is_storable(key):
                yield Problem(field_path(path, key), f"the name {UNSTORABLE_MESSAGE}")
            yield from _faults(child, field_path(path, key), repeats)
    elif isinstance(value, list):
        for position, child in enumerate(value):
            yield from _faults(child, field_path(path, position), repeats)
    elif isinstance(value, float) and not math.isfinite(value):
        yield Problem(path, "must be a finite number; leave out a value that is unknown")
    elif isinstance(value, str) and not is_storable(value):
        yield Problem(path, UNSTORABLE_MESSAGE)
