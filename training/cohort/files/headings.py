"""Which of a file's columns gives each field, by its name or by the site's columns file."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from hemocast.errors import InputError, Problem
from hemocast.parsing.spelling import is_missing, nearest_name
from hemocast.parsing.text import printable, quote
from training.cohort.files.columns import EXTRA, TIME_COLUMNS, Layout, name_columns
from training.cohort.files.faults import Faults
from training.cohort.files.table import Table, column_key, listed
from training.cohort.site_columns import Column, Section, SiteColumns, fold


@dataclass(frozen=True)
class Binding:
    """One file, with the place in it of each field."""

    table: Table
    plain: dict[str, int]
    described: dict[str, tuple[Column, list[int]]]
    """The fields of the columns file, with the places of their heading and their clock."""
    keep: list[tuple[int, frozenset[str]]]
    missing: frozenset[str]
    headings: dict[str, str]

    @property
    def fields(self) -> list[str]:
        return [*self.plain, *self.described]

    def wants(self, cells: Sequence[str]) -> bool:
        return all(fold(cells[place]) in values for place, values in self.keep)

    def texts(self, cells: Sequence[str]) -> dict[str, str]:
        """The row's fields that have a value, with the site's codes put in our words."""
        if self.missing:
            cells = ["" if fold(cell) in self.missing else cell for cell in cells]
        texts = {name: cells[place] for name, place in self.plain.items()}
        for name, (column, places) in self.described.items():
            text, *clock = [cells[place] for place in places] or [column.constant or ""]
            text = column.values.get(fold(text), text) if column.values else text
            if clock and not is_missing(text) and not is_missing(clock[0]):
                text = f"{text.removesuffix('00:00:00').rstrip('T ')} {clock[0]}"
            texts[name] = text
        return {name: text for name, text in texts.items() if not is_missing(text)}


def bind(table: Table, layout: Layout, section: Section, faults: Faults) -> Binding | None:
    """None if a column that is needed is lacking, which is reported."""
    keys = list(map(column_key, table.headings))

    def find(heading: str) -> int:
        # HB and Hb, or % and #, can be two columns, so the exact heading comes first.
        found = [place for place, each in enumerate(table.headings) if each == heading]
        found = found or [place for place, key in enumerate(keys) if key == column_key(heading)]
        if len(found) != 1:
            trouble = "more than one column" if found else "no column"
            message = f"has {trouble} {quote(heading)}, which --columns names"
            raise InputError(Problem(table.name, f"{message}. It has {listed(table.headings)}"))
        return found[0]

    described = {
        name: (column, [find(heading) for heading in (column.heading, column.clock) if heading])
        for name, column in section.columns.items()
        if _applies(name, column.heading, layout, section, keys)
    }
    keep = [(find(heading), values) for heading, values in section.keep.items()]
    claimed = {place for _, places in described.values() for place in places}
    ignored = set(map(column_key, section.ignored))
    claimed |= {place for place, key in enumerate(keys) if key in ignored}
    chosen_by = {place for place, _ in keep}
    names = name_columns(table, layout, faults, faults.notes, described, claimed, chosen_by)
    if names is None:
        return None
    plain = {name: place for place, name in enumerate(names) if name}
    headings = {name: table.headings[at[0]] for name, (_, at) in described.items() if at}
    return Binding(table, plain, described, keep, section.missing, headings)


def _applies(
    name: str, heading: str | None, layout: Layout, section: Section, keys: Collection[str]
) -> bool:
    if not layout.takes(name):
        return False
    # A line above every table need not hold for one that already has our name.
    is_optional = name in section.inherited and column_key(name) in keys
    return not (heading and is_optional and column_key(heading) not in keys)


def check_site_columns(site: SiteColumns, layouts: Sequence[Layout]) -> None:
    """Refuse a line that names no table or field, since it would have no effect."""
    by_name = {layout.name: [layout] for layout in layouts}
    problems = [
        f"[{printable(table)}] is not a table; the tables are {', '.join(by_name)}"
        for table in site.tables
        if table not in by_name
    ]
    for table, section in {"": site.shared, **site.tables}.items():
        homes = by_name.get(table, layouts)
        fields = list(dict.fromkeys(name for layout in homes for name in layout.columns))
        for name, column in section.columns.items():
            if column.factor != 1 and name in TIME_COLUMNS:
                problems.append(f"{name} is a time, so it takes no factor")
            if not any(layout.takes(name) for layout in homes):
                mend = _mend(name, column.heading, fields)
                problems.append(
                    f"{quote(name)} is not a field{f' of {table}' if table else ''}; {mend}"
                )
    if problems:
        raise InputError(Problem(site.name, problem) for problem in problems)


def _mend(name: str, heading: str | None, fields: list[str]) -> str:
    if heading in fields:
        return f'the field comes first, as in {heading} = "{printable(name)}"'
    if nearest := nearest_name(name, fields):
        return f"did you mean '{nearest}'?"
    return f"the fields are {', '.join(fields)}" + (f" and {EXTRA}NAME" if "sex" in fields else "")
