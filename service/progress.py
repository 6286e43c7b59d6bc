"""The progress of long work, as one line on standard error, and remarks on it."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_REDRAW_SECONDS, _LOG_SECONDS = 0.2, 20.0


@contextmanager
def progress_line(shown: bool = True) -> Iterator[Callable[[str], None]]:
    """Rewritten in place at a terminal and in a notebook, which needs no widget for it.

    A log gets a new line now and then.
    """
    in_place = sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
    pause = _REDRAW_SECONDS if in_place else _LOG_SECONDS
    written_at, width = -math.inf, 0

    def write(text: str) -> None:
        nonlocal written_at, width
        if shown and time.monotonic() > written_at + pause:
            written_at, width = time.monotonic(), max(width, len(text))
            line = f"\r{text:<{width}}" if in_place else f"{text}\n"
            print(line, end="", file=sys.stderr, flush=True)

    try:
        yield write
    finally:
        if in_place and width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)


def tell(*remarks: str) -> None:
    """What was assumed or left out is never silenced along with the progress."""
    for remark in remarks:
        print(remark, file=sys.stderr)
