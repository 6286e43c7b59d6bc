"""Health follows whether forecasts can be stored, not whether the database answers."""

import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from sqlalchemy import event

from tests.databases import postgres
from tests.service.live import eventually, metric, refused


def health(server):
    ready = server.client.get("/health/ready")
    return ready.status_code, ready.json().get("database"), metric(server, "database_up")


UP, DOWN, NOT_READY = (200, "up", 1), (200, "down", 0), (503, None, 0)


@pytest.mark.parametrize("strict", [False, True])
def test_a_full_disk_counts_as_down_until_there_is_room(start_server, history, strict, caplog):
    server = start_server(strict_audit=strict, poll_seconds=0.02)
    database, refusals = server.store.database, []
    with database.reading() as connection:
        # Room for a small row but not for a forecast. Past it, SQLite says that the disk is full.
        most_pages = connection.exec_driver_sql("PRAGMA page_count").scalar() + 3

    @event.listens_for(database.engine, "checkout")
    def limit(connection, *_):
        connection.execute(f"PRAGMA max_page_count = {most_pages}")

    event.listen(database.engine, "handle_error", refusals.append)
    assert health(server) == UP
    response = server.client.post("/v1/predictions", json=history)
    if strict:
        refused(response, 503, "database_unavailable")
    else:
        assert response.json()["id"] is None
    seen = set()
    eventually(lambda: seen.add(health(server)) or len(refusals) >= 5)
    assert seen == {NOT_READY if strict else DOWN}
    assert "Forecasts cannot be stored" in caplog.text
    assert "disk is full" in caplog.text

    most_pages = 10**6
    eventually(lambda: health(server) == UP)
    assert server.client.post("/v1/predictions", json=history).json()["id"]
    with database.reading() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM forecasts").scalar() == 1


def test_an_idle_service_notices_a_read_only_database(start_server, monkeypatch, caplog):
    monkeypatch.setattr("service.replica.watcher._PROBE_SECONDS", 0)
    url = postgres().new_database()
    server = start_server(database_url=url, allow_anonymous=False)
    key = server.key()
    with psycopg.connect(url, autocommit=True) as owner:

        def set_read_only(value):
            owner.execute(
                f"ALTER DATABASE {owner.info.dbname} SET default_transaction_read_only = {value}"
            )
            owner.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
                "WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )

        set_read_only("on")
        eventually(lambda: "read-only" in caplog.text and server.runtime.database.available)
        assert health(server) == DOWN
        assert server.client.get("/v1/models", headers=key).status_code == 200
        owner.execute("UPDATE api_keys SET revoked_at = now()")
        refused(server.client.get("/v1/models", headers=key), 401, "unauthorized")
        set_read_only("off")
        eventually(lambda: health(server) == UP)
        assert owner.execute("SELECT count(*) FROM forecasts").fetchone() == (0,)


def test_a_write_that_is_stuck_counts_as_down_though_reads_go_on(start_server, history):
    url = postgres().new_database()
    server = start_server(database_url=url, database_timeout_seconds=0.5)
    with psycopg.connect(url) as other:
        other.execute("LOCK TABLE forecasts IN SHARE MODE")
        assert server.client.post("/v1/readmission-risk", json=history).json()["id"] is None
        eventually(lambda: server.runtime.database.available and health(server) == DOWN)
    eventually(lambda: health(server) == UP)


def test_a_damaged_file_counts_as_down_once_it_is_met(start_server):
    url = start_server().runtime.settings.database_url
    path = url.removeprefix("sqlite:///")
    with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(f"{path}-2")) as copy:
        source.backup(copy)
        [[page]] = copy.execute("SELECT rootpage FROM sqlite_schema WHERE name = 'access_log'")
    with Path(f"{path}-2").open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(b"\xff" * 4096)
    server = start_server(database_url=f"{url}-2")
    refused(server.client.get("/v1/predictions?patient_id=1"), 503, "database_unavailable")
    eventually(lambda: server.store.database.write_failure is None)
    assert health(server) == DOWN
