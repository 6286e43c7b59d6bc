"""The bounded, fair queue between the event loop and the threads that compute."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

from hemocast.compute.parallel import available_cores
from hemocast.settings import Settings
from service.metrics import Metrics
from service.refusals import unavailable
from service.replica.board import Board

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class _Job:
    account: str
    work: Callable[[], Any]
    future: Future[Any] = field(default_factory=Future)
    queued_at: float = field(default_factory=time.monotonic)


class Lane:
    """Threads that take callers in turn, so that one caller's backlog delays no other."""

    def __init__(
        self, name: str, workers: int, size: int, deadline: float, metrics: Metrics
    ) -> None:
        self.name = name
        self.workers = workers
        self.waiting = 0
        self.running = 0
        self._size = size
        self._deadline = deadline
        self._metrics = metrics
        self._backlogs: dict[str, deque[_Job]] = {}
        self._changed = threading.Condition()
        self._closed = False
        metrics.follow(metrics.waiting.labels(name), lambda: self.waiting)
        metrics.follow(metrics.running.labels(name), lambda: self.running)

    def start(self) -> None:
        for _ in range(self.workers):
            threading.Thread(target=self._serve, name=f"hemocast-{self.name}", daemon=True).start()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    async def run(self, account: str, work: Callable[[], Result]) -> Result:
        """Raises a 503 `Refusal` if there is no room, or no worker before the deadline."""
        job = _Job(account, work)
        with self._changed:
            self._backlogs.setdefault(account, deque()).append(job)
            self.waiting += 1
            if self.waiting + self.running > self._size + self.workers:
                # The caller with the most waiting gives way; in a tie, the newcomer does.
                longest = max(self._backlogs[account], *self._backlogs.values(), key=len)
                self._turn_away(longest[-1], "full")
            self._changed.notify()
        timer = asyncio.get_running_loop().call_later(
            self._deadline, self._turn_away, job, "deadline"
        )
        try:
            result: Result = await asyncio.wrap_future(job.future)
        finally:
            timer.cancel()
        return result

    def _turn_away(self, job: _Job, reason: str) -> None:
        with self._changed:
            backlog = self._backlogs.get(job.account)
            if backlog is None or job not in backlog:
                return
            backlog.remove(job)
            self.waiting -= 1
            if not backlog:
                del self._backlogs[job.account]
        self._metrics.shed.labels(self.name, reason).inc()
        if job.future.set_running_or_notify_cancel():
            job.future.set_exception(
                unavailable("overloaded", "The service is too busy. Try again shortly.", 1)
            )

    def _serve(self) -> None:
        while self._do_next():
            pass

    def _do_next(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._backlogs or self._closed)
            if self._closed:
                return False
            account = next(iter(self._backlogs))
            backlog = self._backlogs.pop(account)
            job = backlog.popleft()
            if backlog:
                self._backlogs[account] = backlog
            self.waiting -= 1
            if not job.future.set_running_or_notify_cancel():
                return True
            self.running += 1
        self._metrics.wait.labels(self.name).observe(time.monotonic() - job.queued_at)
        try:
            outcome, settle = job.work(), job.future.set_result
        except Exception as error:
            outcome, settle = error, job.future.set_exception  # type: ignore[assignment]
        with self._changed:
            self.running -= 1
        settle(outcome)
        return True


class WorkQueue:
    """Large work has threads of its own, so usual requests never wait behind it."""

    def __init__(self, settings: Settings, metrics: Metrics, board: Board | None = None) -> None:
        share = (board or Board()).share
        workers = share(settings.workers or available_cores())
        size, deadline = share(settings.queue_size), settings.queue_deadline_seconds
        self.usual = Lane("usual", workers, size, deadline, metrics)
        self.large = Lane("large", max(1, workers // 2), max(1, size // 4), deadline, metrics)

    def lane(self, *, large: bool) -> Lane:
        return self.large if large else self.usual

    def start(self) -> None:
        self.usual.start()
        self.large.start()

    def close(self) -> None:
        self.usual.close()
        self.large.close()
