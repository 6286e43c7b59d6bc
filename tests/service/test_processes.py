"""`hemocast serve --processes 2`, as real processes."""

import json
import os
import signal
import socket
import subprocess
import uuid
from contextlib import ExitStack, contextmanager

import httpx
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from hemocast.store import Store
from service.replica.board import Board
from tests.service import live
from tests.service.live import Replica, bearer, clean_environment, connect, eventually, refused

RATE = 2
MOST_BYTES = 2**21


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    log = tmp_path_factory.mktemp("pair") / "log"
    limits = {"rate_per_minute": RATE, "max_body_bytes": MOST_BYTES, "poll_seconds": 0.1}
    with Replica(log, "--demo", "--processes", "2", log_level="debug", **limits) as replica:
        yield replica.wait_until_ready()


@pytest.fixture
def store(pair):
    with Store(f"sqlite:///{pair.log.parent}/hemocast.db") as opened:
        yield opened


@pytest.fixture
def clients(pair):
    """Two kept-alive connections, in the order of the processes that they reached."""
    eventually(lambda: not any(map(connections_of, pair.children())))
    with connect(pair.url) as first, connect(pair.url) as second:
        reached = {process_behind(pair, client): client for client in (first, second)}
        assert set(reached) == {1, 2}
        yield reached[1], reached[2]


def connections_of(process):
    return process.net_connections("tcp")


def process_behind(replica, client):
    id = uuid.uuid4().hex
    client.get("/health/live", headers={"x-request-id": id})
    return eventually(
        lambda: [line["process"] for line in replica.entries() if line.get("request_id") == id]
    )[0]


def child(replica, number):
    [found] = (
        each for each in replica.children() if json.loads(each.cmdline()[-1])[2] == number - 1
    )
    return found


def series(client, name):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return [sample for family in families for sample in family.samples if sample.name == name]


def total(client, name):
    return sum(sample.value for sample in series(client, f"hemocast_{name}"))


def new_key(store):
    return bearer(store.keys.create("test")[1])


@contextmanager
def request_begun(replica, length, headers=None):
    """A connection whose request has been let in, and waits for its body."""
    lines = {"Host": "test", "Content-Length": length, "Expect": "100-continue", **(headers or {})}
    head = "".join(f"{name}: {value}\r\n" for name, value in lines.items())
    with (
        socket.create_connection(("127.0.0.1", httpx.URL(replica.url).port), 60) as connection,
        connection.makefile("rb") as reply,
    ):
        connection.sendall(f"POST /v1/predictions HTTP/1.1\r\n{head}\r\n".encode())
        assert b"100 Continue" in reply.readline() + reply.readline()
        yield connection, reply


def test_the_start_is_announced_once_and_when_both_have_their_model(pair):
    messages = [entry["message"].split(":")[0] for entry in pair.entries()]
    assert messages[: messages.index("Ready")].count("Model loaded") == 2
    assert messages.count("Ready") == messages.count("OPEN ACCESS") == 1
    assert sum(entry["level"] in ("warning", "error") for entry in pair.entries()) == 1


def test_a_new_connection_goes_where_there_are_fewest(pair, clients):
    clients[1].close()
    # Taking turns would give every other one to process 1.
    for _ in range(3):
        eventually(lambda: not connections_of(child(pair, 2)))
        with connect(pair.url) as passing:
            assert process_behind(pair, passing) == 2


def test_a_rate_and_the_metrics_are_the_whole_replicas(clients, store, history):
    before, key = total(clients[0], "forecasts_total"), new_key(store)
    statuses = [
        clients[turn % 2].post("/v1/readmission-risk", json=history, headers=key).status_code
        for turn in range(RATE + 2)
    ]
    assert statuses == [200] * RATE + [429] * 2
    for client in clients:
        assert total(client, "forecasts_total") == before + RATE
        assert total(client, "readmission_risk_30_days_count") == before + RATE
        assert (total(client, "database_up"), total(client, "processes")) == (1, 2)
        memory = series(client, "process_resident_memory_bytes")
        assert [sample.labels for sample in memory] == [{"process": "1"}, {"process": "2"}]


