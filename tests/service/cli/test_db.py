"""`hemocast db backup`, `restore` and `check`."""

import gzip
import io
import signal
import sqlite3
import stat
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from sqlalchemy import event, select

from hemocast.store import Store, backup
from hemocast.store.access_log import Access
from hemocast.store.columns import now
from hemocast.store.schema import metadata
from tests.databases import pgbouncer, postgres, small_model
from tests.hemocast.store.test_records import WHEN, card, record

URL = "sqlite:///hemocast.db"
PATIENT = "Ä'; --\0"
FIRST_FORMAT = Path(__file__).parents[2] / "fixtures/format-1/hemocast.db.gz"

# Stores more, and then holds the database open as a service does.
WRITER = """
import sys
from hemocast.store import Store
store = Store("sqlite:///hemocast.db")
for _ in range(50):
    store.keys.create("later")
print("written", flush=True)
sys.stdin.read()
"""


def fill(url):
    with Store(url) as store:
        store.upgrade()
        store.models.add(small_model(), activate=True)
        for number in range(3):
            store.forecasts.add(record(f"forecast {number}"), PATIENT, f"key {number}")
        store.access_log.add(Access("ward", "read"), PATIENT)
        store.keys.create("ward")
        store.cards.add(card("card", PATIENT))
        store.cards.add_feedback("card", "accepted", WHEN, {"note": "größe"})
        store.tokens.first_use("ehr", "once", now())
        store.secrets.get("links")
    return rows(url)


def rows(url):
    with Store(url) as store, store.database.reading() as connection:
        return {
            name: connection.execute(select(table).order_by(*table.primary_key)).all()
            for name, table in metadata.tables.items()
        }


@contextmanager
def writer_that_is_killed():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER], **pipes) as process:
        try:
            assert process.stdout.readline() == b"written\n"
            yield
        finally:
            process.send_signal(signal.SIGKILL)


def change(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


@pytest.mark.parametrize("target", ["sqlite", "postgresql"])
def test_a_backup_restores_every_row_into_either_kind(hemocast, monkeypatch, database_url, target):
    before = fill(database_url)
    assert all(before.values())
    monkeypatch.setenv("HEMOCAST_DATABASE_URL", database_url)
    assert "1 model(s), 3 forecast(s), 1 key(s)" in hemocast("db", "backup", "copy #1?.db").out
    assert stat.S_IMODE(Path("copy #1?.db").stat().st_mode) == 0o600
    assert "is sound" in hemocast("db", "check", "copy #1?.db").out
    assert [path.name for path in Path().glob("copy*")] == ["copy #1?.db"]

    url = "sqlite:///other.db" if target == "sqlite" else postgres().new_database()
    monkeypatch.setenv("HEMOCAST_DATABASE_URL", url)
    for _ in ("into an empty database", "over newer rows"):
        hemocast("db", "restore", "copy #1?.db", "--yes")
        assert "is sound" in hemocast("db", "check").out
        assert rows(url) == before
        with Store(url) as store:
            store.forecasts.add(record("newer"), PATIENT)
            newest = store.forecasts.of_patient(PATIENT, 2).forecasts
            assert [each.id for each in newest] == ["newer", "forecast 2"]


def test_a_backup_is_of_one_moment_even_through_a_pooler(tmp_path):
    url = postgres().new_database()
    before = fill(url)
    with pgbouncer(url) as pooled, Store(pooled) as store, Store(url) as other:

        @event.listens_for(store.database.engine, "before_cursor_execute")
        def write_meanwhile(connection, cursor, statement, *_):
            if statement.endswith("FROM forecasts"):
                other.forecasts.add(record("meanwhile"), PATIENT)

        backup.back_up(store.database, tmp_path / "copy.db")
        event.remove(store.database.engine, "before_cursor_execute", write_meanwhile)
        assert other.forecasts.get("meanwhile")
        backup.restore(store.database, tmp_path / "copy.db")
    assert rows(url) == before


def test_a_restore_waits_for_the_service_and_ignores_the_log_that_a_kill_left(hemocast):
    before = fill(URL)
    Path("hemocast.db").chmod(0o660)
    hemocast("db", "backup", "before.db")
    with writer_that_is_killed():
        assert "51 key(s)" in hemocast("db", "backup", "during.db").out
        assert "Stop the service" in hemocast("db", "restore", "before.db", "--yes", code=1).err
    assert Path("hemocast.db-wal").stat().st_size > 0

    hemocast("db", "restore", "before.db", "--yes")
    assert rows(URL) == before
    assert stat.S_IMODE(Path("hemocast.db").stat().st_mode) == 0o660
    [replaced] = Path().glob("hemocast.db.replaced-*/hemocast.db")
    assert "51 key(s)" in hemocast("db", "check", replaced).out


def test_a_database_too_damaged_to_open_is_restored_from_the_first_format(hemocast):
    Path("hemocast.db").write_bytes(b"\xff" * 8192)
    assert "not a database" in hemocast("db", "check", code=1).err
    Path("first.db").write_bytes(gzip.decompress(FIRST_FORMAT.read_bytes()))
    hemocast("db", "restore", "first.db", "--yes")
    assert "1 model(s)" in hemocast("db", "check").out


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        ("UPDATE forecasts SET answer = substr(answer, 2) WHERE position = 2", "forecast 1 is"),
        ("UPDATE models SET archive = substr(archive, 2)", "The model extended-"),
        ("DELETE FROM cards", "feedback names one of cards"),
        ("an index", "malformed|damaged"),
        ("the end", "malformed|damaged"),
    ],
)
def test_damage_is_found_and_not_restored(hemocast, damage, words):
    before = fill(URL)
    hemocast("db", "backup", "copy.db")
    [[page]] = change(
        "copy.db", "SELECT rootpage FROM sqlite_schema WHERE name = 'ix_forecasts_id'"
    )
    pages = bytearray(Path("copy.db").read_bytes())
    if damage == "an index":
        pages[4096 * (page - 1) : 4096 * page] = bytes(4096)
        Path("copy.db").write_bytes(pages)
    elif damage == "the end":
        Path("copy.db").write_bytes(pages[:-8192])
    else:
        change("copy.db", damage)
    for command in (["check"], ["restore", "--yes"]):
        said = hemocast("db", *command, "copy.db", code=1).err
        assert any(each in said for each in words.split("|")), said
    assert rows(URL) == before


