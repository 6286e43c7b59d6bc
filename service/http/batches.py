"""Cutting a batch into the text of each history, so that a fault in one fails it alone."""

import json
import re
from collections.abc import Iterator

from hemocast.errors import InputError, Problem
from hemocast.parsing.text import load_json

_OPENING = re.compile(r'\s*(\{\s*"histories"\s*:\s*)?\[\s*')
_SEPARATOR = re.compile(r"\s*,\s*")
_LINE = re.compile(r"\S[^\r\n]*")

# Only the end of each item is wanted, so numbers of any size pass and objects are not built.
_SCANNER = json.JSONDecoder(parse_int=len, parse_float=len, object_pairs_hook=len)


def is_batch(text: str) -> bool:
    return _OPENING.match(text) is not None


def split_lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def split_batch(text: str, max_depth: int) -> Iterator[str]:
    """The items of `{"histories": [...]}` or of a bare array."""
    if opening := _OPENING.match(text):
        position = opening.end()
        try:
            more = not text.startswith("]", position)
            while more:
                end = _SCANNER.raw_decode(text, position)[1]
                yield text[position:end]
                separator = _SEPARATOR.match(text, end)
                position, more = (separator.end(), True) if separator else (end, False)
        except (ValueError, RecursionError):
            pass
        else:
            if re.compile(r"\s*]\s*}\s*" if opening[1] else r"\s*]\s*").fullmatch(text, position):
                return
    # The strict reader has the better words for a fault in the JSON itself.
    load_json(text, max_depth=max_depth)
    message = 'a batch must be {"histories": [...]}, with no other field'
    raise InputError(Problem("histories", message))
