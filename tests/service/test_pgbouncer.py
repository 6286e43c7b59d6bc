"""Through a real PgBouncer in transaction mode, where a connection is no one session."""

import time
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from hemocast.store import Store
from tests.databases import pgbouncer, postgres


@pytest.fixture
def pooled():
    with pgbouncer(postgres().new_database()) as url:
        yield url


def test_every_forecast_is_stored(pooled, start_server, history):
    # psycopg would prepare a statement at its sixth run with no read, and so no rollback, between.
    server = start_server(database_url=pooled, poll_seconds=60)

    def post(_):
        return server.client.post("/v1/readmission-risk", json=history).json()["id"]

    with ThreadPoolExecutor(4) as pool:
        ids = set(pool.map(post, range(60)))
    stored = server.store.forecasts.of_patient("example-1", 100).forecasts
    assert len(ids) == 60
    assert {forecast.id for forecast in stored} == ids


def test_one_replica_migrates_and_the_lock_holds_but_is_never_left_behind(pooled):
    together, inside = Barrier(6), []

    def start(number):
        with Store(pooled) as store:
            together.wait()
            migrated = store.upgrade()
            with store.database.writing(exclusive=True):
                inside.append(number)
                time.sleep(0.05)
                assert inside == [number]
                inside.clear()
            return migrated

    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(start, range(6))) == 1
    held = (
        "SELECT count(*) FROM pg_locks JOIN pg_database ON oid = database "
        "WHERE locktype = 'advisory' AND datname = current_database()"
    )
    with Store(pooled) as store, store.database.reading() as connection:
        assert connection.exec_driver_sql(held).scalar() == 0
