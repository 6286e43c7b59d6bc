"""SQLite's files, which are safe to copy or replace only together with their write-ahead logs."""

import os
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import Connection, NullPool, create_engine

from hemocast.errors import HemocastError
from hemocast.store.columns import now

_HEADER = b"SQLite format 3\0"
_COMPANIONS = ("-wal", "-shm", "-journal")


@contextmanager
def read_only(path: Path) -> Iterator[Connection]:
    """Open a file without changing it, even in a folder that cannot be written to."""
    with path.open("rb") as file:
        if file.read(len(_HEADER)) != _HEADER:
            raise HemocastError(
                f"{path} is not a backup. It must be the SQLite file that `hemocast db backup` "
                "wrote, unpacked if you compressed it."
            )
    path = path.resolve()
    # A plain copy of a database may come with a log that holds its latest rows.
    address = path.as_uri() + ("?mode=ro" if Path(f"{path}-wal").exists() else "?immutable=1")
    engine = create_engine(
        "sqlite://", creator=lambda: sqlite3.connect(address, uri=True), poolclass=NullPool
    )
    with engine.connect() as connection:
        yield connection


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """An empty file that only its owner can read, on the same disk as `path`."""
    if not path.parent.is_dir():
        raise HemocastError(f"The folder {path.parent} does not exist.")
    with tempfile.TemporaryDirectory(".partial", f"{path.name}.", path.parent) as folder:
        draft = Path(folder, "draft.db")
        draft.touch(mode=0o600)
        yield draft


def copy_pages(source: Connection, path: Path) -> None:
    driver = source.connection.driver_connection
    assert isinstance(driver, sqlite3.Connection)
    try:
        with closing(sqlite3.connect(path)) as target:
            driver.backup(target)
    except sqlite3.Error as error:
        raise HemocastError(f"The copy failed, and nothing was changed: {error}.") from None


def publish(draft: Path, path: Path) -> None:
    """Give a finished file its name, once all of it is on the disk."""
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    draft.replace(path)
    if sys.platform != "win32":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def unused(path: Path) -> Iterator[None]:
    """Keep other processes out of a database, or refuse if one has it open.

    This takes the lock beneath SQLite's own, so it works on a file that is too damaged to open.
    Windows needs none, as it refuses to move an open file.
    """
    if sys.platform == "win32" or not path.exists():
        yield
        return
    import fcntl

    with path.open("r+b") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise HemocastError(f"{path} is in use. Stop the service first.") from None
        yield


def take_permissions(original: Path, draft: Path) -> None:
    """The service must still be able to open a database that root has restored."""
    if original.exists() and sys.platform != "win32":
        shutil.copymode(original, draft)
        with suppress(PermissionError):
            os.chown(draft, original.stat().st_uid, original.stat().st_gid)


def set_aside(path: Path) -> Path | None:
    """Move a database to a new folder with its log, which SQLite would replay into the next one."""
    present = [each for end in ("", *_COMPANIONS) if (each := Path(f"{path}{end}")).exists()]
    if not present:
        return None
    prefix = f"{path.name}.replaced-{now():%Y%m%dT%H%M%SZ}-"
    folder = Path(tempfile.mkdtemp(prefix=prefix, dir=path.parent))
    for each in present:
        each.rename(folder / each.name)
    return folder
