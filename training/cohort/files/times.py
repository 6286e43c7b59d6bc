"""Times in the cells of a set of tables, which share one zone and one order of day and month."""

from collections.abc import Callable, Iterable
from datetime import datetime, tzinfo
from functools import cached_property

from hemocast.parsing.dates import (
    AmbiguousDateError,
    DateOrder,
    Moment,
    infer_order,
    is_repeated,
    parse_moment,
    to_utc,
)


class TimeReader:
    """`every_time` is called, once, only if some date's order has to be proved by the others."""

    def __init__(
        self, zone: tzinfo, order: DateOrder | None, every_time: Callable[[], Iterable[str]]
    ) -> None:
        self._zone = zone
        self._stated = order
        self._every_time = every_time
        self.repeated = 0

    @cached_property
    def _order(self) -> DateOrder | None:
        return self._stated or infer_order(self._every_time())

    def read(self, cell: str, *, birth: bool = False) -> Moment:
        """A date, or a time in UTC. Raises ValueError."""
        order = None if cell[:4].isdigit() else self._order
        try:
            moment = parse_moment(cell, order, birth=birth)
        except AmbiguousDateError as error:
            raise ValueError(f"{error}; pass --date-order dmy or --date-order mdy") from None
        if not isinstance(moment, datetime):
            return moment
        if birth:
            return moment.date()
        self.repeated += moment.tzinfo is None and is_repeated(moment, self._zone)
        return to_utc(moment, self._zone)

    def notes(self) -> list[str]:
        if not self.repeated:
            return []
        return [
            "Times in an hour that the clocks repeated were taken as its first occurrence "
            f"({self.repeated:,})."
        ]
