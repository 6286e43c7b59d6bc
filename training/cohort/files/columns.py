"""The columns of a cohort folder's three tables."""

import re
import unicodedata
from dataclasses import dataclass

from hemocast.history import Patient, Stay
from hemocast.parsing.spelling import is_missing, nearest_name, parse_flag, parse_number, snake_case
from hemocast.parsing.text import quote
from training.cohort.files.faults import Faults
from training.cohort.files.table import Table, column_key

EXTRA = "extra."
TIME_COLUMNS = frozenset(
    ("birth_date", "history_start", "follow_up_end", "death_date", "admitted", "discharged", "time")
)
DECIMAL_COLUMNS = frozenset(
    ("age", "prior_emergency_days", "icu_days", "sofa_day1", "rbc_units_day1", "value")
)

_FORMULA = re.compile(r"[=+\-@'\t\r]")
_NUMERAL = re.compile(r"[+-]?[.,]?[0-9][0-9.,]*([eE][+-]?[0-9]+)?")
_FLAG_WORDS = ("true", "false", "yes", "no", "y", "n")
_ROW_LABELS = re.compile(r"(unnamed\d+)?")


@dataclass(frozen=True)
class Layout:
    name: str
    columns: tuple[str, ...]
    required: tuple[str, ...]


PATIENT_FIELDS = tuple(
    name for name in Patient.model_fields if name not in ("id", "extra", "deceased", "death_date")
)
PATIENTS = Layout(
    "patients",
    ("patient_id", *PATIENT_FIELDS, "history_start", "follow_up_end", "death_date"),
    ("patient_id", "sex"),
)
STAYS = Layout(
    "stays", ("patient_id", *Stay.model_fields), ("patient_id", "admitted", "discharged")
)
LABS = Layout(
    "hemoglobin", ("patient_id", "time", "value", "unit"), ("patient_id", "time", "value")
)
LAYOUTS = (PATIENTS, STAYS, LABS)


def name_columns(
    table: Table, layout: Layout, faults: Faults, notes: list[str]
) -> list[str | None] | None:
    """The field that each heading means, None for one to pass over; or None if any is lacking.

    A heading near the name of an absent column is a fault, since its data would be lost.
    """
    file, known = table.path.name, {column_key(name): name for name in layout.columns}
    names = [
        known.get(column_key(heading)) or (_extra(heading) if layout is PATIENTS else None)
        for heading in table.headings
    ]
    absent = [name for name in layout.columns if name not in names]
    for place, (heading, name) in enumerate(zip(table.headings, names, strict=True)):
        if name is not None:
            if name in names[:place]:
                faults.add(file, None, heading, f"is a second {name} column; keep one")
        elif nearest := nearest_name(heading, absent):
            message = f"is not a column of this table; did you mean '{nearest}'? If not, remove it"
            faults.add(file, None, heading, message)
        elif not _ROW_LABELS.fullmatch(column_key(heading)):
            mend = f"; a covariate of your own is named {EXTRA}NAME" if layout is PATIENTS else ""
            notes.append(f"The column {quote(heading)} of {file} was not read{mend}.")
    missing = [name for name in layout.required if name not in names]
    if layout is PATIENTS and "age" not in names and "birth_date" not in names:
        missing.append("age or birth_date")
    for name in missing:
        faults.add(file, None, None, f"has no {name} column")
    return None if missing else names


def _extra(heading: str) -> str | None:
    if heading.startswith(EXTRA) and heading != EXTRA:
        return heading
    prefix, _, name = snake_case(heading).partition("_")
    return EXTRA + name if prefix == "extra" and name else None


def escape_text(text: str) -> str:
    """Put an apostrophe before text that would be run as a formula or be read as missing."""
    is_formula = _FORMULA.match(text) and not re.fullmatch(r"-[0-9]+", text)
    return f"'{text}" if is_formula or is_missing(text) else text


def unescape_text(cell: str) -> str:
    # macOS writes an accented letter as two characters, which must join with the one.
    return unicodedata.normalize("NFC", cell.removeprefix("'"))


def escape_category(text: str) -> str:
    """Also mark a category such as "2" or "no", which would come back as a number or a flag."""
    is_ambiguous = _NUMERAL.fullmatch(text) or text.lower() in _FLAG_WORDS
    return f"'{text}" if is_ambiguous else escape_text(text)


def parse_extra_cell(cell: str, decimal_comma: bool) -> float | bool | str:
    """A site's own covariate: a number, a flag or else a category."""
    if _NUMERAL.fullmatch(cell):
        return parse_number(cell, decimal_comma=decimal_comma)
    return parse_flag(cell) if cell.lower() in _FLAG_WORDS else unescape_text(cell)
