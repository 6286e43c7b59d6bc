"""The service over HTTP on loopback: latency, throughput, Monte Carlo noise and its start."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from statistics import median, stdev

import numpy as np
import psutil

from benchmarks.speed import histories
from benchmarks.speed.client import FORECAST, RISK, Connection, server
from benchmarks.speed.figures import Figure
from benchmarks.speed.histories import Document, encoded
from benchmarks.speed.honesty import check_reported_errors, thirty_day_risk
from benchmarks.speed.plan import Plan
from benchmarks.speed.processes import ONE_CORE, OTHER_CORE, TWO_CORES, peak_megabytes, pinned
from tests.service.live import Replica

_WARM_UP_REQUESTS = 3
_THROUGHPUT_ROUNDS = 10


def _series(
    replica: Replica, route: str, document: Document, count: int
) -> tuple[list[float], list[Document]]:
    """Each request's milliseconds, and its answer without the trajectory."""
    times, answers = [], []
    with closing(Connection(replica)) as connection:
        for seed in range(count + _WARM_UP_REQUESTS):
            milliseconds, body = connection.post(route, encoded(document, seed))
            times.append(milliseconds)
            answers.append(json.loads(body) | {"trajectory": None})
    return times[_WARM_UP_REQUESTS:], answers[_WARM_UP_REQUESTS:]


def _latencies(
    work: str, times: list[float], typical: float | None = None, worst: float | None = None
) -> list[Figure]:
    return [
        Figure(work, "median", median(times), "ms", at_most=typical, note=f"{len(times)} requests"),
        Figure(work, "p99", float(np.quantile(times, 0.99)), "ms", at_most=worst),
    ]


def _risk(replica: Replica, plan: Plan) -> list[Figure]:
    work = f"{RISK}, one core"
    times, answers = _series(replica, RISK, histories.at_discharge(), plan.requests)
    later = _series(replica, RISK, histories.followed_up(), plan.seeds)[1]
    figures = _latencies(work, times, typical=20)
    for when, series in (("at discharge", answers), ("90 days on", later)):
        risks = [thirty_day_risk(answer)["probability"] for answer in series]
        note = f"{len(risks)} seeds, around {np.mean(risks):.3f}"
        quantity = f"sd of the 30-day probability, {when}"
        figures.append(Figure(work, quantity, stdev(risks), at_most=0.005, note=note))
    return figures


def _one_core(plan: Plan) -> list[Figure]:
    with server(ONE_CORE) as replica, pinned(OTHER_CORE):
        usual = _series(replica, FORECAST, histories.at_discharge(), plan.requests)[0]
        work = f"{FORECAST}: 3 stays, 24 labs, one core"
        figures = _latencies(work, usual, typical=50, worst=100)
        figures += _risk(replica, plan)

        work, document = "Ten times that: 24 stays, 240 labs", histories.long_history(24, 240)
        times, answers = _series(replica, FORECAST, document, plan.seeds)
        ratio = median(times) / median(usual)
        figures += _latencies(work, times)
        figures += [Figure(work, "median, against the usual", ratio, "×", at_most=15)]
        figures += check_reported_errors(work, document, answers)

        work, document = "The extremes: 35 stays, 455 labs", histories.long_history(35, 455)
        times, answers = _series(replica, FORECAST, document, plan.seeds)
        figures += _latencies(work, times, typical=1500, worst=1500)
        return figures + check_reported_errors(work, document, answers)


def _requests_a_second(replicas: list[Replica], bodies: list[bytes]) -> float:
    """With one client for each entry of `replicas`."""
    waiting = iter(bodies)

    def client(replica: Replica) -> None:
        with closing(Connection(replica)) as connection:
            for body in waiting:
                connection.post(FORECAST, body)

    began = time.perf_counter()
    with ThreadPoolExecutor(len(replicas)) as pool:
        list(pool.map(client, replicas))
    return len(bodies) / (time.perf_counter() - began)


def _two_cores(plan: Plan) -> list[Figure]:
    """The set-ups take turns, so that a drift in the machine's speed touches them alike."""
    work, document = f"{FORECAST}, two cores shared with the clients", histories.at_discharge()
    count = max(plan.requests // _THROUGHPUT_ROUNDS, 2)
    bodies = [encoded(document, seed) for seed in range(count)]
    with server(TWO_CORES) as lone, server(TWO_CORES, plan.processes) as several, pinned(TWO_CORES):
        setups = [lone], [lone, lone], [several], [several, several]
        for setup in setups:
            _requests_a_second(setup, bodies[: 4 * _WARM_UP_REQUESTS])
        rates = [
            [_requests_a_second(setup, bodies) for setup in setups]
            for _ in range(_THROUGHPUT_ROUNDS)
        ]
        peak = peak_megabytes(lone.process.pid)
        together = sum(each.memory_full_info().pss for each in several.family()) / 1e6
    one, two, one_of_several, two_of_several = np.median(rates, axis=0).tolist()
    apart = f"{work}, {plan.processes} processes"
    return [
        Figure(work, "one client", one, "/s"),
        Figure(work, "two clients", two, "/s"),
        Figure(work, "two against one", two / one, "×"),
        Figure(work, "the server's peak memory", peak, "MB"),
        Figure(apart, "one client", one_of_several, "/s"),
        Figure(apart, "two clients", two_of_several, "/s"),
        Figure(apart, "two against one on one process", two_of_several / one, "×", at_least=1.8),
        Figure(apart, "memory, counting shared pages once", together, "MB"),
    ]


def _start(plan: Plan) -> list[Figure]:
    work, seconds, megabytes, firsts = "Start to ready, with the cache built", [], [], []
    for _ in range(plan.starts):
        began = time.perf_counter()
        with server(TWO_CORES) as replica, closing(Connection(replica)) as connection:
            seconds.append(time.perf_counter() - began)
            megabytes.append(psutil.Process(replica.process.pid).memory_info().rss / 1e6)
            firsts.append(connection.post(FORECAST, encoded(histories.at_discharge(), 1))[0])
    note = f"median of {plan.starts}, each creating its database"
    return [
        Figure(work, "time", median(seconds), "s", at_most=5, note=note),
        Figure(work, "resident memory", median(megabytes), "MB", at_most=400),
        Figure(work, "the first forecast after it", median(firsts), "ms"),
    ]


def measure(plan: Plan) -> list[Figure]:
    return _one_core(plan) + _two_cores(plan) + _start(plan)
