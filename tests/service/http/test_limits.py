import asyncio
import gzip
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from service.auth.rate_limit import RateLimiter
from service.metrics import Metrics
from service.refusals import Refusal
from service.replica.work_queue import Lane
from tests.service.live import eventually, metric, refused


def with_labs(history, count):
    first = datetime(2026, 1, 1, tzinfo=UTC)
    times = (first + timedelta(minutes=30 * number) for number in range(count))
    return history | {"hemoglobin": [{"time": time.isoformat(), "value": 10} for time in times]}


def named(history, id):
    return history | {"patient": history["patient"] | {"id": id}}


def first_line_after_sending(server, head):
    with socket.create_connection(("127.0.0.1", server.client.base_url.port), 30) as connection:
        connection.sendall(b"POST /v1/predictions HTTP/1.1\r\nHost: test\r\n" + head)
        return connection.recv(12)


def test_a_body_past_the_limit_is_refused_however_it_is_sent(start_server):
    server = start_server(max_body_bytes=10_000, body_timeout_seconds=0.5)

    def post(content, **headers):
        return server.client.post("/v1/predictions", content=content, headers=headers)

    refused(post(b" " * 10_000), 422, "invalid_input")
    refused(post(b" " * 10_001), 413, "body_too_large")
    refused(post(iter([b" " * 1000] * 11)), 413, "body_too_large")
    bomb = gzip.compress(b" " * 5_000_000)
    assert len(bomb) < 10_000
    refused(post(bomb, **{"content-encoding": "gzip"}), 413, "body_too_large")
    assert first_line_after_sending(server, b"Content-Length: 99999\r\n\r\n") == b"HTTP/1.1 413"
    assert first_line_after_sending(server, b"Content-Length: 99\r\n\r\n{") == b"HTTP/1.1 408"
    eventually(lambda: server.runtime.body_bytes_held == 0)


def test_each_default_limit_names_what_is_past_it(client, history):
    days = (datetime(2025, 7, 1) + timedelta(days=2 * number) for number in range(150))
    stays = [{"admitted": f"{day:%F}T01:00", "discharged": f"{day:%F}T09:00"} for day in days]
    for field, body in {
        "hemoglobin": with_labs(history, 5001),
        "stays": history | {"stays": stays + history["stays"][1:]},
        "options.trajectories": history | {"options": {"trajectories": 20_001}},
    }.items():
        problem = refused(client.post("/v1/predictions", json=body), 422, "limit_exceeded")
        assert problem.errors[0].field == field
    refused(client.post("/v1/predictions", content="[" * 100_000), 422, "limit_exceeded")
    refused(client.post("/v1/predictions/batch", json=[{}] * 101), 422, "limit_exceeded")


def test_each_caller_has_a_rate_of_their_own(start_server, history):
    server = start_server(allow_anonymous=False, rate_per_minute=3)
    busy, quiet = server.key(), server.key()
    assert server.client.post("/v1/predictions/batch", json=[{}] * 3, headers=busy).is_success
    response = server.client.post("/v1/readmission-risk", json=history, headers=busy)
    refused(response, 429, "rate_limited")
    assert 1 <= int(response.headers["retry-after"]) <= 20
    assert server.client.post("/v1/readmission-risk", json=history, headers=quiet).is_success


def test_an_allowance_is_earned_back_evenly_and_never_hoarded():
    clock = [0.0]
    limiter = RateLimiter(60, lambda: clock[0])

    def allowed_at(seconds):
        clock[0] = seconds
        for count in range(1000):
            try:
                limiter.spend("caller")
            except Refusal:
                return count
        return None

    assert [allowed_at(seconds) for seconds in (0, 0.5, 10, 10_000)] == [60, 0, 10, 60]


def test_overload_gets_503_while_the_probes_answer(start_server, history, stall):
    server = start_server(workers=1, queue_size=1, queue_deadline_seconds=2)

    def post():
        return server.client.post("/v1/readmission-risk", json=named(history, "stall"))

    with ThreadPoolExecutor(2) as pool:
        running = pool.submit(post)
        eventually(lambda: stall.arrivals)
        waiting = pool.submit(post)
        eventually(lambda: metric(server, "queue_waiting", lane="usual") == 1)
        for response in (post(), waiting.result()):
            refused(response, 503, "overloaded")
            assert response.headers["retry-after"]
        for path in ("/health/live", "/health/ready", "/metrics"):
            assert server.client.get(path).status_code == 200
        stall.release()
    assert running.result().status_code == post().status_code == 200
    for reason in ("full", "deadline"):
        assert metric(server, "queue_refused_total", lane="usual", reason=reason) == 1


@pytest.mark.parametrize("huge", ["labs", "trajectories"])
def test_huge_histories_do_not_starve_a_small_one(start_server, history, stall, huge):
    server = start_server(workers=1)
    body = (
        with_labs(history, 400) if huge == "labs" else history | {"options": {"trajectories": 6000}}
    )

    def post(body):
        return server.client.post("/v1/readmission-risk", json=body).status_code

    with ThreadPoolExecutor(2) as pool:
        held = [pool.submit(post, named(body, "stall")) for _ in range(2)]
        eventually(lambda: stall.arrivals and metric(server, "queue_waiting", lane="large") == 1)
        assert post(history) == 200
        assert not any(each.done() for each in held)
        stall.release()
    assert [each.result() for each in held] == [200, 200]


def test_callers_take_turns_and_the_greediest_gives_way():
    lane = Lane("test", workers=1, size=4, deadline=60, metrics=Metrics())
    gate, order = threading.Event(), []

    async def scenario():
        blocker = asyncio.create_task(lane.run("a", gate.wait))
        while not lane.running:
            await asyncio.sleep(0.001)
        jobs = [
            asyncio.create_task(lane.run(name[0], lambda name=name: order.append(name)))
            for name in ("a1", "a2", "a3", "a4", "b1")
        ]
        await asyncio.sleep(0)
        gate.set()
        return await asyncio.gather(*jobs, blocker, return_exceptions=True)

    lane.start()
    outcomes = asyncio.run(scenario())
    lane.close()
    assert order == ["a1", "b1", "a2", "a3"]
    assert outcomes[3].code == "overloaded"
