"""The rows and patients that a cohort goes without, one by one, and the file that lists them."""

import csv
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Literal

from hemocast.errors import InputError, Problem

LIST_NAME = "left-out.csv"


@dataclass(frozen=True, slots=True)
class LeftOut:
    """`reason` is one of a few, to be counted. `detail` may quote the patient's data."""

    kind: Literal["row", "patient", "cell"]
    reason: str
    patient_id: str | None = None
    file: str | None = None
    row: int | None = None
    column: str | None = None
    detail: str | None = None


_HEADINGS = [field.name for field in fields(LeftOut)]


def write_left_out(path: Path, entries: Iterable[LeftOut]) -> None:
    """Write CSV that only its owner can read, in place of an earlier list but of no other file."""
    if path.exists() and not _is_list(path):
        raise InputError(Problem("--left-out", f"{path} holds something else; name another file"))
    path.parent.mkdir(parents=True, exist_ok=True)
    # A temporary file is private from its first byte. The mark tells Excel that this is UTF-8.
    with NamedTemporaryFile(
        "w", encoding="utf-8-sig", newline="", dir=path.parent, prefix=".writing-", delete=False
    ) as draft:
        try:
            writer = csv.writer(draft, quoting=csv.QUOTE_ALL)
            writer.writerow(_HEADINGS)
            writer.writerows(map(_inert, astuple(entry)) for entry in entries)
            draft.close()
            Path(draft.name).replace(path)
        finally:
            Path(draft.name).unlink(missing_ok=True)


def _is_list(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as text:
        return text.readline(200).strip().replace('"', "") in ("", ",".join(_HEADINGS))


def _inert(value: object) -> str:
    """A cell that no spreadsheet runs as a formula."""
    text = "" if value is None else str(value)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) else text
