"""A real Dask scheduler and worker processes on loopback, started as an operator would."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from distributed import Client

REPOSITORY = Path(__file__).parent.parent
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@dataclass
class LoopbackCluster:
    folder: Path
    stack: ExitStack

    def __post_init__(self):
        self.workers = []
        announcement = self.folder / "scheduler.json"
        self.scheduler = self._start(
            "scheduler", "--port", "0", "--scheduler-file", str(announcement)
        )
        wait_until(lambda: announcement.exists() and announcement.read_text().endswith("}"))
        self.address = json.loads(announcement.read_text())["address"]

    def _start(self, *arguments):
        log = self.stack.enter_context((self.folder / "cluster.log").open("a"))
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
            env={**os.environ, "PYTHONPATH": str(REPOSITORY)},
            cwd=self.folder,
            stdout=log,
            stderr=log,
        )
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process

    def fill(self, workers):
        """Start workers until this many are alive."""
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", str(self.folder)]
        while len(self.workers) < workers:
            self.workers.append(self._start("worker", self.address, *options))
        with Client(self.address, set_as_default=False) as client:
            wait_until(lambda: len(client.nthreads()) == workers)

    def kill(self, process_id):
        (worker,) = (worker for worker in self.workers if worker.pid == process_id)
        worker.kill()
        worker.wait()

    def kill_a_busy_worker(self):
        """Wait for a worker to be in the middle of a task, and kill it."""
        with Client(self.address, set_as_default=False) as client:
            process_ids = client.run(os.getpid)
            busy = wait_until(
                lambda: [
                    worker
                    for worker, keys in client.processing().items()
                    if any("work" in str(key) for key in keys)
                ]
            )
        self.kill(process_ids[busy[0]])

    @property
    def log(self):
        return (self.folder / "cluster.log").read_text()


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the cluster did not get there in time"
        time.sleep(0.05)
    return value


@contextmanager
def loopback_cluster(folder, workers=2):
    with ExitStack() as stack:
        cluster = LoopbackCluster(folder, stack)
        cluster.fill(workers)
        yield cluster


# Work for the tests of the runner, here because workers must be able to import it.


def scaled(shared, item):
    return shared["factor"] * item


def slowly_scaled(shared, item):
    time.sleep(0.05)
    return shared.factor * item, os.getpid()


def refuse_three(shared, item):
    if item == 3:
        raise ValueError(f"no {shared}")
    return item


class CountsItsJourneys:
    """Counts how often this process has serialised it."""

    def __init__(self, factor):
        self.factor = factor
        self.journeys = 0

    def __reduce__(self):
        self.journeys += 1
        return CountsItsJourneys, (self.factor,)
