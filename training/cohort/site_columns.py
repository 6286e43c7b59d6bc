"""The columns file: what a site calls its tables, columns and values."""

import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from hemocast.errors import InputError, Problem
from hemocast.parsing.spelling import parse_number
from hemocast.parsing.text import decode, printable, quote

_COLUMN_KEYS = ("column", "values", "constant", "factor", "clock")


@dataclass(frozen=True)
class Column:
    """Where one field comes from: a heading, or a `constant` for every row."""

    heading: str | None
    values: Mapping[str, str] = field(default_factory=dict)
    """The site's codes, folded, and what each means."""
    constant: str | None = None
    factor: float = 1.0
    clock: str | None = None
    """The heading of the time of day, where that has a column of its own."""


@dataclass(frozen=True)
class Section:
    """What the file says of one table, or of them all."""

    columns: Mapping[str, Column] = field(default_factory=dict)
    ignored: tuple[str, ...] = ()
    file: str | None = None
    sheet: str | None = None
    missing: frozenset[str] = frozenset()
    """The site's own words for a blank, folded."""
    decimal: str | None = None
    keep: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """Only rows that have one of these values, folded, under each heading are read."""
    inherited: frozenset[str] = frozenset()
    """The fields that are named above every table, and not for this one."""


@dataclass(frozen=True)
class SiteColumns:
    name: str = "--columns"
    shared: Section = field(default_factory=Section)
    tables: Mapping[str, Section] = field(default_factory=dict)

    def section(self, table: str) -> Section:
        """A table's own lines, over those that stand above every table."""
        own, shared = self.tables.get(table, Section()), self.shared
        return replace(
            own,
            columns={**shared.columns, **own.columns},
            ignored=shared.ignored + own.ignored,
            file=own.file or shared.file,
            sheet=own.sheet or shared.sheet,
            missing=shared.missing | own.missing,
            decimal=own.decimal or shared.decimal,
            keep={**shared.keep, **own.keep},
            inherited=frozenset(shared.columns.keys() - own.columns.keys()),
        )

    def headings(self, table: str) -> dict[str, str]:
        """The site's heading for each field that it names."""
        columns = self.section(table).columns
        return {name: column.heading for name, column in columns.items() if column.heading}


def fold(text: str) -> str:
    """A code without what differs between keyboards: case, kinds of space, and split accents."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def read_site_columns(source: str | Path | Mapping[str, Any]) -> SiteColumns:
    """Read a TOML file, or the mapping that one would hold."""
    name = "columns" if isinstance(source, Mapping) else str(source)
    try:
        document = source if isinstance(source, Mapping) else _load(Path(source))
        tables = {key: value for key, value in document.items() if _is_table(key, value)}
        return SiteColumns(
            name,
            _section({key: value for key, value in document.items() if key not in tables}, ""),
            {key.lower(): _section(value, f"{key}.") for key, value in tables.items()},
        )
    except InputError as error:
        raise InputError(Problem(name, str(problem)) for problem in error.problems) from None


def _load(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads("\n".join(decode(path.read_bytes()).splitlines()))
    except tomllib.TOMLDecodeError as error:
        message = f'is not valid TOML: {error}; its lines are like patient_id = "MRN"'
        raise InputError(Problem("", message)) from None


def _is_table(key: str, value: object) -> bool:
    if key in ("extra", "keep") or not isinstance(value, Mapping):
        return False
    return not value.keys() & set(_COLUMN_KEYS)


def _section(entries: Mapping[str, Any], place: str) -> Section:
    lines = dict(_flattened(entries))
    ignored, missing = (_texts(lines.pop(key, ()), place + key) for key in ("ignore", "missing"))
    file, sheet, decimal = (
        _text(lines.pop(key), place + key) if key in lines else None
        for key in ("file", "sheet", "decimal")
    )
    if decimal not in (None, ".", ","):
        raise InputError(Problem(f"{place}decimal", 'must be "." or ","'))
    keep = lines.pop("keep", {})
    if not isinstance(keep, Mapping):
        raise InputError(Problem(f"{place}keep", 'must be like { TEST = ["HGB", "HB"] }'))
    return Section(
        {name: _column(name, entry, place + printable(name)) for name, entry in lines.items()},
        ignored,
        file,
        sheet,
        frozenset(map(fold, missing)),
        decimal,
        {
            heading: frozenset(map(fold, _texts(values, f"{place}keep")))
            for heading, values in keep.items()
        },
    )


def _flattened(entries: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    # TOML makes a nested table of extra.albumin, unless the key is in quotes.
    for key, entry in entries.items():
        if key == "extra" and isinstance(entry, Mapping):
            yield from ((f"extra.{name}", inner) for name, inner in entry.items())
        else:
            yield str(key), entry


def _column(name: str, entry: object, place: str) -> Column:
    if not isinstance(entry, Mapping):
        if not isinstance(entry, str) or not entry.strip():
            message = "must be a heading in quotes; one value for every row is { constant = ... }"
            raise InputError(Problem(place, message))
        return Column(entry.strip())
    if unknown := [key for key in entry if key not in _COLUMN_KEYS]:
        message = f"takes {', '.join(_COLUMN_KEYS)}, not {quote(unknown[0])}"
        raise InputError(Problem(place, message))
    if "constant" in entry:
        if len(entry) > 1:
            raise InputError(Problem(place, "has a constant, so it takes nothing else"))
        return Column(None, constant=_text(entry["constant"], place))
    values = entry.get("values", {})
    if not isinstance(values, Mapping):
        raise InputError(Problem(f"{place}.values", "must be like { E = true, O = false }"))
    try:
        factor = parse_number(entry.get("factor", 1))
    except ValueError as error:
        raise InputError(Problem(f"{place}.factor", str(error))) from None
    if factor <= 0:
        raise InputError(Problem(f"{place}.factor", "must be above 0"))
    return Column(
        _text(entry.get("column", name), place),
        {fold(str(code)): _text(meant, place) for code, meant in values.items()},
        factor=factor,
        clock=_text(entry["clock"], place) if "clock" in entry else None,
    )


def _texts(values: object, place: str) -> tuple[str, ...]:
    listed = values if isinstance(values, list | tuple) else [values]
    return tuple(_text(value, place) for value in listed)


def _text(value: object, place: str) -> str:
    if not isinstance(value, str | int | float | date):
        raise InputError(Problem(place, f"must be text, a number or a date, not {quote(value)}"))
    return str(value).lower() if isinstance(value, bool) else str(value).strip()
