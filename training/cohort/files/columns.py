"""The columns of a cohort folder's three tables."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

from hemocast.history import Patient, Stay
from hemocast.parsing.spelling import is_missing, parse_flag, parse_number, snake_case
from training.cohort.files.faults import Faults
from training.cohort.files.numbers import is_numeral
from training.cohort.files.table import Table, column_key, listed
from training.cohort.files.unread import report_unread, unread_note

EXTRA = "extra."
TIME_COLUMNS = frozenset(
    ("birth_date", "history_start", "follow_up_end", "death_date", "admitted", "discharged", "time")
) | {"hemoglobin_time"}
DECIMAL_COLUMNS = frozenset(
    ("age", "prior_emergency_days", "icu_days", "sofa_day1", "rbc_units_day1", "value")
) | {"hemoglobin", "discharge_hemoglobin", "length_days"}

_FORMULA = re.compile(r"[=+\-@'\t\r]")
_NUMERAL = re.compile(r"[+-]?[.,]?[0-9][0-9.,]*([eE][+-]?[0-9]+)?")
_FLAG_WORDS = ("true", "false", "yes", "no", "y", "n")


@dataclass(frozen=True)
class Layout:
    name: str
    columns: tuple[str, ...]
    required: tuple[str, ...]

    def takes(self, name: str) -> bool:
        """The site's own covariates go where the other facts of a patient do."""
        return name in self.columns or (name.startswith(EXTRA) and "sex" in self.columns)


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
    table: Table,
    layout: Layout,
    faults: Faults,
    notes: list[str],
    described: Collection[str] = (),
    claimed: Collection[int] = (),
    chosen_by: Collection[int] = (),
) -> list[str | None] | None:
    """The field that each heading means, None for one to pass over; or None if any is lacking.

    A columns file has `described` some fields, `claimed` some places, and `chosen_by` others which
    rows to read.
    """
    known = {column_key(name): name for name in layout.columns}
    names: list[str | None] = []
    for place, heading in enumerate(table.headings):
        name = known.get(column_key(heading)) or _extra(heading)
        if name and name in names and place not in claimed:
            faults.add(table.name, None, heading, f"is a second {name} column; keep one")
        is_free = name and layout.takes(name) and name not in described and place not in claimed
        names.append(name if is_free else None)
    present = {*names, *described}
    absent = [name for name in layout.columns if name not in present]
    if present & {"died", "death_date"}:
        absent = [name for name in absent if name not in ("died", "death_date")]
    unread = [
        place
        for place, name in enumerate(names)
        if name is None and place not in claimed and place not in chosen_by
    ]
    if harmless := report_unread(table, unread, layout.columns, absent, faults):
        mend = f"; a covariate of your own is named {EXTRA}NAME" if layout.takes(EXTRA) else ""
        notes.append(f"{unread_note(table.name, harmless)}{mend}.")
    missing = [name for name in layout.required if name not in present]
    if layout.takes("age") and not present & {"age", "birth_date"}:
        missing.append("age or birth_date")
    if missing:
        message = f"has no {', '.join(missing)} column"
    elif layout.takes("index") and not present & {"icu_days", "index"}:
        message = "has no icu_days or index column, so no stay is known to have intensive care"
    else:
        return names
    message += f". It has {listed(table.headings)}; --columns says which is which"
    faults.add(table.name, None, None, message)
    return None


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
    is_ambiguous = _NUMERAL.fullmatch(text) or is_numeral(text) or text.lower() in _FLAG_WORDS
    return f"'{text}" if is_ambiguous else escape_text(text)


def parse_extra_cell(cell: str, decimal_comma: bool) -> float | bool | str:
    """A site's own covariate: a number, a flag or else a category."""
    if _NUMERAL.fullmatch(cell):
        return parse_number(cell, decimal_comma=decimal_comma)
    return parse_flag(cell) if cell.lower() in _FLAG_WORDS else unescape_text(cell)