def test_only_the_model_that_answers_is_shown(clients, store, other_model):
    store.models.add(other_model, activate=True)

    def shown():
        return [sample.labels["model"] for sample in series(clients[0], "hemocast_active_model")]

    eventually(lambda: shown() == [other_model.id])


def test_a_process_that_dies_gives_back_its_bytes_and_is_replaced(pair, clients, store, history):
    def large():
        body = json.dumps(history).ljust(MOST_BYTES)
        return clients[0].post("/v1/readmission-risk", content=body, headers=new_key(store))

    assert clients[1].post("/v1/readmission-risk", json=history, headers=new_key(store)).is_success
    victim = child(pair, 2)
    with ExitStack() as stack:
        # Each process holds four of the eight bodies that the replica may.
        for _ in range(8):
            connection, _ = stack.enter_context(request_begun(pair, MOST_BYTES, new_key(store)))
            connection.sendall(b" " * (MOST_BYTES - 1))
        rows = Board(next(pair.log.parent.glob("hemocast-*")), 2).rows
        eventually(lambda: [row.held_bytes for row in rows] == [4 * (MOST_BYTES - 1)] * 2)
        refused(large(), 503, "overloaded")
        counted = total(clients[0], "forecasts_total")

        victim.kill()
        eventually(lambda: total(clients[0], "processes_replaced_total") == 1)
        assert total(clients[0], "forecasts_total") == counted
        assert large().is_success
        with connect(pair.url) as meanwhile:
            assert meanwhile.get("/health/ready").is_success

        eventually(lambda: total(clients[0], "processes") == 2, live.START_SECONDS)
        with connect(pair.url) as client:
            assert process_behind(pair, client) == 2
            assert client.post(
                "/v1/readmission-risk", json=history, headers=new_key(store)
            ).is_success
            assert total(client, "forecasts_total") == counted + 2
    assert child(pair, 2).pid != victim.pid


def test_sigterm_finishes_what_each_process_has_in_flight(tmp_path, history):
    body = json.dumps(history).encode()
    with Replica(tmp_path / "log", "--demo", "--processes", "2") as replica, ExitStack() as stack:
        children = replica.wait_until_ready().children()
        begun = [stack.enter_context(request_begun(replica, len(body))) for _ in children]
        replica.process.send_signal(signal.SIGTERM)
        eventually(lambda: not connections_of(psutil.Process(replica.process.pid)))
        for connection, reply in begun:
            connection.sendall(body)
            assert json.loads(reply.read().partition(b"\r\n\r\n")[2])["id"]
        assert replica.process.wait(60) == 0
    assert {entry["process"] for entry in replica.entries() if "forecast_id" in entry} == {1, 2}
    assert [entry for entry in replica.entries() if entry["level"] == "error"] == []
    assert not any(each.is_running() for each in children)
    assert not list(tmp_path.glob("hemocast-*"))


def test_what_stops_the_start_is_said_once(tmp_path):
    run = subprocess.run(
        [*live.COMMAND, "serve", "--port", "0", "--processes", "2"],
        env=clean_environment(database_url="mysql://host/database"),
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=live.START_SECONDS,
    )
    assert run.returncode == 1
    assert run.stderr.count("HEMOCAST_DATABASE_URL: must be") == 1
    assert "Traceback" not in run.stderr


@pytest.mark.slow
def test_a_process_that_hangs_is_replaced_and_none_outlives_the_supervisor(tmp_path):
    with Replica(tmp_path / "log", "--demo", "--processes", "2") as replica:
        frozen = child(replica.wait_until_ready(), 1)
        frozen.suspend()
        eventually(lambda: not frozen.is_running(), 300)
        with connect(replica.url) as client:
            eventually(lambda: total(client, "processes") == 2, live.START_SECONDS)
        children = replica.children()
        replica.process.kill()
        assert psutil.wait_procs(children, 60)[1] == []


@pytest.mark.slow
def test_the_kernels_are_compiled_once(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", os.fspath(tmp_path / "kernels"))
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    with Replica(tmp_path / "log", "--demo", "--processes", "2") as replica:
        eventually(lambda: '"Ready"' in replica.log.read_text(), live.START_SECONDS)
    log, kernels = replica.log.read_text(), len(list(tmp_path.rglob("*.nbc")))
    assert log.count("data saved") == log.count("data loaded") == kernels > 0
