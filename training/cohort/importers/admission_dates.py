"""A table's own length of stay, as a witness to its dates."""

from itertools import product

from hemocast.parsing.dates import DateOrder, Moment
from hemocast.parsing.spelling import parse_number
from training.cohort.files.faults import Faults
from training.cohort.files.sheet import Row
from training.cohort.files.times import TimeReader, readings

_ENDS = ("admitted", "discharged")


def _agrees(admitted: Moment, discharged: Moment, length: float) -> bool:
    """A site may count nights, calendar days or hours. Swapping day and month moves a month."""
    days = discharged.toordinal() - admitted.toordinal()
    return days >= 0 and abs(days - length) < 2


class DateMender:
    """Where a table has no one order of day and month, finds each stay's from its length.

    A row that two readings fit, or none, is left as it is, and is then refused.
    """

    def __init__(self, times: TimeReader, stated: DateOrder | None) -> None:
        self._times, self._stated = times, stated
        self.settled = 0

    def __call__(self, texts: dict[str, str]) -> None:
        if self._stated or not texts.keys() >= {*_ENDS, "length_days"}:
            return
        meanings = [readings(texts[name]) for name in _ENDS]
        doubtful = sum(len(each) > 1 for each in meanings)
        if not doubtful or len(self._times.proven) == 1:
            return
        try:
            length = parse_number(texts["length_days"], decimal_comma=True)
        except ValueError:
            return
        fitting = [ends for ends in product(*meanings) if _agrees(ends[0], ends[1], length)]
        if len(fitting) == 1:
            texts.update(zip(_ENDS, (end.isoformat() for end in fitting[0]), strict=True))
            self.settled += doubtful


def check_length(row: Row, faults: Faults) -> None:
    """A spreadsheet that swaps day and month leaves dates that look sound."""
    admitted, discharged, length = map(row.cells.get, (*_ENDS, "length_days"))
    if not admitted or not discharged or length is None or _agrees(admitted, discharged, length):
        return
    if (days := discharged.toordinal() - admitted.toordinal()) >= 0:
        message = f"is {length:g}, but the dates are {days} days apart; are day and month swapped?"
        row.blame(faults, "length_days", message)
