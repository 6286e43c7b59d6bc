"""Finding a table's files: one file, numbered shards, or a folder of parts as Spark writes it."""

import re
from pathlib import Path

from hemocast.errors import InputError, Problem

SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".parquet")
"""These come first, since one of them is often saved beside the workbook that it was made from."""
WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
SAS_FILES = (".sas7bdat", ".xpt")
_OTHERS = (*WORKBOOKS, *SAS_FILES, ".txt", ".txt.gz")

_SHARD = r"[-_. ]?(?:part[-_.]?)?(\d+)(?:-of-(\d+))?(?:\.(?:snappy|zstd|gz))?"
_ENDING = "|".join(map(re.escape, SUFFIXES + _OTHERS))
_UNSAFE_FOLDERS = {
    "_temporary": "is still being written, or its job failed; export it again",
    "_delta_log": "is a Delta table, which keeps deleted rows too; export it as plain Parquet",
}


def find_parts(folder: Path, name: str) -> list[Path]:
    """Every file of a table, in order, whatever the case of its name. Each has its own header."""
    entries = sorted(folder.iterdir())
    for suffixes in (SUFFIXES, (*_OTHERS, "")):
        names = [name.lower() + suffix for suffix in suffixes]
        named = [path for path in entries if path.name.lower() in names]
        found = {path: parts for path in named if (parts := parts_of(path))}
        if len(found) > 1:
            both = " and ".join(path.name for path in found)
            raise InputError(Problem(str(folder), f"holds both {both}; keep one"))
        if found:
            return found.popitem()[1]
    return _shards(entries, name)


def find_table(folder: Path, name: str) -> Path | None:
    """The file of a table that has only one."""
    parts = find_parts(folder, name)
    if len(parts) > 1:
        raise InputError(Problem(str(folder), f"holds {name} in {len(parts)} parts; join them"))
    return parts[0] if parts else None


def parts_of(path: Path) -> list[Path]:
    """A file itself, or the files in a table's own folder, less its markers and checksums."""
    if not path.is_dir():
        return [path]
    for marker, message in _UNSAFE_FOLDERS.items():
        if (path / marker).exists():
            raise InputError(Problem(path.name, message))
    entries = [entry for entry in sorted(path.iterdir()) if not _is_hidden(entry)]
    return [
        part
        for entry in entries
        if entry.is_dir() or (entry.stat().st_size and (is_table(entry) or not entry.suffix))
        for part in parts_of(entry)
    ]


def is_table(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIXES + _OTHERS) and not _is_hidden(path)


def _is_hidden(path: Path) -> bool:
    return path.name.startswith(("_", ".", "~$"))


def _shards(entries: list[Path], name: str) -> list[Path]:
    pattern = re.compile(f"{re.escape(name)}{_SHARD}(?:{_ENDING})", re.IGNORECASE)
    matches = ((pattern.fullmatch(path.name), path) for path in entries)
    shards = sorted((int(match[1]), int(match[2] or 0), path) for match, path in matches if match)
    if not shards:
        return []
    numbers, (first, total, path) = [number for number, _, _ in shards], shards[0]
    # Parts count from 0 or 1, unless they are named for years or for the day of the export.
    start = first if first >= 1900 else min(first, 1)
    if numbers != list(range(start, start + (total or len(numbers)))):
        listed = ", ".join(map(str, numbers[:12])) + (", …" if len(numbers) > 12 else "")
        message = (
            f"the parts of {name} are numbered {listed}, so one is missing or is there twice; "
            f"if they are complete, put them in a folder named {name}"
        )
        raise InputError(Problem(str(path.parent), message))
    return [path for _, _, path in shards]
