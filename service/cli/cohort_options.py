"""The options by which every command reads a cohort folder."""

from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import typer

from hemocast.errors import InputError, Problem
from hemocast.parsing.dates import DateOrder
from hemocast.parsing.text import quote
from hemocast.settings import load_settings
from service.cli.console import say

if TYPE_CHECKING:
    from training.cohort.member import Cohort

_PANEL = "Reading the files"


CohortArgument = Annotated[
    Path, typer.Argument(help="A folder with the patients, stays and hemoglobin tables.")
]
ZoneOption = Annotated[
    str | None,
    typer.Option(
        "--time-zone",
        help="The zone of times with no offset, such as America/Chicago.",
        show_default="HEMOCAST_TIME_ZONE, else UTC",
        rich_help_panel=_PANEL,
    ),
]
DateOrderOption = Annotated[
    DateOrder | None,
    typer.Option(
        "--date-order",
        help="Whether 01/02/2026 is day first or month first.",
        show_default="what the other dates prove",
        case_sensitive=False,
        rich_help_panel=_PANEL,
    ),
]
EncodingOption = Annotated[
    str | None,
    typer.Option(
        "--encoding",
        help="The code page of files with no byte-order mark.",
        show_default="UTF-8, else Windows-1252",
        rich_help_panel=_PANEL,
    ),
]
MinIndexLabsOption = Annotated[
    int,
    typer.Option(
        "--min-index-labs",
        min=0,
        help="Leave out patients with fewer hemoglobin values in the index stay.",
        rich_help_panel=_PANEL,
    ),
]


def chosen_zone(name: str | None) -> tzinfo:
    if name is None:
        return load_settings().zone
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        message = f"{quote(name)} is not a time zone such as America/Chicago"
        raise InputError(Problem("--time-zone", message)) from None


def load_cohort(
    path: Path,
    time_zone: str | None = None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    min_index_labs: int = 2,
) -> "Cohort":
    """Read a cohort, and say what was assumed and who was left out. An empty one is an error."""
    from training.cohort.folder import read_cohort

    cohort = read_cohort(
        path,
        zone=chosen_zone(time_zone),
        date_order=date_order,
        encoding=encoding,
        min_index_labs=min_index_labs,
    )
    for note in cohort.notes:
        say(note)
    for reason, count in cohort.excluded.items():
        say(f"Patients left out, {reason}: {count:,}.")
    if not cohort.members:
        raise InputError(Problem(str(path), "has no patient who meets the inclusion rules"))
    return cohort
