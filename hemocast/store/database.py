"""Connections and transactions. What differs between SQLite and PostgreSQL is here."""

import math
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite

from hemocast.errors import InputError, MissingExtraError, Problem, StoreUnavailableError

_EXCLUSIVE_LOCK = int.from_bytes(b"hemocast")

# A checkpoint waits for the disk. At 4,000 pages, that falls on one forecast in some hundreds.
_SQLITE_PRAGMAS = ("foreign_keys=ON", "secure_delete=ON", "wal_autocheckpoint=4000")


class Database:
    """A pool of connections, whose failures all become `StoreUnavailableError`."""

    def __init__(self, url: str | URL, timeout: float, flush: bool) -> None:
        address = _parse(url)
        self.is_sqlite = address.drivername == "sqlite"
        self.path = Path(address.database or "").absolute() if self.is_sqlite else None
        self.name = address.set(query={}).render_as_string(hide_password=True)
        self.engine = (
            _sqlite(address, self.path, timeout, flush)
            if self.path
            else _postgresql(address, timeout)
        )
        self.write_failure: str | None = None
        """Why a write failed, until `probe_writes` has shown that they succeed again."""
        self.damage: str | None = None
        """What SQLite said on meeting a damaged page. Only a restore mends that."""
        self._writes_begun: dict[object, float] = {}
        self._timeout = timeout
        # SQLite has one writer. Threads take turns here, since its own waiting is by long sleeps.
        self._writer = threading.Lock()

    @property
    def takes_writes(self) -> bool:
        """No write has failed, none is stuck, as behind a lock, and no damage has been met."""
        begun = min(self._writes_begun.copy().values(), default=math.inf)
        is_stuck = time.monotonic() - begun > self._timeout
        return not (self.write_failure or is_stuck or self.damage)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._translated(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self, *, exclusive: bool = False) -> Iterator[Connection]:
        """One transaction. Exclusive ones run one at a time, across all processes."""
        self._writes_begun[write := object()] = time.monotonic()
        try:
            with self._transaction(exclusive) as connection:
                yield connection
        except StoreUnavailableError as error:
            self.write_failure = str(error)
            raise
        finally:
            del self._writes_begun[write]

    @contextmanager
    def _transaction(self, exclusive: bool) -> Iterator[Connection]:
        if not self.is_sqlite:
            with self._translated(), self.engine.begin() as connection:
                if exclusive:
                    # The lock ends with the transaction, so it holds through a pooler too.
                    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_EXCLUSIVE_LOCK})")
                yield connection
            return
        if not self._writer.acquire(timeout=self._timeout):
            raise StoreUnavailableError(f"The database {self.name} is too busy to write to.")
        try:
            with self._translated(), self.engine.begin() as connection:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        finally:
            self._writer.release()

    def insert_new(self, table: Table, values: dict[str, Any]) -> bool:
        """Add a row, or return False if one with the same key is there."""
        insert = sqlite.insert if self.is_sqlite else postgresql.insert
        statement = insert(table).on_conflict_do_nothing().returning(*table.primary_key)
        with self.writing() as connection:
            return connection.execute(statement, values).first() is not None

    def scrub(self) -> None:
        """Empty SQLite's write-ahead log, which still holds rows that were deleted."""
        if self.is_sqlite:
            with self.reading() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (exc.IntegrityError, exc.DataError):
            raise
        except (exc.DBAPIError, exc.TimeoutError) as error:
            # Later lines of a driver's message can quote a row.
            original = getattr(error, "orig", error)
            cause = str(original).partition("\n")[0]
            message = f"The database {self.name} cannot be used: {cause}"
            if getattr(original, "sqlite_errorname", "").startswith("SQLITE_CORRUPT"):
                message = self.damage = f"{message}. Run: hemocast db check"
            raise StoreUnavailableError(message) from None


def _parse(url: str | URL) -> URL:
    try:
        address = make_url(url)
    except (exc.ArgumentError, ValueError):
        address = URL.create("unknown")
    backend = address.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return address.set(drivername="postgresql+psycopg")
    if backend == "sqlite" and address.database not in (None, "", ":memory:"):
        return address.set(drivername="sqlite")
    message = "must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE"
    raise InputError(Problem("HEMOCAST_DATABASE_URL", message))


def _engine(address: URL, timeout: float, arguments: dict[str, Any], *, ping: bool) -> Engine:
    return create_engine(
        address,
        connect_args=arguments,
        hide_parameters=True,
        pool_pre_ping=ping,
        pool_size=8,
        max_overflow=4,
        pool_timeout=timeout,
        pool_use_lifo=True,
    )


def _postgresql(address: URL, timeout: float) -> Engine:
    # Without these, a server that vanishes with no goodbye holds its threads for many minutes.
    defaults = {
        "application_name": "hemocast",
        "connect_timeout": max(2, math.ceil(timeout)),
        "tcp_user_timeout": math.ceil(2000 * timeout),
        "keepalives_idle": 10,
        "keepalives_interval": 5,
    }
    arguments = {name: value for name, value in defaults.items() if name not in address.query}
    try:
        # A prepared statement lives in one server session, and a pooler swaps those beneath us.
        return _engine(address, timeout, {**arguments, "prepare_threshold": None}, ping=True)
    except ImportError:
        raise MissingExtraError("postgres") from None


def _sqlite(address: URL, path: Path, timeout: float, flush: bool) -> Engine:
    # With no isolation level the driver begins nothing itself, so `writing` covers DDL as well.
    arguments = {"timeout": timeout, "isolation_level": None, "check_same_thread": False}
    engine = _engine(address.set(database=str(path)), timeout, arguments, ping=False)

    @event.listens_for(engine, "do_connect")
    def create_for_owner_only(*_: object) -> None:
        # Closing any descriptor of an existing file would drop this process's locks on it.
        with suppress(OSError):
            path.touch(mode=0o600, exist_ok=False)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        _enter_wal_mode(connection, timeout)
        for pragma in (*_SQLITE_PRAGMAS, f"synchronous={'FULL' if flush else 'NORMAL'}"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _enter_wal_mode(connection: sqlite3.Connection, timeout: float) -> None:
    """SQLite's busy timeout does not cover two processes making this change at once."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
