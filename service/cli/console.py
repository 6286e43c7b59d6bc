"""What commands print: results on standard output, all else on standard error."""

import sys
from collections.abc import Iterable, Sequence
from datetime import datetime

import orjson
from rich.console import Console

# Markup is off, so that brackets in a name or a path are printed as they are.
console = Console(stderr=True, markup=False, highlight=False, emoji=False)


def say(message: str) -> None:
    """A remark for the person at the terminal, never wrapped, so that commands in it copy whole."""
    console.print(message, soft_wrap=True)


def print_json(value: object) -> None:
    print_line(orjson.dumps(value, option=orjson.OPT_INDENT_2 | orjson.OPT_UTC_Z))


def print_line(line: bytes) -> None:
    """JSON is UTF-8 whatever the locale, and a reader down the pipe gets each line at once."""
    sys.stdout.flush()
    sys.stdout.buffer.write(line + b"\n")
    sys.stdout.buffer.flush()


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Plain columns that are never cut, so that ids survive a narrow terminal or a pipe."""
    lines = [list(headings), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M %Z}"
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.4g}"
    text = "-" if value is None else str(value)
    # Control characters from a file or a token must not drive the terminal.
    return text if text.isprintable() else ascii(text)
