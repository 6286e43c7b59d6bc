"""Times in the cells of a set of tables, which share one zone and one order of day and month."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime, time, tzinfo
from functools import cached_property

from hemocast.parsing.dates import (
    AmbiguousDateError,
    DateOrder,
    Moment,
    is_repeated,
    parse_moment,
    proven_orders,
    to_utc,
)
from hemocast.parsing.text import quote

_MIDNIGHT = time()
_FEW_MIDNIGHTS = 10


def readings(cell: str, *, birth: bool = False) -> list[Moment]:
    """All that a cell could mean, day first or month first."""
    found = []
    orders: tuple[DateOrder, ...] = ("dmy", "mdy")
    for order in orders:
        with suppress(ValueError):
            found.append(parse_moment(cell, order, birth=birth))
    return list(dict.fromkeys(found))


class TimeReader:
    """`every_time` is called, once, only if some date's order has to be proved by the others."""

    def __init__(
        self, zone: tzinfo, order: DateOrder | None, every_time: Callable[[], Iterable[str]]
    ) -> None:
        self.zone = zone
        self._stated = order
        self._every_time = every_time
        self.repeated = 0

    @cached_property
    def proven(self) -> set[DateOrder]:
        return proven_orders(self._every_time())

    def read(self, cell: str, *, birth: bool = False) -> Moment:
        """A date, or a time in UTC. Raises ValueError."""
        moment = self.as_written(cell, birth=birth)
        return moment.date() if birth and isinstance(moment, datetime) else self.placed(moment)

    def as_written(self, cell: str, *, birth: bool = False) -> Moment:
        order = None
        if not cell[:4].isdigit():
            order = self._stated or (min(self.proven) if len(self.proven) == 1 else None)
            if order is None and self.proven and len(readings(cell, birth=birth)) > 1:
                raise ValueError(
                    f"{quote(cell)} could be day first or month first, and the other dates come "
                    "in both orders; if one order is a slip, give the other with --date-order"
                )
        try:
            return parse_moment(cell, order, birth=birth)
        except AmbiguousDateError as error:
            raise ValueError(f"{error}; pass --date-order dmy or --date-order mdy") from None

    def placed(self, moment: Moment) -> Moment:
        if not isinstance(moment, datetime):
            return moment
        self.repeated += moment.tzinfo is None and is_repeated(moment, self.zone)
        return to_utc(moment, self.zone)

    def notes(self) -> list[str]:
        if not self.repeated:
            return []
        return [
            "Times in an hour that the clocks repeated were taken as its first occurrence "
            f"({self.repeated:,})."
        ]


class TimeColumn:
    """A column whose times are all midnights holds dates, as databases and data frames write them.

    Read as times, they would end each stay before its last morning.
    """

    def __init__(self, times: TimeReader, every_cell: Callable[[], Iterable[str]]) -> None:
        self._times = times
        self._every_cell = every_cell
        self._count = self._midnights = 0

    def read(self, cell: str) -> Moment:
        moment = self._times.as_written(cell)
        self._count += 1
        if isinstance(moment, datetime) and (midnight := self._as_midnight(moment)):
            self._midnights += 1
            if self._holds_dates:
                return midnight.date()
        return self._times.placed(moment)

    def remark(self) -> str | None:
        if self._midnights and self._holds_dates:
            return "every time is midnight, so they were read as dates"
        if self._midnights >= max(_FEW_MIDNIGHTS, self._count / 10):
            return (
                f"{self._midnights:,} of {self._count:,} times are midnight, and were read so; "
                "where the time is unknown, give the date alone"
            )
        return None

    def _as_midnight(self, moment: datetime) -> datetime | None:
        if moment.time() == _MIDNIGHT:
            return moment
        # Parquet keeps a local midnight as its instant in UTC.
        local = moment.astimezone(self._times.zone) if moment.tzinfo else moment
        return local if local.time() == _MIDNIGHT else None

    @cached_property
    def _holds_dates(self) -> bool:
        for cell in self._every_cell():
            with suppress(ValueError):
                moment = self._times.as_written(cell)
                if isinstance(moment, datetime) and not self._as_midnight(moment):
                    return False
        return True
