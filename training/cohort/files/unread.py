"""Columns that no field claims. Each is reported, and is a fault if it seems to matter."""

import re
from collections.abc import Collection, Iterator, Sequence

from hemocast.parsing.spelling import is_missing, nearest_name, snake_case
from hemocast.parsing.text import quote
from training.cohort.files.faults import Faults
from training.cohort.files.table import Table, column_key, listed
from training.cohort.files.times import readings

_MOST_VALUES = 500
_ROW_LABELS = re.compile(r"(unnamed\d+|indexlevel0)?")

# Without one of these fields, every patient would pass for alive, followed, or measured in g/dL.
_HEADING_SIGNS = {
    "died": r"outcome|disposition|\bdied|\bdead|deceas|expir|mortal",
    "death_date": r"death|\bdied|\bdead|deceas|expir|mortal|\bdod\b|vital|sterbe|\btod|d[eé]c[eè]s",
    "follow_up_end": r"follow|censor|\bfu\b",
    "unit": r"^(\w+ )?(result|value|lab|ref|reference|hb|hgb) units?$|^units?\b|uom|einheit",
}
_VALUE_SIGNS = {
    **dict.fromkeys(("died", "death_date"), r"dead|died|death|deceased|expir(ed|y)"),
    "unit": r"g ?/ ?l|mmol ?/ ?l",
}
# Rows that must not be read as they stand, by a field that marks their table.
_FOREIGN_ROWS = (
    (
        "value",
        r".*(a1c|glycated|ha?ematocrit|platelet|creatinin|carboxy|methe).*|hct|hkt|mchc?|mcv|[rw]bc|plt"
        r"|4544-3|4548-4|20570-8|785-6|786-4|51221|50852",
        "names other tests than hemoglobin",
    ),
    ("patient_id", r"cancell?ed|(entered.)?in.error|deleted", "marks rows that were withdrawn"),
    ("admitted", r"outpatient|ambulatory|amb|office visit", "marks visits that are no stays"),
)


def report_unread(
    table: Table,
    places: Sequence[int],
    fields: Collection[str],
    absent: Collection[str],
    faults: Faults,
) -> list[str]:
    """Returns the headings of those that seem harmless. `absent` are the fields with no column."""
    harmless = []
    for place, values in zip(places, _values(table, places), strict=True):
        heading = table.headings[place]
        label = heading or f"number {place + 1}"
        if message := next(_suspicions(heading, values, fields, absent), None):
            faults.add(table.name, None, label, message)
        elif not _ROW_LABELS.fullmatch(column_key(heading)) or not all(
            value.isdigit() for value in values - {""}
        ):
            harmless.append(label)
    return harmless


def unread_note(file: str, headings: Sequence[str]) -> str:
    if len(headings) == 1:
        return f"The column {quote(headings[0])} of {file} was not read"
    return f"These columns of {file} were not read: {listed(headings, 100)}"


def _values(table: Table, places: Sequence[int]) -> list[set[str]]:
    found: list[set[str]] = [set() for _ in places]
    for _, cells in table.rows(Faults()) if places else ():
        for values, place in zip(found, places, strict=True):
            if len(values) < _MOST_VALUES:
                values.add("" if is_missing(cells[place]) else cells[place][:100].lower())
    return found


def _suspicions(
    heading: str, values: set[str], fields: Collection[str], absent: Collection[str]
) -> Iterator[str]:
    words = snake_case(heading).replace("_", " ")
    # Among the dozens of headings in a table of admissions, some are like ours by chance.
    meant = [nearest_name(heading, absent, 0.8 if "died" in fields else 0.6)]
    meant += [name for name, sign in _HEADING_SIGNS.items() if re.search(sign, words)]
    meant += [name for name, sign in _VALUE_SIGNS.items() if _matching(sign, values)]
    # In any language, a date that only some patients have is likely that of their death.
    if "" in values and len(values) > 1 and all(map(readings, values - {""})):
        meant.append("death_date")
    for name in meant:
        if name in absent:
            yield (
                f"is not a column of this table; did you mean '{name}'? "
                "If so, rename it or say so with --columns; if not, remove it or ignore it there"
            )
    for field, sign, trouble in _FOREIGN_ROWS:
        # A test's name is in every row, and a remark that mentions one is not.
        is_remark = field == "value" and "" in values
        if field in fields and not is_remark and (value := _matching(sign, values)):
            yield (
                f"{trouble}, such as {quote(value)}; in the file of --columns, choose the rows to "
                "keep, or ignore this column"
            )


def _matching(sign: str, values: set[str]) -> str | None:
    return min((value for value in values if re.fullmatch(sign, value)), default=None)
