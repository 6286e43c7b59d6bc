"""`hemocast train`"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from hemocast.errors import HemocastError, NotConvergedError, StoreUnavailableError
from service.cli.cohort_options import (
    CohortArgument,
    open_cohort,
    reads_cohort,
    say_checks,
)
from service.cli.console import console, say
from service.cli.database import open_store
from service.cli.fit_report import prepare_report, write_report
from service.stored_models import find_model

if TYPE_CHECKING:
    from hemocast.model import FittedModel
    from training.cohort.options import ReadOptions
    from training.fit import FitProgress

_STOPPING = "When to stop"
_LOG_SECONDS = 20.0


@reads_cohort()
def train(
    cohort: CohortArgument,
    preset: Annotated[
        Literal["extended", "paper"] | None,
        typer.Option(help="The model.", show_default="extended"),
    ] = None,
    spec: Annotated[
        Path | None, typer.Option(help="A TOML file of changes to the preset.", dir_okay=False)
    ] = None,
    parent: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="MODEL", help="Adapt a model: an id, 'active', 'starter' or a file."
        ),
    ] = None,
    lift_notice: Annotated[
        bool, typer.Option("--lift-notice", help="Do not inherit a demonstration's notice.")
    ] = False,
    activate: Annotated[
        bool, typer.Option("--activate", help="Serve the model once stored.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Activate it even if not converged.")
    ] = False,
    demonstration: Annotated[
        bool, typer.Option("--demonstration", help="Mark it as not for clinical decisions.")
    ] = False,
    chains: Annotated[int, typer.Option(min=2, max=64, help="Chains; they run in eights.")] = 8,
    seed: Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Fixes the draws.")] = 1,
    draws: Annotated[int, typer.Option(min=100, max=20_000, help="Draws to store.")] = 1000,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Threads.", show_default="all cores")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run chains on this Dask scheduler.")
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(help="Where to save progress.", show_default="COHORT-PRESET.checkpoint, here"),
    ] = None,
    max_rhat: Annotated[
        float, typer.Option(min=1.0001, help="The R-hat to reach.", rich_help_panel=_STOPPING)
    ] = 1.01,
    min_ess: Annotated[
        float,
        typer.Option(min=1, help="The effective sample size to reach.", rich_help_panel=_STOPPING),
    ] = 400,
    max_sweeps: Annotated[
        int, typer.Option(min=50, help="The cap on each chain's sweeps.", rich_help_panel=_STOPPING)
    ] = 20_000,
    max_minutes: Annotated[
        float | None, typer.Option(min=0.01, help="The cap on time.", rich_help_panel=_STOPPING)
    ] = None,
    keep_going: Annotated[
        bool,
        typer.Option(
            "--keep-going", help="Run on when the chains get no closer.", rich_help_panel=_STOPPING
        ),
    ] = False,
    report: Annotated[
        Path | None, typer.Option(help="Write the fit's report in this folder.", file_okay=False)
    ] = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Fit the model to a cohort, store its draws and print its id. Run it again to resume."""
    from sampler.presets import load_specification
    from training.fit import FitOptions
    from training.fit.tailoring.inheritance import starting_from
    from training.specification_file import read_specification
    from training.trainer import remarks, train_model

    if lift_notice and (demonstration or not parent):
        raise typer.BadParameter("--lift-notice goes with --from, and not with --demonstration")
    earlier = find_model(parent) if parent else None
    name = preset or (earlier.preset if earlier else None)
    specification = read_specification(spec, name) if spec else load_specification({}, name)
    specification = starting_from(earlier, specification) if earlier else specification
    with open_store():  # A database that cannot be reached should fail before the long work.
        pass
    if report:
        prepare_report(report)
    members = open_cohort(cohort, reading)
    say_checks(members, specification)
    checkpoint = checkpoint or Path(f"{cohort.resolve().name}-{specification.preset}.checkpoint")
    options = FitOptions(
        chains=chains,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        min_ess=min_ess,
        max_rhat=max_rhat,
        max_sweeps=max_sweeps,
        max_minutes=max_minutes,
        stored_draws=draws,
        checkpoint=checkpoint,
        keep_going=keep_going,
    )
    doing = f"Resuming from {checkpoint}" if checkpoint.exists() else "Starting"
    say(f"{doing}: {specification.preset} on {len(members.members):,} patients, {chains} chains.")
    with _progress_bar() as advance:
        model = train_model(
            members,
            specification,
            options,
            demonstration=demonstration,
            lift_notice=lift_notice,
            report=advance,
        )
    for remark in remarks(model, specification):
        if remark not in model.cohort["checks"]:
            say(remark)
    say(f"To read it: hemocast models show {model.id}")
    _store(model, checkpoint, activate=activate, force=force)
    if report:
        write_report(model, members, report, workers)
    _say_if_active(model, activate=activate, force=force)


def _store(model: "FittedModel", checkpoint: Path, *, activate: bool, force: bool) -> None:
    usable = model.converged or force
    try:
        with open_store() as store:
            store.models.add(model, activate=activate and usable, force=force)
    except StoreUnavailableError as error:
        raise HemocastError(f"{error} The fit is safe in {checkpoint}: run this again.") from error
    print(model.id)
    if model.converged:
        checkpoint.unlink(missing_ok=True)
    elif "advice" not in model.diagnostics:
        say(f"To go on from {checkpoint}, run this again with a higher cap.")


def _say_if_active(model: "FittedModel", *, activate: bool, force: bool) -> None:
    if activate and not (model.converged or force):
        raise NotConvergedError(
            f"Stored {model.id}, but did not activate it, as it has not converged. "
            f"To serve it all the same: hemocast models activate {model.id} --force"
        )
    say("It is now active." if activate else f"To serve it: hemocast models activate {model.id}")


@contextmanager
def _progress_bar() -> Iterator[Callable[["FitProgress"], None]]:
    """A bar at a terminal; a line now and then in a log."""
    from sampler.compiling import narrated
    from training.trainer import Narrator

    narrate = Narrator()
    columns = (BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}"))
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar, narrated(say):
        task = bar.add_task("Preparing", total=None)
        logged_at = -_LOG_SECONDS

        def report(progress: "FitProgress") -> None:
            nonlocal logged_at
            now, text = time.monotonic(), narrate(progress)
            bar.update(task, completed=progress.done, total=progress.expected, description=text)
            if bar.disable and now > logged_at + _LOG_SECONDS:
                logged_at = now
                say(text)

        yield report
