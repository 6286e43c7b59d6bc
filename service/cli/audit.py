"""`hemocast audit`: stored forecasts, for whoever holds the database's credentials."""

import getpass
import os
from typing import TYPE_CHECKING, Annotated

import orjson
import typer

from hemocast.errors import HemocastError
from service.cli.console import print_json, print_line, print_table, say
from service.cli.database import open_store

if TYPE_CHECKING:
    from hemocast.store import Store
    from hemocast.store.access_log import Access
    from hemocast.store.forecasts import StoredForecast

app = typer.Typer(no_args_is_help=True, help="Inspect, reproduce and delete stored forecasts.")

ForecastId = Annotated[str, typer.Argument(help="The forecast's id.")]
PatientId = Annotated[str, typer.Argument(help="The patient's id.")]
Limit = Annotated[int, typer.Option(min=1, max=10**9, help="The most rows to show.")]


@app.command("list")
def list_forecasts(patient_id: PatientId, limit: Limit = 100) -> None:
    """List a patient's forecasts, newest first."""
    with open_store() as store:
        page = store.forecasts.of_patient(patient_id, limit)
        store.access_log.add(cli_access("list"), patient_id)
    headings = ["id", "created_at", "caller", "channel", "kind", "model_id"]
    print_table(headings, ([getattr(each, name) for name in headings] for each in page.forecasts))
    if page.next_position is not None:
        say("There are more; raise --limit.")


@app.command()
def show(id: ForecastId) -> None:
    """Print who asked, the model, the seed, the normalised history and the answer."""
    with open_store() as store:
        stored = _fetch(store, id, "audit")
    print_json(stored.audit_record().model_dump() | {"answer": orjson.loads(stored.body)})


@app.command()
def reproduce(id: ForecastId) -> None:
    """Compute a stored forecast again. Exit code 1 if any number differs."""
    from service.prediction import load_forecaster, predict, serialize

    with open_store() as store:
        stored = _fetch(store, id, "reproduce")
        forecaster = load_forecaster(store.models.get(stored.model_id), say)
    again = predict(forecaster, stored.timeline(), stored.history.options, stored.kind)
    then, now = orjson.loads(stored.body), orjson.loads(serialize(again))
    # Warnings tell of how the input was cleaned, and the stored history is the clean one.
    differing = [name for name in then.keys() - {"id", "warnings"} if then[name] != now.get(name)]
    if differing:
        raise HemocastError(
            f"The forecast differs in: {', '.join(sorted(differing))}. "
            f"It was made by release {stored.release}."
        )
    print(f"Reproduced exactly, with model {stored.model_id} and seed {stored.seed}.")


@app.command()
def log(
    patient_id: Annotated[str | None, typer.Argument(help="Default: every patient.")] = None,
    limit: Limit = 100,
) -> None:
    """Show who read or deleted records, newest first."""
    with open_store() as store:
        entries = store.access_log.entries(patient_id, limit)
    headings = ["created_at", "caller", "action", "forecast_id", "request_id"]
    print_table(headings, ([getattr(entry, name) for name in headings] for entry in entries))


@app.command()
def feedback() -> None:
    """Print the feedback on CDS Hooks cards as NDJSON, oldest first."""
    with open_store() as store:
        entries = store.cards.feedback()
        store.access_log.add(cli_access("feedback"), None)
    for entry in entries:
        print_line(orjson.dumps(entry, option=orjson.OPT_UTC_Z))


@app.command()
def delete(
    patient_id: PatientId,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Delete a patient's forecasts, cards and feedback for good."""
    if not yes:
        typer.confirm(f"Delete every record of {patient_id}?", abort=True, err=True)
    with open_store() as store:
        deleted = store.retention.delete_patient(patient_id, cli_access("delete"))
    print(f"Deleted {deleted.forecasts} forecast(s) and {deleted.cards} card(s).")


def _fetch(store: "Store", id: str, action: str) -> "StoredForecast":
    stored = store.forecasts.get(id)
    if stored is None:
        raise HemocastError(f"No stored forecast has the id {id!r}.")
    store.access_log.add(cli_access(action, id), stored.patient_id)
    return stored


def cli_access(action: str, forecast_id: str | None = None) -> "Access":
    from hemocast.store.access_log import Access

    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        # A container may run under a number that has no name.
        user = str(os.getuid())
    return Access(f"cli:{user}", action, forecast_id)