def test_a_damaged_database_is_still_backed_up_and_restored_if_asked(hemocast):
    fill(URL)
    change("hemocast.db", "UPDATE forecasts SET answer = x'00' WHERE position = 2")
    assert "forecast 1 is damaged" in hemocast("db", "backup", "copy.db", code=1).err
    assert "3 forecast(s)" in hemocast("db", "restore", "copy.db", "--yes", "--allow-damage").out


def test_a_check_says_when_writes_fail(hemocast, monkeypatch):
    url = postgres().new_database()
    fill(url)
    monkeypatch.setenv("HEMOCAST_DATABASE_URL", url)
    monkeypatch.setenv("PGOPTIONS", "-c default_transaction_read_only=on")
    assert "read-only" in hemocast("db", "check", code=1).err


def test_mistakes_change_nothing(hemocast, monkeypatch):
    for command in (["check"], ["backup", "copy.db"]):
        assert "There is no database at" in hemocast("db", *command, code=1).err
    assert not list(Path().iterdir())

    before = fill(URL)
    for name in ("copy.db", "later.db"):
        hemocast("db", "backup", name)
    change("later.db", "UPDATE hemocast_revision SET version_num = '9999'")
    change("foreign.db", "CREATE TABLE notes (text)")
    Path("empty.db").touch()
    for name, words in {
        "missing.db": "No such file",
        "empty.db": "is not a backup",
        FIRST_FORMAT: "unpacked if you compressed it",
        "foreign.db": "none of Hemocast's tables",
        "later.db": "Upgrade Hemocast",
        "hemocast.db": "is the database itself",
    }.items():
        assert words in hemocast("db", "restore", name, "--yes", "--allow-damage", code=1).err
    assert "exists already" in hemocast("db", "backup", "copy.db", code=1).err
    assert "does not exist" in hemocast("db", "backup", "nowhere/copy.db", code=1).err
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    assert "Replace all of" in hemocast("db", "restore", "copy.db", code=1).err
    assert rows(URL) == before
    assert not list(Path().glob("*.replaced-*"))
