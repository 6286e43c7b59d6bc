"""`hemocast models report`, and the same report at the end of `train`."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.cohort_options import CohortArgument, open_cohort, reads_cohort
from service.cli.console import say
from service.progress import progress_line
from service.stored_models import find_model

if TYPE_CHECKING:
    from hemocast.model import FittedModel
    from training.cohort.member import Cohort
    from training.cohort.options import ReadOptions


@reads_cohort(without=("transfer_gap_hours",))
def report(
    cohort: CohortArgument,
    out: Annotated[Path, typer.Option(help="The folder for report.html.", file_okay=False)],
    model: Annotated[
        str | None,
        typer.Option(help="An id, an exported file or 'starter'. Default: the active model."),
    ] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Default: every core.")] = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Write the report of a fit from the model and its cohort, with no new fit."""
    fitted = find_model(model)
    prepare_report(out)
    write_report(fitted, open_cohort(cohort, replace(reading, rules=fitted.rules)), out, workers)


def prepare_report(folder: Path) -> None:
    """Fail before the long work, if the folder cannot be written."""
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


def write_report(model: "FittedModel", cohort: "Cohort", folder: Path, workers: int | None) -> None:
    from training.interpretation.report import render_report

    with progress_line() as progress:
        page = render_report(model, cohort, workers=workers, progress=progress)
    (folder / "report.html").write_text(page, encoding="utf-8")
    say(f"Wrote {folder / 'report.html'}")
