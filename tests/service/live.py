"""The real server on loopback: in a thread of this process, or as a process of its own."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from hemocast.documents import ProblemDocument
from hemocast.settings import Settings
from service.replica.runtime import Runtime
from service.server import build_server

# Long enough to compile the kernels on a busy machine.
START_SECONDS = 600
COMMAND = [sys.executable, "-m", "service"]


def eventually(condition, seconds=30):
    """Wait until `condition()` is true, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)
    return value


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def connect(url):
    return httpx.Client(base_url=url, timeout=120, trust_env=False, verify=False)


def clean_environment(**settings):
    """This process's environment with only the given settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("HEMOCAST_")}
    return kept | {f"HEMOCAST_{name.upper()}": str(value) for name, value in settings.items()}


@dataclass(frozen=True)
class Server:
    url: str
    client: httpx.Client
    runtime: Runtime
    app: object

    @property
    def store(self):
        return self.runtime.store

    def key(self, *scopes):
        """The headers of a new API key."""
        return bearer(self.store.keys.create("test", scopes or ["forecast"])[1])


@contextmanager
def serving(settings: Settings):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        server = build_server(settings, listener)
        app = server.config.app
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            eventually(
                lambda: not thread.is_alive() or not app.state.runtime.models.starting,
                START_SECONDS,
            )
            assert thread.is_alive(), "the server stopped while starting"
            with connect(url) as client:
                yield Server(url, client, app.state.runtime, app)
        finally:
            server.should_exit = True
            thread.join(60)


class Replica:
    """`hemocast serve` as an operator runs it, with its log in a file."""

    def __init__(self, log: Path, *arguments, port=0, **settings):
        self.log = log
        with log.open("wb") as stream:
            self.process = subprocess.Popen(
                [*COMMAND, "serve", "--port", str(port), *arguments],
                env=clean_environment(**settings) | {"TMPDIR": str(log.parent)},
                cwd=log.parent,
                stdout=stream,
                stderr=stream,
            )

    def entries(self):
        """The log's whole lines, each of which must be JSON."""
        return [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]

    def wait_until_ready(self):
        def ready():
            assert self.process.poll() is None, self.log.read_text()
            return any(entry["message"] == "Ready" for entry in self.entries())

        eventually(ready, START_SECONDS)
        self.url = next(entry["url"] for entry in self.entries() if "url" in entry)
        return self

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()

    def children(self):
        """The serving processes, if there are several."""
        return psutil.Process(self.process.pid).children() if self.process.poll() is None else []

    def family(self):
        return [psutil.Process(self.process.pid), *self.children()]

    def kill(self):
        children = self.children()
        self.process.kill()
        self.process.wait()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()


def metric(server, name, **labels):
    return server.runtime.metrics.registry.get_sample_value(f"hemocast_{name}", labels)


def numbers(answer):
    """A forecast without what differs from one call to the next."""
    return {name: value for name, value in answer.items() if name not in ("id", "warnings")}


def refused(response, status, code):
    """The problem document, having checked that it is one."""
    assert (response.status_code, response.json().get("code")) == (status, code), response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = ProblemDocument.model_validate(response.json())
    assert (problem.status, problem.request_id) == (status, response.headers["x-request-id"])
    return problem
