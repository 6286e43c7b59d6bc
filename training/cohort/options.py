"""How a site's tables are to be read: one set of options for every command and for Python."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any, Self, TypeVar

from hemocast.errors import InputError, Problem
from hemocast.parsing.dates import DateOrder, parse_zone
from hemocast.parsing.text import quote
from hemocast.parsing.units import Unit, parse_unit
from hemocast.timeline import Rules
from training.cohort.site_columns import SiteColumns, read_site_columns

MIN_INDEX_LABS = 2
"""The paper's rule: this many hemoglobin values, drawn at different times in the index stay."""
MAX_SKIPPED = 10.0

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class ReadOptions:
    zone: tzinfo = UTC
    date_order: DateOrder | None = None
    encoding: str | None = None
    min_index_labs: int = MIN_INDEX_LABS
    unit: Unit | None = None
    """Of hemoglobin values that state none. With None they are in g/dL, unless they look wrong."""
    columns: SiteColumns = field(default_factory=SiteColumns)
    skip_bad_rows: bool = False
    max_skipped: float = MAX_SKIPPED
    """The percentage of a table's rows that may be skipped."""
    left_out: Path | None = None
    """The file in which to list skipped rows and excluded patients."""
    accept_columns: tuple[str, ...] = ()
    """Columns that the site vouches for, however wrong they look."""
    rules: Rules = field(default_factory=Rules)

    @classmethod
    def of(
        cls,
        *,
        zone: tzinfo | str = UTC,
        date_order: str | None = None,
        encoding: str | None = None,
        min_index_labs: int = MIN_INDEX_LABS,
        unit: str | None = None,
        columns: str | Path | Mapping[str, Any] | None = None,
        skip_bad_rows: bool = False,
        max_skipped: float = MAX_SKIPPED,
        left_out: str | Path | None = None,
        accept_columns: Iterable[str] = (),
        transfer_gap_hours: float = Rules.transfer_gap_hours,
    ) -> Self:
        """The options as a user spells them. Raises InputError, naming the option."""
        orders: dict[str | None, DateOrder | None] = {None: None, "dmy": "dmy", "mdy": "mdy"}
        if date_order not in orders:
            message = f"must be dmy or mdy, not {quote(date_order)}"
            raise InputError(Problem("--date-order", message))
        if not 0 <= max_skipped <= 100:
            raise InputError(Problem("--max-skipped", "must be a percentage, from 0 to 100"))
        return cls(
            _parsed("--time-zone", parse_zone, zone) if isinstance(zone, str) else zone,
            orders[date_order],
            encoding,
            min_index_labs,
            None if unit is None else _parsed("--unit", parse_unit, unit),
            SiteColumns() if columns is None else read_site_columns(columns),
            skip_bad_rows,
            max_skipped,
            None if left_out is None else Path(left_out),
            (accept_columns,) if isinstance(accept_columns, str) else tuple(accept_columns),
            Rules(transfer_gap_hours),
        )


def _parsed(option: str, parse: Callable[[str], _Value], text: str) -> _Value:
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(Problem(option, str(error))) from None
