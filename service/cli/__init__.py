"""The `hemocast` command. Each command imports what is heavy only when it runs."""

from service.cli import signals  # noqa: F401

# isort: split
import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from hemocast.errors import HemocastError, extras_explained
from service.cli import audit, cohort, db, keys, models, monitor, predict, serve, train, validate

# Rich's tracebacks can print local variables, which hold patients' data.
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"hemocast {version('hemocast')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the release."),
    ] = False,
) -> None:
    """Forecast hemoglobin, recovery from anemia and readmission after intensive care."""


app.command()(serve.serve)
app.command()(predict.predict)
app.command()(train.train)
app.command()(validate.validate)
app.command()(monitor.monitor)
app.add_typer(cohort.app, name="cohort")
app.add_typer(models.app, name="models")
app.add_typer(keys.app, name="keys")
app.add_typer(audit.app, name="audit")
app.add_typer(db.app, name="db")


def main(arguments: list[str] | None = None) -> None:
    """Run a command. What the user can mend is said in plain words, with exit code 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the locale cannot spell is no reason to fail.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with extras_explained():
            app(arguments, prog_name="hemocast")
    except HemocastError as error:
        _fail(error)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else error)


def _fail(message: object) -> None:
    print(f"Error: {message}", file=sys.stderr)
    raise SystemExit(1)
