"""The options by which every command reads a cohort folder."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import tzinfo
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hemocast.errors import InputError, Problem
from hemocast.parsing.dates import DateOrder, parse_zone
from hemocast.settings import load_settings
from hemocast.timeline import LONGEST_TRANSFER_HOURS, Rules
from service.cli.console import say

if TYPE_CHECKING:
    from sampler.specification import Specification
    from training.cohort.member import Cohort
    from training.cohort.options import ReadOptions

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


def _option(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel=_PANEL, **settings)


def read_options(
    time_zone: ZoneOption = None,
    date_order: DateOrderOption = None,
    encoding: EncodingOption = None,
    min_index_labs: MinIndexLabsOption = 2,
    unit: Annotated[
        str | None,
        _option(
            help="The unit of hemoglobin values that state none: g/dL, g/L or mmol/L.",
            show_default="g/dL",
        ),
    ] = None,
    columns: Annotated[
        Path | None, _option(help="A TOML file of the site's own column names.", dir_okay=False)
    ] = None,
    skip_bad_rows: Annotated[
        bool, _option("--skip-bad-rows", help="Go on without faulty rows, and list them in a file.")
    ] = False,
    max_skipped: Annotated[
        float, _option(min=0, max=100, help="The percentage of a table that may be skipped.")
    ] = 10,
    left_out: Annotated[
        Path | None,
        _option(
            help="List skipped rows and excluded patients in this CSV file.",
            show_default="with --skip-bad-rows, COHORT-left-out.csv, here",
            dir_okay=False,
        ),
    ] = None,
    accept_column: Annotated[
        list[str] | None, _option(help="Use this column though it looks wrong. Repeat for more.")
    ] = None,
    transfer_gap_hours: Annotated[
        float,
        _option(
            min=0,
            max=LONGEST_TRANSFER_HOURS,
            help="Stays no further apart are one stay. A stored model uses the gap of its fit.",
        ),
    ] = Rules.transfer_gap_hours,
) -> "ReadOptions":
    from training.cohort.options import ReadOptions

    return ReadOptions.of(
        zone=chosen_zone(time_zone),
        date_order=date_order,
        encoding=encoding,
        min_index_labs=min_index_labs,
        unit=unit,
        columns=columns,
        skip_bad_rows=skip_bad_rows,
        max_skipped=max_skipped,
        left_out=left_out,
        accept_columns=accept_column or (),
        transfer_gap_hours=transfer_gap_hours,
    )


def reads_cohort(*, without: tuple[str, ...] = ()) -> Callable[..., Callable[..., None]]:
    """Give a command the options of `read_options`, in place of its last parameter, `reading`."""
    shared = inspect.signature(read_options).parameters
    added = [parameter for name, parameter in shared.items() if name not in without]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = inspect.signature(command).parameters
        parameters = [*(own[name] for name in own if name != "reading"), *added]
        signature = inspect.Signature(sorted(parameters, key=lambda each: each.kind))

        @wraps(command)
        def run(*positional: Any, **named: Any) -> None:
            given = signature.bind(*positional, **named).arguments
            chosen = {each.name: given.pop(each.name) for each in added if each.name in given}
            command(**given, reading=read_options(**chosen))

        run.__signature__ = signature  # type: ignore[attr-defined]
        run.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
        return run

    return decorate


def chosen_zone(name: str | None) -> tzinfo:
    try:
        return load_settings().zone if name is None else parse_zone(name)
    except ValueError as error:
        raise InputError(Problem("--time-zone", str(error))) from None


def left_out_path(source: Path, reading: "ReadOptions") -> Path | None:
    """Where to list what was left out. The source's own folder may be read-only, or shared."""
    if reading.left_out or not reading.skip_bad_rows:
        return reading.left_out
    from training.cohort.left_out import LIST_NAME

    return Path(f"{source.resolve().name}-{LIST_NAME}")


def open_cohort(path: Path, reading: "ReadOptions") -> "Cohort":
    """Read a cohort, and say what was assumed and who was left out. An empty one is an error."""
    from training.cohort.folder import read_cohort

    listing = left_out_path(path, reading)
    with skipping_offered(reading):
        cohort = read_cohort(path, options=replace(reading, left_out=listing))
    for note in cohort.notes:
        say(note)
    for reason, count in cohort.excluded.items():
        say(f"Patients left out, {reason}: {count:,}.")
    if listing:
        say(f"What was left out is listed in {listing}.")
    cohort.require_members(str(path))
    return cohort


def say_checks(cohort: "Cohort", *specifications: "Specification") -> None:
    """Before the long work, stop for a column that looks wrong, and tell what else was found."""
    from training.cohort.checks import check_cohort

    checks = check_cohort(cohort, *specifications)
    checks.require()
    for message in checks.messages:
        say(message)


@contextmanager
def skipping_offered(reading: "ReadOptions") -> Iterator[None]:
    """Tell of --skip-bad-rows, if faults in rows are all that stops a command."""
    try:
        yield
    except InputError as error:
        in_rows = (", row " in each.field or "more rows" in each.message for each in error.problems)
        if reading.skip_bad_rows or not all(in_rows):
            raise
        offer = Problem("", "To go on without a few faulty rows, pass --skip-bad-rows.")
        raise InputError((*error.problems, offer)) from None


def load_cohort(
    path: Path,
    time_zone: str | None = None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    min_index_labs: int = 2,
) -> "Cohort":
    return open_cohort(path, read_options(time_zone, date_order, encoding, min_index_labs))
