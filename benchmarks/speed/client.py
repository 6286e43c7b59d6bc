"""A real server, and an HTTP client so light that it can share the server's cores."""

import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from benchmarks.speed.processes import pinned
from tests.service.live import Replica

FORECAST, RISK = "/v1/predictions", "/v1/readmission-risk"


@contextmanager
def server(cores: list[int], processes: int = 1) -> Iterator[Replica]:
    """`hemocast serve --demo` on a new SQLite file, with default settings but for no rate limit."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["--demo", "--processes", str(processes)]
        with pinned(cores):
            replica = Replica(Path(folder, "server.log"), *arguments, rate_per_minute=0)
        with replica:
            yield replica.wait_until_ready()


class Connection:
    """One kept-alive connection."""

    def __init__(self, replica: Replica) -> None:
        address = urlsplit(replica.url)
        self._host = address.netloc
        self._socket = socket.create_connection((address.hostname, address.port or 80), 120)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stream = self._socket.makefile("rb")

    def post(self, route: str, body: bytes) -> tuple[float, bytes]:
        """The milliseconds from the first byte sent to the last received, and the answer."""
        head = (
            f"POST {route} HTTP/1.1\r\nHost: {self._host}\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
        )
        request, length, began = head.encode() + body, 0, time.perf_counter()
        self._socket.sendall(request)
        status = self._stream.readline()
        while line := self._stream.readline().strip():
            if line.startswith(b"content-length:"):
                length = int(line.partition(b":")[2])
        answer = self._stream.read(length)
        milliseconds = 1000 * (time.perf_counter() - began)
        if b" 200 " not in status or answer.startswith(b'{"id":null'):
            raise RuntimeError(f"No stored forecast: {status!r} {answer[:500]!r}")
        return milliseconds, answer

    def close(self) -> None:
        self._stream.close()
        self._socket.close()
