"""One way to spread work over this machine's cores or over a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from hemocast.compute.cores import available_cores
from hemocast.errors import HemocastError, MissingExtraError

__all__ = ["Runner", "available_cores", "runner"]

Item = TypeVar("Item")
Result = TypeVar("Result")

# Enough waiting work that one slow item does not idle the other workers.
IN_FLIGHT_PER_WORKER = 4


class Pending(Protocol):
    """Work that has been handed out."""

    def done(self) -> bool: ...
    def result(self) -> Any: ...
    def cancel(self) -> object: ...


class Backend(Protocol):
    """Somewhere to run `function(shared, item)`."""

    @property
    def workers(self) -> int: ...
    def submit(self, function: Callable[[Any, Any], Any], shared: Any, item: Any) -> Pending: ...


@dataclass(frozen=True)
class _Threads:
    pool: ThreadPoolExecutor
    workers: int

    def submit(self, function: Callable[[Any, Any], Any], shared: Any, item: Any) -> Future[Any]:
        return self.pool.submit(function, shared, item)


@dataclass(frozen=True)
class Runner:
    """Maps a function over items. With no backend it works in the calling thread."""

    backend: Backend | None

    @property
    def workers(self) -> int:
        """How many items are worked on at once."""
        return self.backend.workers if self.backend else 1

    def map(
        self, function: Callable[[Any, Item], Result], items: Iterable[Item], shared: Any = None
    ) -> Iterator[Result]:
        """Yield `function(shared, item)` in order, reading only a few items ahead.

        A cluster runs an item again when its worker dies, and receives `shared` only once. So
        `function` is a module-level function that changes neither argument, and all it takes and
        returns can be pickled. An exception, from it or from `items`, is raised in its turn.
        """
        if self.backend is None:
            yield from (function(shared, item) for item in items)
            return
        pending: deque[Pending] = deque()
        try:
            for work in _hand_out(self.backend, function, items, shared):
                pending.append(work)
                limit = IN_FLIGHT_PER_WORKER * self.workers
                while pending and (len(pending) >= limit or pending[0].done()):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for work in pending:
                work.cancel()


def _hand_out(
    backend: Backend, function: Callable[[Any, Any], Any], items: Iterable[Any], shared: Any
) -> Iterator[Pending]:
    try:
        for item in items:
            yield backend.submit(function, shared, item)
    except Exception as error:
        # Queued behind the work in flight, whose results would otherwise be lost.
        failure: Future[Any] = Future()
        failure.set_exception(error)
        yield failure


@contextmanager
def runner(scheduler: str | None = None, workers: int | None = None) -> Iterator[Runner]:
    """Run on the Dask scheduler at this address, else on `workers` threads (default: all cores)."""
    if workers is not None and workers < 1:
        raise HemocastError(f"workers: must be at least 1, not {workers}.")
    if scheduler is not None:
        try:
            from hemocast.compute.cluster import connect
        except ImportError as error:
            raise MissingExtraError("cluster") from error
        with connect(scheduler) as cluster:
            yield Runner(cluster)
        return
    workers = workers or available_cores()
    # BLAS threads would oversubscribe the cores, and make sums depend on the thread count.
    with threadpool_limits(limits=1):
        if workers == 1:
            yield Runner(None)
            return
        pool = ThreadPoolExecutor(workers, thread_name_prefix="hemocast")
        try:
            yield Runner(_Threads(pool, workers))
        finally:
            pool.shutdown(cancel_futures=True)
