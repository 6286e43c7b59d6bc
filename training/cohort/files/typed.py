"""Tables whose cells have types: workbooks, SAS files and rows in memory.

Each cell is turned into text, so that every kind of table passes the same checks.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from hemocast.errors import InputError, Problem

_SAS_CHUNK = 200_000
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def numeral(text: str) -> str:
    """A typed number's one spelling. A warehouse's 12.000 is the id 12, and is no thousand."""
    if "." in text and "e" not in text:
        text = text.rstrip("0").removesuffix(".")
    # A fourth decimal keeps 1.125 from being taken for a thousand and more.
    return f"{text}0" if _LIKE_THOUSANDS.fullmatch(text) else text


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, float | np.floating | Decimal):
        return numeral(f"{value:f}" if isinstance(value, Decimal) else str(value))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, list | tuple | np.ndarray):
        return " ".join(map(cell_text, value))
    if isinstance(value, Mapping):
        return ":".join(cell_text(value.get(key)) for key in ("system", "code"))
    return str(value)


def workbook_sheets(path: Path) -> dict[str, list[list[str]]]:
    """The rows of each sheet that has any, from its first row on."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        with path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
            names = [
                each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet
            ]
            return {
                name: [list(map(cell_text, row)) for row in rows]
                for name in names
                if (rows := book.get_sheet_by_name(name).to_python(skip_empty_area=False))
            }
    except CalamineError:
        message = "is a zip archive, or a workbook that is damaged or has a password"
        raise InputError(Problem(path.name, message)) from None


def sas_records(path: Path, encoding: str | None) -> Iterator[list[str]]:
    """The header and then the rows of a data set or a transport file."""
    import pyreadstat

    read: Any = pyreadstat.read_xport if path.suffix.lower() == ".xpt" else pyreadstat.read_sas7bdat
    try:
        _, about = read(path, metadataonly=True, encoding=encoding, output_format="dict")
        yield list(about.column_names)
        done, count = 0, _SAS_CHUNK
        while count == _SAS_CHUNK:
            columns, _ = read(
                path, row_offset=done, row_limit=_SAS_CHUNK, encoding=encoding, output_format="dict"
            )
            count = len(next(iter(columns.values()), ()))
            done += count
            yield from (list(map(cell_text, row)) for row in zip(*columns.values(), strict=True))
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError):
        message = "is not a SAS file, or is damaged, or needs its code page named with --encoding"
        raise InputError(Problem(path.name, message)) from None


def memory_records(name: str, source: Any) -> list[list[str]]:
    """The header and the rows of a data frame, a mapping of columns, or a mapping for each row."""
    headings: Iterable[object]
    rows: Iterable[Iterable[object]]
    if hasattr(source, "itertuples"):  # pandas
        named = [level for level in source.index.names if level and level not in source.columns]
        frame = source.reset_index(named) if named else source
        headings, rows = frame.columns, frame.itertuples(index=False, name=None)
    elif hasattr(source, "iter_rows"):  # polars
        headings, rows = source.columns, source.iter_rows()
    elif hasattr(source, "to_pydict"):  # Arrow
        return memory_records(name, source.to_pydict())
    elif isinstance(source, Mapping):
        sizes = {len(column) if _is_sequence(column) else None for column in source.values()}
        if len(sizes) > 1 or None in sizes:
            raise InputError(Problem(name, "must have lists of one length for its columns"))
        headings, rows = source, zip(*source.values(), strict=True)
    else:
        entries = list(source) if isinstance(source, Iterable) else [source]
        if not all(isinstance(entry, Mapping) for entry in entries):
            message = "must be a data frame, a dict of columns, or a dict for each row"
            raise InputError(Problem(name, message))
        keys = list(dict.fromkeys(key for entry in entries for key in entry))
        headings, rows = keys, (map(entry.get, keys) for entry in entries)
    return [list(map(str, headings)), *(list(map(cell_text, row)) for row in rows)]


def _is_sequence(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | Mapping)
