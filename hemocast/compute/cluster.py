"""The Dask backend of `hemocast.compute.parallel`."""

import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Client, KilledWorker
from distributed.client import ClosedClientError
from threadpoolctl import threadpool_limits

from hemocast.errors import HemocastError

RECOUNT_SECONDS = 5.0


class ClusterError(HemocastError):
    """The Dask cluster cannot be reached, or cannot do the work."""


class _Sealed:
    """Hides a value from Dask, which searches containers for tasks and logs its arguments."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _receive(shared: _Sealed) -> _Sealed:
    return shared


@cache
def _prepare_worker() -> str:
    threadpool_limits(limits=1)
    return version("hemocast")


def _work(release: str, call: _Sealed, shared: _Sealed) -> _Sealed:
    """Return a failure instead of raising it: Dask would log its text, which may quote a record."""
    function, item = call.value
    try:
        if (found := _prepare_worker()) != release:
            raise ClusterError(
                f"A worker runs Hemocast {found} and this machine {release}. Install one release."
            )
        return _Sealed((function(shared.value, item), None))
    except Exception as error:
        error.add_note("On a worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
        return _Sealed((None, error))


@dataclass(frozen=True)
class _Task:
    future: Any

    def done(self) -> bool:
        return bool(self.future.done())

    def cancel(self) -> None:
        self.future.release()

    def result(self) -> Any:
        try:
            value, error = self.future.result().value
        except KilledWorker as killed:
            raise ClusterError(
                "One piece of work killed every worker that tried it. "
                "Look in the workers' logs; they may need a higher --memory-limit."
            ) from killed
        except (CancelledError, OSError) as lost:
            raise ClusterError("The connection to the Dask scheduler was lost.") from lost
        if error is not None:
            raise error
        return value


class Cluster:
    """A connection to a scheduler."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._release = version("hemocast")
        self._sent: tuple[Any, Any] | None = None
        self._threads = 1
        self._counted_at = -float("inf")

    @property
    def workers(self) -> int:
        """Worker threads, counted afresh now and then because machines join and leave."""
        if time.monotonic() - self._counted_at > RECOUNT_SECONDS:
            with _connected():
                self._threads = max(1, sum(self._client.nthreads().values()))
            self._counted_at = time.monotonic()
        return self._threads

    def submit(self, function: Callable[[Any, Any], Any], shared: Any, item: Any) -> _Task:
        # Dask warns about large tasks and suggests `scatter`, but scattered data dies with its
        # worker. A task stays on the scheduler, which runs it again for the survivors.
        quiet = {"distributed.admin.large-graph-warning-threshold": "1 TB"}
        with _connected(), dask.config.set(quiet):
            if self._sent is None or self._sent[0] is not shared:
                self._sent = shared, self._client.submit(_receive, _Sealed(shared), pure=False)
            call = _Sealed((function, item))
            return _Task(self._client.submit(_work, self._release, call, self._sent[1], pure=False))


@contextmanager
def _connected() -> Iterator[None]:
    try:
        yield
    except (CancelledError, OSError, ClosedClientError) as lost:
        raise ClusterError("The connection to the Dask scheduler was lost.") from lost


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Connect, and wait for a first worker, each within Dask's own connection time-out."""
    patience = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(
            f"--scheduler: no Dask scheduler answers at {address!r} ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from error
    try:
        try:
            client.wait_for_workers(1, timeout=patience)
        except TimeoutError as error:
            raise ClusterError(
                f"The scheduler at {address} has no workers. Start one: dask worker {address}"
            ) from error
        yield Cluster(client)
    finally:
        client.close()
