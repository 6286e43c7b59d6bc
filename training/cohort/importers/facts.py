"""What the table importers derive in the same way, whatever the tables are called."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import tzinfo

from pydantic import ValidationError

from hemocast.history import Lab, Stay
from hemocast.parsing.comorbidity import FLAGS, charlson_score, find_conditions
from hemocast.parsing.dates import Moment, bounds
from hemocast.parsing.spelling import parse_number
from hemocast.parsing.units import parse_unit
from hemocast.rules.periods import Period
from hemocast.rules.stays import OPEN, MergedStay, Span, close_gaps, find_index, merge_stays
from hemocast.timeline import Rules
from training.cohort.importers.entry import Entry
from training.cohort.importers.tally import Tally

BOUND = "a bound, not a value"
NO_UNIT = "unit is missing or is none of g/dL, g/L and mmol/L"


def period(begin: Moment | None, end: Moment | None, zone: tzinfo) -> Period | None:
    """Two ends as instants, or None if the first is missing or they are reversed."""
    if begin is None:
        return None
    first, start, _ = bounds(begin, zone)
    _, finish, last = (OPEN, OPEN, OPEN) if end is None else bounds(end, zone)
    return (min(start, last), max(finish, first)) if first <= last else None


def whole_days(begin: Moment, end: Moment | None, zone: tzinfo) -> Period:
    """The longest period that two ends allow, where either is a date alone."""
    return bounds(begin, zone)[0], OPEN if end is None else bounds(end, zone)[2]


def first_icu_stay(
    stays: Sequence[Stay], periods: Sequence[Period], rules: Rules | None = None
) -> MergedStay | None:
    """The stay that training will take as the index stay, with its transfers."""
    spans = [
        Span(*times, stay, position)
        for position, (stay, times) in enumerate(zip(stays, periods, strict=True))
    ]
    merged = merge_stays(close_gaps(spans, (rules or Rules()).transfer_gap))
    index = find_index(merged, earliest=True)
    return None if index is None else merged[index]


def comorbidity(diagnoses: Sequence[tuple[str, str]]) -> dict[str, object]:
    """The patient's fields for pairs of system and code. With no code at all they are unknown."""
    return scored(find_conditions(diagnoses), is_whole=bool(diagnoses))


def scored(conditions: frozenset[str], *, is_whole: bool) -> dict[str, object]:
    """Part of a patient's diagnoses can show that a disease is there, but not that it is absent."""
    if is_whole:
        return {"charlson": charlson_score(conditions)} | {it: it in conditions for it in FLAGS}
    return {flag: True for flag in FLAGS if flag in conditions}


def usable_lab(time: Moment | None, value: float | None, unit: str, tally: Tally) -> Lab | None:
    """A lab, or None and a line in the tally."""
    lab = _lab(time, value, unit)
    if isinstance(lab, str):
        tally.leave_out("hemoglobin", lab)
        return None
    return lab


def row_lab(row: Entry, time: Moment | None, number: str, text: str, unit: str) -> Lab | None:
    """The value in the column `number`, else in `text`, which has it as the laboratory wrote it."""
    value, written = row.number(number), row[text]
    if value is None:
        with suppress(ValueError):
            value = parse_number(written, decimal_comma=True)
    lab = BOUND if written.startswith(tuple("<>≤≥")) else _lab(time, value, unit)
    if isinstance(lab, str):
        row.leave_out(lab)
        return None
    row.use()
    return None if row.faulty else lab


def _lab(time: Moment | None, value: float | None, unit: str) -> Lab | str:
    if time is None or value is None:
        return "no time" if time is None else "no numeric value"
    try:
        return Lab(time, value, parse_unit(unit))
    except ValidationError:
        return "impossible value"
    except ValueError:
        return NO_UNIT
