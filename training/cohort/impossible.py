"""Dates that the rest of a patient's record rules out. Most stand in for a blank, as 1900 does."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from hemocast.history import Patient, Stay
from hemocast.parsing.dates import Moment

_YEAR = 365.25
_LONGEST_STAY = 3 * _YEAR
_LONGEST_RECORD = 50 * _YEAR
_OLDEST = 105
_MEND = "if it stands for no date, leave it blank"


def impossible_dates(
    patient: Patient, stays: Sequence[Stay], dates: Mapping[str, Moment]
) -> Iterator[tuple[str, str]]:
    """The field, and what is wrong with it. Days are compared, with one to spare for zones."""
    if not stays:
        return
    admissions = sorted(_day(stay.admitted) for stay in stays)
    first, usual = admissions[0], admissions[len(admissions) // 2]
    for position, stay in enumerate(stays):
        if abs((_day(stay.admitted) - usual).days) > _LONGEST_RECORD:
            yield f"stays[{position}].admitted", _far(stay.admitted, usual)
        elif stay.discharged and (days := _between(stay.admitted, stay.discharged)) > _LONGEST_STAY:
            message = f"is {days / _YEAR:.0f} years after the admission, {_day(stay.admitted)}"
            yield f"stays[{position}].discharged", f"{message}; {_MEND}"
    if death := dates.get("death_date"):
        if _between(death, first) > 1:
            yield "death_date", f"{_day(death)} is before the first admission, {first}; {_MEND}"
        elif _between(admissions[-1], death) > _LONGEST_RECORD:
            yield "death_date", _far(death, admissions[-1])
    if (end := dates.get("follow_up_end")) and _between(end, first) > _LONGEST_RECORD:
        yield "follow_up_end", _far(end, first)
    born = patient.birth_date
    at_new_year = born and (born.month, born.day) in ((1, 1), (12, 30), (12, 31))
    if born and at_new_year and (age := _between(born, first) / _YEAR) > _OLDEST:
        yield "birth_date", f"{born} gives an age of {age:.0f}; {_MEND}, and give the age"


def dies_before_intensive_care(death: Moment, stays: Sequence[Stay]) -> bool:
    """Such a patient's date is wrong, or is another's. They did not die in intensive care."""
    gaps = [_between(death, stay.admitted) for stay in stays if stay.index or stay.icu_days]
    return min(gaps, default=0) > 1


def stray_time(time: Moment, stays: Sequence[Stay]) -> str | None:
    """What is wrong with the time of a value that is a lifetime from all of the patient's stays."""
    if all(abs(time.year - stay.admitted.year) * _YEAR > _LONGEST_RECORD for stay in stays):
        return _far(time, _day(stays[0].admitted)) if stays else None
    return None


def _far(moment: Moment, stay: date) -> str:
    years = abs(_between(stay, moment)) / _YEAR
    return f"{_day(moment)} is {years:.0f} years from the patient's stay of {stay}; {_MEND}"


def _day(moment: Moment) -> date:
    return date(moment.year, moment.month, moment.day)


def _between(earlier: Moment, later: Moment) -> int:
    return later.toordinal() - earlier.toordinal()
