"""The JSON documents in a Bulk FHIR export, one at a time."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import orjson

from hemocast.errors import InputError, Problem
from hemocast.parsing.text import load_json, marked_encoding
from training.cohort.files.faults import Faults
from training.cohort.files.table import open_bytes

_SUFFIXES = (".ndjson", ".jsonl", ".json")
_HARMLESS = re.compile(r"licen[cs]e|readme|sha\d+sums|attachments/|\.(md|log|toml)$", re.IGNORECASE)
_PATIENT = re.compile(rb'Patient/([A-Za-z0-9.-]+)["/]')
_MARK = b"\xef\xbb\xbf"


def export_files(source: Path) -> list[Path]:
    """One file, or those in a folder and the folders below it."""
    if source.is_file():
        return [source]
    files = [path for path in _visible(source) if _is_json(path)]
    if not files:
        cause = "has no .ndjson or .ndjson.gz files" if source.is_dir() else "does not exist"
        raise InputError(Problem(str(source), cause))
    return files


def other_files(source: Path) -> list[str]:
    """The names of those that could be part of the export, packed or misnamed."""
    others = (path for path in _visible(source) if not _is_json(path))
    return [
        path.name for path in others if not _HARMLESS.search(path.relative_to(source).as_posix())
    ]


def _visible(source: Path) -> list[Path]:
    # macOS leaves a hidden file of its own beside each that it copies.
    return sorted(path for path in source.rglob("*") if path.is_file() and path.name[0] != ".")


def _is_json(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(_SUFFIXES)


def read_documents(
    path: Path, faults: Faults, name: str | None = None
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each line's number and object. A Bundle, a list or a manifest may also fill a whole file."""
    lines, name = _lines(path), name or path.name
    filled = ((number, line) for number, line in lines if line.strip())
    first = next(filled, None)
    if first is None:
        return
    is_whole = first[1].strip() in (b"{", b"[") or (
        path.name.lower().removesuffix(".gz").endswith(".json")
        and not first[1].rstrip().endswith(b"}")
    )
    if is_whole:
        first = first[0], b"\n" * (first[0] - 1) + first[1] + b"".join(line for _, line in lines)
    for number, line in chain([first], filled):
        faults.rows_read[name] += 1
        try:
            document = _parse(line)
        except InputError as error:
            message = str(error.problems[0]).replace("line 1, ", "", not is_whole)
            named = _PATIENT.search(line)
            faults.add(name, number, None, message, named[1].decode() if named else None)
            continue
        for item in document if isinstance(document, list) else [document]:
            if isinstance(item, dict):
                yield number, item
            else:
                faults.add(name, number, None, "is not a FHIR resource")


def _parse(line: bytes) -> Any:
    try:
        return orjson.loads(line)
    except orjson.JSONDecodeError:
        # The slower reader knows the legacy code page, and says what is wrong.
        return load_json(line.rstrip())


def _lines(path: Path) -> Iterator[tuple[int, bytes]]:
    with open_bytes(path) as stream:
        encoding = marked_encoding(stream.read(4)) or "utf-8"
        stream.seek(0)
        # Latin-1 carries bytes through unchanged, so each line can be decoded on its own.
        carrier = "latin-1" if encoding.startswith("utf-8") else "utf-8"
        try:
            with io.TextIOWrapper(stream, carrier if carrier == "latin-1" else encoding) as text:
                for number, line in enumerate(text, 1):
                    # Files that were joined end to end have a mark at each seam.
                    yield number, line.encode(carrier).removeprefix(_MARK)
        except UnicodeError:
            raise InputError(Problem(path.name, f"is not whole {encoding} text")) from None
