"""Backing up, restoring and checking. A backup is one SQLite file, whichever database it is of."""

from dataclasses import replace
from pathlib import Path

from sqlalchemy import URL

from hemocast.errors import HemocastError, StoreUnavailableError
from hemocast.store.backup import files, tables
from hemocast.store.backup.inspection import Findings, inspect_contents
from hemocast.store.database import Database
from hemocast.store.revisions import REVISIONS, SchemaError, require_current, revision_of, upgrade
from hemocast.store.write_probe import probe_writes

__all__ = ["Findings", "back_up", "check", "check_file", "restore"]


def check(database: Database) -> Findings:
    """Read all that is stored, and try a write. The service may be running."""
    _require_existing(database)
    with database.reading() as connection:
        findings = inspect_contents(connection)
    if findings.revision == REVISIONS[-1] and not findings.faults:
        try:
            probe_writes(database, large=True)
        except StoreUnavailableError as error:
            return replace(findings, faults=[f"A forecast cannot be stored. {error}"])
    return findings


def check_file(path: Path) -> Findings:
    with files.read_only(path) as connection:
        return inspect_contents(connection)


def back_up(database: Database, path: Path) -> Findings:
    """Write the database as it is at one moment, and check the copy. The service may be running.

    A copy with faults is kept, since it may be the best that there is.
    """
    _require_existing(database)
    if path.exists():
        raise HemocastError(f"{path} exists already. Name a new file.")
    with files.draft_of(path) as draft:
        if database.is_sqlite:
            with database.reading() as connection:
                files.copy_pages(connection, draft)
        else:
            _export(database, draft)
        findings = check_file(draft)
        files.publish(draft, path)
    return findings


def restore(database: Database, path: Path) -> Path | None:
    """Make the database what the backup holds. Returns where a replaced SQLite file was kept."""
    with files.read_only(path) as source:
        if database.path is None:
            if revision_of(source) != REVISIONS[-1]:
                raise SchemaError(
                    f"{path} is of an earlier release. Migrate a copy of it, and restore that: "
                    "HEMOCAST_DATABASE_URL=sqlite:///COPY hemocast db upgrade"
                )
            upgrade(database)
            with database.writing(exclusive=True) as target:
                tables.replace_rows(source, target)
            return None
        if database.path.exists() and database.path.samefile(path):
            raise HemocastError(f"{path} is the database itself. Name a backup.")
        database.engine.dispose()
        destination = database.path.resolve()
        with files.unused(destination), files.draft_of(destination) as draft:
            files.copy_pages(source, draft)
            files.take_permissions(destination, draft)
            kept = files.set_aside(destination)
            files.publish(draft, destination)
        return kept


def _export(database: Database, path: Path) -> None:
    require_current(database)
    copy = Database(URL.create("sqlite", database=str(path)), timeout=30, flush=False)
    try:
        upgrade(copy)
        with database.reading() as source, copy.writing() as target:
            source.execution_options(isolation_level="REPEATABLE READ")
            tables.replace_rows(source, target)
        with copy.reading() as connection:
            # Closing would move the log into the file too, but says nothing if the disk is full.
            connection.exec_driver_sql("PRAGMA journal_mode=DELETE")
    finally:
        copy.engine.dispose()


def _require_existing(database: Database) -> None:
    """Connecting would create it, and a wrong folder would give an empty backup every night."""
    if database.path and not database.path.exists():
        raise HemocastError(f"There is no database at {database.path}. Set HEMOCAST_DATABASE_URL.")
