"""What the table importers derive in the same way, whatever the tables are called."""

from collections.abc import Sequence
from datetime import tzinfo

from pydantic import ValidationError

from hemocast.history import Lab, Stay
from hemocast.parsing.comorbidity import FLAGS, charlson_score, find_conditions
from hemocast.parsing.dates import Moment, bounds
from hemocast.parsing.units import parse_unit
from hemocast.rules.periods import Period
from hemocast.rules.stays import OPEN, MergedStay, Span, close_gaps, find_index, merge_stays
from hemocast.timeline import Rules
from training.cohort.importers.tally import Tally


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


def first_icu_stay(stays: Sequence[Stay], periods: Sequence[Period]) -> MergedStay | None:
    """The stay that training will take as the index stay, with its transfers."""
    spans = [
        Span(*times, stay, position)
        for position, (stay, times) in enumerate(zip(stays, periods, strict=True))
    ]
    merged = merge_stays(close_gaps(spans, Rules().transfer_gap))
    index = find_index(merged, earliest=True)
    return None if index is None else merged[index]


def comorbidity(diagnoses: Sequence[tuple[str, str]]) -> dict[str, object]:
    """The patient's fields for pairs of system and code. With no code at all they are unknown."""
    if not diagnoses:
        return {}
    conditions = find_conditions(diagnoses)
    return {"charlson": charlson_score(conditions)} | {flag: flag in conditions for flag in FLAGS}


def usable_lab(time: Moment | None, value: float | None, unit: str, tally: Tally) -> Lab | None:
    """A lab, or None and a line in the tally."""
    if time is None or value is None:
        reason = "no time" if time is None else "no numeric value"
    else:
        try:
            return Lab(time, value, parse_unit(unit))
        except ValidationError:
            reason = "impossible value"
        except ValueError:
            reason = "unit is missing or is none of g/dL, g/L and mmol/L"
    tally.leave_out("hemoglobin", reason)
    return None
