"""`hemocast predict`"""

import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hemocast.errors import HemocastError
from service.cli.cohort_options import read_options, reads_cohort
from service.cli.console import console, print_line, say
from service.stored_models import find_model, stored_model

if TYPE_CHECKING:
    from hemocast.model import FittedModel
    from hemocast.settings import Settings
    from service.cli.inputs import Input
    from service.cli.predictor import Predictor
    from training.cohort.options import ReadOptions

# A cluster spends about a millisecond on each task, which a chunk of forecasts dwarfs.
_CLUSTER_CHUNK = 16
_PLAIN_PROGRESS_EVERY = 1000


def _override(meaning: str) -> Any:
    return typer.Option(help=meaning, rich_help_panel="Overriding each history's own")


@reads_cohort(without=("date_order", "transfer_gap_hours"))
def predict(
    file: Annotated[
        Path,
        typer.Argument(
            help="A history, a FHIR Bundle, or NDJSON of many; maybe gzipped. - is standard input. "
            "With --table, a cohort."
        ),
    ],
    demo: Annotated[bool, typer.Option("--demo", help="Use the starter model.")] = False,
    model: Annotated[
        str | None, typer.Option(help="A stored model's id, or a file. Default: the active one.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Also write the chart: .svg, .html, .png or .pdf.")
    ] = None,
    risk_only: Annotated[
        bool, typer.Option("--risk-only", help="Only readmission and death, which is faster.")
    ] = False,
    workers: Annotated[int | None, typer.Option(min=1, help="Default: every core.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
    as_of: Annotated[str | None, _override("When the forecast starts.")] = None,
    history_start: Annotated[str | None, _override("How far back the record reaches.")] = None,
    encounter: Annotated[str | None, _override("A Bundle's index Encounter.")] = None,
    horizon_days: Annotated[int | None, _override("Days to forecast.")] = None,
    trajectories: Annotated[int | None, _override("Simulated futures.")] = None,
    seed: Annotated[int | None, _override("The random seed.")] = None,
    date_order: Annotated[
        Literal["dmy", "mdy"] | None, _override("How to read 01/02/2026.")
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option(help="Write a row for each patient of a cohort: .csv or .parquet."),
    ] = None,
    cutoff: Annotated[
        float | None,
        typer.Option(help="With --table, the day after discharge to forecast from. Default: 0."),
    ] = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Forecast with no server, and store nothing. JSON goes to standard output.

    Many histories give a line each, in order; the exit code is 1 if any of them failed.
    """
    from hemocast.mapping import load_mapping
    from hemocast.settings import load_settings
    from service.cli.inputs import open_input
    from service.cli.predictor import Predictor, named

    if demo and model:
        raise typer.BadParameter("give either --demo or --model")
    settings = load_settings()
    if table:
        from service.cli.table import predict_table

        if plot or as_of or history_start or encounter:
            message = (
                "--table takes --cutoff, and no --plot, --as-of, --history-start or --encounter"
            )
            raise typer.BadParameter(message)
        predict_table(
            _model(settings, demo, model, None),
            file,
            replace(reading, date_order=date_order),
            table,
            cutoff or 0,
            _given(horizon_days=horizon_days, trajectories=trajectories, seed=seed),
            risk_only=risk_only,
            workers=workers,
            scheduler=scheduler,
        )
        return
    if file.is_dir():
        raise HemocastError(f"{file} is a folder. To forecast a cohort, add --table FILE.csv")
    if cutoff is not None or reading != read_options():
        raise typer.BadParameter("--cutoff and the options for reading a cohort need --table")
    with open_input(file, settings.max_body_bytes, settings.max_depth) as given:
        if plot and (given.many or risk_only):
            raise HemocastError("--plot draws one full forecast: give one history, no --risk-only.")
        document = None if given.many else next(given.records).document(settings.max_depth)
        fitted = _model(settings, demo, model, named(document, "options", "model"))
        options = _given(
            horizon_days=horizon_days,
            trajectories=trajectories,
            seed=seed,
            date_order=date_order,
            model=model and fitted.id,
        )
        predictor = Predictor(
            fitted,
            # A cluster's workers have no business with the secrets.
            settings.model_copy(update={"database_url": "", "link_secret": None}),
            load_mapping(settings.mapping),
            _given(
                as_of=as_of,
                history_start=history_start,
                encounter=encounter,
                options=options or None,
            ),
            "readmission" if risk_only else "forecast",
        )
        if given.many:
            _predict_many(predictor, given, scheduler, workers)
        else:
            _predict_one(predictor, document, plot)


def _given(**values: object) -> dict[str, object]:
    return {name: value for name, value in values.items() if value is not None}


def _model(settings: "Settings", demo: bool, asked: str | None, own: str | None) -> "FittedModel":
    from hemocast.archive import starter_model

    if demo or (settings.demo and not asked):
        return starter_model()
    if asked:
        return find_model(asked)
    # A history names a stored model, and never a file.
    return stored_model(own)


def _predict_one(predictor: "Predictor", document: object, plot: Path | None) -> None:
    from hemocast.compute.parallel import runner
    from hemocast.forecast import Forecast
    from service.prediction import completed_for_page, serialize
    from service.site import shown_zone

    settings = predictor.settings
    # The runner limits BLAS to one thread, as the service does.
    with runner(workers=1):
        forecast, timeline, history = predictor.forecast_with_history(document)
        if plot and isinstance(forecast, Forecast):
            from service.pages.plot import write_plot

            forecaster, zone = predictor.forecaster(), shown_zone(history, forecast.as_of, settings)
            shown = completed_for_page(forecaster, forecast, timeline, history.options, settings)
            write_plot(plot, shown, timeline, zone, settings)
    print_line(serialize(forecast))
    if predictor.model.notice:
        say(predictor.model.notice)


def _predict_many(
    predictor: "Predictor", given: "Input", scheduler: str | None, workers: int | None
) -> None:
    from rich.progress import Progress

    from hemocast.compute.parallel import runner
    from service.cli.predictor import answer_records

    if predictor.model.notice:
        say(predictor.model.notice)
    size = os.fstat(given.file.fileno()).st_size if given.file.seekable() else None
    # A bar and the answers cannot share one terminal.
    bar = console.is_terminal and not sys.stdout.isatty()
    done = failed = 0
    with (
        runner(scheduler, workers) as run,
        Progress(console=console, disable=not bar, redirect_stdout=False) as progress,
    ):
        task = progress.add_task("Forecasting", total=size)
        chunks = _chunks(given.records, _CLUSTER_CHUNK if scheduler else 1)
        for answers in run.map(answer_records, chunks, predictor):
            for line, succeeded in answers:
                print_line(line)
                done, failed = done + 1, failed + (not succeeded)
                if not bar and done % _PLAIN_PROGRESS_EVERY == 0:
                    share = f" ({given.file.tell() / size:.0%})" if size else ""
                    say(f"{done:,} records{share}")
            position = given.file.tell() if size else 0
            progress.update(task, completed=position, description=f"{done:,} records")
    if not done:
        raise HemocastError("The input holds no history.")
    say(f"{done - failed:,} of {done:,} records got a forecast.")
    if failed:
        say(f'{failed:,} failed; their lines in the output have an "error".')
        raise typer.Exit(1)


def _chunks(records: Iterator[Any], size: int) -> Iterator[list[Any]]:
    while True:
        chunk: list[Any] = []
        try:
            chunk.extend(islice(records, size))
        finally:
            # What was read before a damaged part of the file still gets its forecasts.
            if chunk:
                yield chunk
        if not chunk:
            return
