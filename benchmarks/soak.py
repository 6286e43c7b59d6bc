"""Load two replicas on loopback through a model switch, a database crash and a kill -9.

python -m benchmarks.soak [--requests 20000] [--clients 32] [--max-minutes 30] [--processes 1]

The histories are synthetic. A client whose replica is gone or busy retries on the other, with the
same Idempotency-Key, as it would behind a load balancer. With several processes in each replica,
one of them is killed too.
"""

import argparse
import dataclasses
import hashlib
import itertools
import json
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import httpx
import orjson
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import func, select

from hemocast.archive import starter_model
from hemocast.history import parse_history
from hemocast.normalize import build_timeline
from hemocast.store import Store
from hemocast.store.schema import forecasts
from service.prediction import load_forecaster, predict, serialize
from tests.databases import postgres
from tests.service.live import Replica, bearer, connect, numbers

ROUTES = {"forecast": "/v1/predictions", "readmission": "/v1/readmission-risk"}
EXAMPLES = Path(__file__).parents[1] / "examples"
ATTEMPTS = 6
OUTAGE_SECONDS = 5
FLAT_MEGABYTES = 20


def digest(answer):
    return hashlib.sha256(orjson.dumps(answer, option=orjson.OPT_SORT_KEYS)).digest()


def two_models():
    """The starter, and one whose draws are in reverse order, so that every answer differs."""
    first = starter_model()
    arrays = {**first.arrays, "draws": first.arrays["draws"][::-1].copy()}
    return first, dataclasses.replace(first, arrays=arrays)


def workload(models):
    """Requests, each with what either model answers to it when computed here, alone."""
    documents = [json.loads(path.read_bytes()) for path in sorted(EXAMPLES.glob("*.json"))]
    forecasters = [load_forecaster(model) for model in models]
    cases = []
    for seed, document, kind in itertools.product(range(8), documents, ROUTES):
        if "stays" in document:
            history = parse_history(document := document | {"options": {"seed": seed}})
            answers = [
                orjson.loads(serialize(predict(f, build_timeline(history), history.options, kind)))
                for f in forecasters
            ]
            assert answers[0]["readmission"] != answers[1]["readmission"]
            expected = {answer["model"]["id"]: digest(numbers(answer)) for answer in answers}
            cases.append((ROUTES[kind], orjson.dumps(document), expected))
    return cases


