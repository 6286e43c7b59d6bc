"""Bringing a database to this release's schema."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from hemocast.errors import HemocastError
from hemocast.store.database import Database

REVISIONS = ("0001",)
"""Oldest first. Listed here so that a current database never pays for importing Alembic."""

VERSION_TABLE = "hemocast_revision"
SCRIPTS = Path(__file__).with_name("migrations")


class SchemaError(HemocastError):
    """The database's tables belong to another release."""


def upgrade(database: Database) -> bool:
    """Migrate in one transaction. Of replicas that start together, all but one wait."""
    with database.reading() as connection:
        if _is_current(connection):
            return False

    from alembic import command
    from alembic.config import Config

    with database.writing(exclusive=True) as connection:
        if _is_current(connection):
            return False
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
        command.upgrade(config, "head")
    return True


def require_current(database: Database) -> None:
    with database.reading() as connection:
        if not _is_current(connection):
            raise SchemaError("The database's tables are missing or old. Run: hemocast db upgrade")


def _is_current(connection: Connection) -> bool:
    return revision_of(connection) == REVISIONS[-1]


def revision_of(connection: Connection) -> str | None:
    """None for a database without our tables. A later release's is refused."""
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    revision: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    if revision is not None and revision not in REVISIONS:
        raise SchemaError(
            f"The database is at revision {revision}, which a later release wrote; this one "
            f"knows up to {REVISIONS[-1]}. Upgrade Hemocast."
        )
    return revision
