"""`hemocast db`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hemocast.errors import HemocastError
from service.cli.console import say

if TYPE_CHECKING:
    from hemocast.store import Store
    from hemocast.store.backup import Findings

app = typer.Typer(no_args_is_help=True, help="Look after the database.")


@app.command()
def upgrade() -> None:
    """Create the tables, or migrate them to this release. Safe to run at any time."""
    from hemocast.store.revisions import REVISIONS

    with _store() as store:
        state = "is now" if store.upgrade() else "was already"
        print(f"{store.database.name} {state} at revision {REVISIONS[-1]}.")


@app.command()
def backup(file: Annotated[Path, typer.Argument(help="The new file to write.")]) -> None:
    """Copy the database to a file that only you can read. The service may be running."""
    from hemocast.store.backup import back_up

    with _store() as store:
        findings = back_up(store.database, file)
    _require_sound(findings, f"{file} was written, but the database that it copies")
    print(f"Wrote {file}, with {_contents(findings)}.")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="What `db backup` wrote.")],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    allow_damage: Annotated[
        bool, typer.Option("--allow-damage", help="Take a backup that fails its check.")
    ] = False,
) -> None:
    """Replace all that the database holds with a backup. Stop the service first."""
    from hemocast.store import backup

    findings = backup.check_file(file)
    if not allow_damage or findings.revision is None:
        _require_sound(findings, f"Nothing was restored, because {file}")
    with _store() as store:
        name, contents = store.database.name, _contents(findings)
        if not yes:
            typer.confirm(f"Replace all of {name} with {contents}?", abort=True, err=True)
        kept = backup.restore(store.database, file)
    print(f"Restored {contents} to {name}.")
    if kept:
        say(f"What it replaced is in {kept}. That holds patient data: delete it when you are sure.")
    say("Keys that you revoked and records that you deleted since the backup are back.")


@app.command()
def check(
    file: Annotated[
        Path | None, typer.Argument(help="A backup to check in place of the database.")
    ] = None,
) -> None:
    """Read every model and forecast, and try a write. The service may be running."""
    from hemocast.store import backup

    if file:
        name, findings = str(file), backup.check_file(file)
    else:
        with _store() as store:
            name, findings = store.database.name, backup.check(store.database)
    _require_sound(findings, name)
    print(f"{name} is sound, at revision {findings.revision}, with {_contents(findings)}.")


def _store() -> "Store":
    """The database as it is, neither created nor migrated."""
    from hemocast.settings import load_settings
    from hemocast.store import Store

    return Store(load_settings().database_url)


def _contents(findings: "Findings") -> str:
    return ", ".join(f"{count:,} {name}" for name, count in findings.counts.items())


def _require_sound(findings: "Findings", subject: str) -> None:
    if findings.faults:
        raise HemocastError("\n  ".join([f"{subject} fails its check:", *findings.faults]))
