"""`hemocast keys`"""

from datetime import UTC, datetime, timedelta
from typing import Annotated

import typer

from service.cli.console import print_json, print_table, say
from service.cli.database import open_store

app = typer.Typer(no_args_is_help=True, help="Manage API keys.")


@app.command()
def create(
    name: Annotated[str, typer.Argument(help="Who or what will use the key.")] = "unnamed",
    scope: Annotated[
        list[str] | None,
        typer.Option(help="forecast (the default), read, delete or metrics. Repeat for several."),
    ] = None,
    days: Annotated[
        int | None, typer.Option(min=1, max=36_500, help="Let it expire after this many days.")
    ] = None,
) -> None:
    """Make a key. It alone goes to standard output, and it cannot be shown again."""
    scopes = [part.strip() for given in scope or ["forecast"] for part in given.split(",")]
    expires_at = None if days is None else datetime.now(UTC) + timedelta(days=days)
    with open_store() as store:
        record, secret = store.keys.create(name, scopes, expires_at)
    say(
        f"Key {record.id} for {name}, with scopes: {', '.join(sorted(record.scopes))}. "
        "Keep it now, as it is not stored. Send it as 'Authorization: Bearer KEY'."
    )
    print(secret)


@app.command("list")
def list_keys(as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """List the keys, without their secrets."""
    with open_store() as store:
        records = store.keys.list()
    headings = ["id", "name", "scopes", "state", "created_at", "expires_at"]
    rows = [
        [key.id, key.name, ",".join(sorted(key.scopes)), key.state, key.created_at, key.expires_at]
        for key in records
    ]
    if as_json:
        print_json([dict(zip(headings, row, strict=True)) for row in rows])
    elif rows:
        print_table(headings, rows)
    else:
        say("There are no keys. Make one with: hemocast keys create NAME")


@app.command()
def revoke(id: Annotated[str, typer.Argument(help="The key's id, or the key itself.")]) -> None:
    """Revoke a key, at once and on every replica."""
    with open_store() as store:
        record = store.keys.find(id)
        id = record.id if record else id
        store.keys.revoke(id)
    print(f"Revoked {id}.")