class Soak:
    def __init__(self, arguments, folder, stack):
        self.total, self.folder, self.stack = arguments.requests, folder, stack
        self.processes = arguments.processes
        self.deadline = time.monotonic() + 60 * arguments.max_minutes
        self.models = two_models()
        self.cases = workload(self.models)
        self.url = postgres().new_database()
        self.launches = itertools.count()
        # Both start on an empty database, so they race to migrate it.
        self.replicas = [self.launch(), self.launch()]
        self.store = stack.enter_context(Store(self.url))
        self.store.upgrade()
        self.store.models.add(self.models[1])
        self.store.models.add(self.models[0], activate=True)
        self.urls = [replica.wait_until_ready().url for replica in self.replicas]
        self.key = bearer(self.store.keys.create("soak", ["forecast", "read"])[1])
        self.numbers = itertools.count()
        self.lock = threading.Lock()
        self.tally, self.returned, self.memory = Counter(), {}, []

    def launch(self, port=0):
        log = Path(self.folder, f"replica-{next(self.launches)}.log")
        replica = Replica(log, "--processes", str(self.processes), port=port, database_url=self.url)
        return self.stack.enter_context(replica)

    def count(self, *events):
        with self.lock:
            self.tally.update(events)

    def client(self):
        with connect("") as client:
            while (number := next(self.numbers)) < self.total and time.monotonic() < self.deadline:
                self.request(client, number)
                self.count("requests")

    def request(self, client, number):
        route, body, expected = self.cases[number // 2 % len(self.cases)]
        headers = self.key | {"Idempotency-Key": str(number)}
        for attempt in range(ATTEMPTS):
            url = self.urls[(number + attempt) % 2]
            try:
                response = client.post(url + route, content=body, headers=headers)
            except httpx.TransportError:
                self.count("retried: replica gone")
                continue
            if response.status_code == 200:
                break
            self.count(f"retried: {response.status_code} {response.json()['code']}")
            time.sleep(int(response.headers.get("retry-after", 0)))
        else:
            self.count("failed")
            return
        answer = orjson.loads(response.content)
        model = answer["model"]["id"]
        self.count(f"answered by {model}")
        if digest(numbers(answer)) != expected[model]:
            self.count("mixed")
        if answer["id"] is None:
            self.count("not stored")
        else:
            self.returned[answer["id"]] = digest(answer)

    def run_until(self, share):
        while self.tally["requests"] < share * self.total and time.monotonic() < self.deadline:
            time.sleep(0.25)
            megabytes = sum(each.memory_info().rss for each in self.replicas[0].family()) / 1e6
            self.memory.append((self.tally["requests"] / self.total, megabytes))
        print(f"{self.tally['requests']} of {self.total} requests made", flush=True)

    def disturb(self):
        self.run_until(0.15)
        self.store.models.activate(self.models[1].id)
        if self.processes > 1:
            self.run_until(0.25)
            self.replicas[1].children()[0].kill()
        self.run_until(0.35)
        with postgres().stopped("immediate"):
            time.sleep(OUTAGE_SECONDS)
        self.run_until(0.55)
        self.replaced = self.metric(1, "processes_replaced_total")
        self.replicas[1].kill()
        self.replicas[1] = self.launch(httpx.URL(self.urls[1]).port)
        self.run_until(0.75)
        self.store.models.activate(self.models[0].id)
        self.run_until(1)

    def metric(self, replica, name):
        with connect(self.urls[replica]) as client:
            families = text_string_to_metric_families(client.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(sample.value for sample in samples if sample.name == f"hemocast_{name}")

    def fetch(self, ids):
        with connect(self.urls[0]) as client:
            for id in itertools.takewhile(lambda _: time.monotonic() < self.deadline, ids):
                response = client.get(f"/v1/predictions/{id}", headers=self.key)
                if digest(orjson.loads(response.content)) == self.returned[id]:
                    self.count("fetched unchanged")

    def report(self):
        with self.store.database.reading() as connection:
            rows = connection.scalar(select(func.count()).select_from(forecasts))
        reached = self.memory[-1][0]
        fifths = [
            median(size for share, size in self.memory if k <= 5 * share / reached <= k + 1)
            for k in range(5)
        ]
        for event, count in sorted(self.tally.items()):
            print(f"{event}: {count}")
        print(f"ids returned: {len(self.returned)}; rows stored: {rows}")
        print("MB in the replica that ran throughout, by fifth:", *(f"{m:.0f}" for m in fifths))
        checks = {
            "every request was answered": self.tally["requests"] == self.total
            and not self.tally["failed"],
            "none got a 500": not any("500" in event for event in self.tally),
            "every id can be fetched": self.tally["fetched unchanged"] == len(self.returned),
            "no answer mixes models": not self.tally["mixed"],
            "both models answered": all(self.tally[f"answered by {m.id}"] for m in self.models),
            "the outage and the kill were felt": self.tally["not stored"] > 0
            and self.tally["retried: replica gone"] > 0,
            "memory is flat": fifths[-1] - fifths[1] < FLAT_MEGABYTES * self.processes,
        }
        if self.processes > 1:
            checks["the killed process was replaced, and no other"] = (
                self.replaced,
                self.metric(0, "processes_replaced_total"),
            ) == (1, 0)
        for check, passed in checks.items():
            print("pass" if passed else "FAIL", check)
        return all(checks.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=20_000)
    parser.add_argument("--clients", type=int, default=32)
    parser.add_argument("--processes", type=int, default=1, help="in each replica")
    parser.add_argument(
        "--max-minutes", type=float, default=30, help="for the load; again for the fetching"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        soak = Soak(arguments, folder, stack)
        with ThreadPoolExecutor(arguments.clients) as pool:
            clients = [pool.submit(soak.client) for _ in range(arguments.clients)]
            try:
                soak.disturb()
            except BaseException:
                soak.deadline = 0
                raise
            for client in clients:
                client.result()
            soak.deadline = time.monotonic() + 60 * arguments.max_minutes
            ids = list(soak.returned)
            list(pool.map(soak.fetch, (ids[start::4] for start in range(4))))
        raise SystemExit(not soak.report())


if __name__ == "__main__":
    main()
