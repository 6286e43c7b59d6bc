"""The tables that an importer wants, and the files that hold them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hemocast.parsing.spelling import nearest_name
from hemocast.parsing.text import printable, quote
from training.cohort.files.faults import Faults
from training.cohort.files.locate import find_parts, is_table, parts_of
from training.cohort.site_columns import SiteColumns


@dataclass(frozen=True)
class Source:
    """A table to read. Its first column is the patient's id; `where` is SQL over text columns."""

    name: str
    columns: tuple[str, ...]
    optional_columns: tuple[str, ...] = ()
    where: str = "true"
    parameters: tuple[object, ...] = ()
    required: bool = False
    what: str = ""
    """What the account calls its rows."""
    vital: bool = False
    """A row that is skipped could be a readmission or a death, so its patient goes with it."""
    shared: bool = False
    """It is a dictionary, and its first column is no patient's id."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.columns + self.optional_columns


def locate(
    sources: Sequence[Source], folders: Sequence[Path], site: SiteColumns, faults: Faults
) -> dict[str, list[Path]]:
    """Each table's files. All are found before any is read, since reading can take an hour."""
    _check_names(site, {source.name: source.names for source in sources}, faults)
    files = {}
    for source in sources:
        named = site.section(source.name).file
        found = (_parts(folder, source.name, named) for folder in folders)
        files[source.name] = next(filter(None, found), [])
        if (source.required or named) and not files[source.name]:
            wanted = printable(named) if named else f"{source.name}.csv (or .csv.gz, or .parquet)"
            faults.add(str(folders[0]), None, None, f"has no {wanted}")
    faults.raise_if_any()
    parts = [part for parts in files.values() for part in parts]
    names = [source.name for source in sources if not source.shared]
    for path in sorted(path for folder in folders for path in folder.iterdir()):
        is_named = any(name in path.name.lower() for name in names) and path.name[0] != "."
        if is_named and not any(part.is_relative_to(path) for part in parts):
            faults.note(
                f"{printable(path.name)} is named like a table, but was not read. A table is one "
                "file, numbered parts, or a folder; --columns can name its file."
            )
    return files


def _parts(folder: Path, name: str, named: str | None) -> list[Path]:
    if named and ((folder / named).is_dir() or is_table(folder / named)):
        return parts_of(folder / named) if (folder / named).exists() else []
    return find_parts(folder, named or name)


def _check_names(site: SiteColumns, tables: dict[str, tuple[str, ...]], faults: Faults) -> None:
    every = sorted({name for names in tables.values() for name in names})
    asked = [("table", name, list(tables)) for name in site.tables]
    asked += [("column", name, every) for name in site.shared.columns]
    asked += [
        (f"column of {table}", name, list(tables[table]))
        for table, section in site.tables.items()
        if table in tables
        for name in section.columns
    ]
    for table in tables:
        if any(column.clock for column in site.section(table).columns.values()):
            faults.add(site.name, None, None, f"{table}: clock does not apply to this format")
    for kind, name, known in asked:
        if name not in known:
            nearest = nearest_name(name, known)
            hint = f"; did you mean {nearest}?" if nearest else ""
            message = f"{quote(name)} is no {kind} that this import reads{hint}"
            faults.add(site.name, None, None, message)
