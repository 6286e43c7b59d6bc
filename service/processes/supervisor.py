"""The process that listens. It hands each connection to a child, and replaces those that end.

Left to the kernel, two long-lived connections would often share a process while another idles.
"""

import logging
import select
import signal
import socket
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from hemocast.errors import HemocastError
from hemocast.settings import Settings
from service.processes.child import Child
from service.replica.board import Board

logger = logging.getLogger(__name__)

_TICK_SECONDS = 0.1
# Beyond `shutdown_seconds`, for a child to close its database and leave.
_LEAVING_SECONDS = 4


def supervise(
    settings: Settings, listener: socket.socket, count: int, flags: dict[str, bool]
) -> bool:
    """Serve until told to stop, and say whether every request in flight got its time."""
    with tempfile.TemporaryDirectory(prefix="hemocast-") as folder:
        supervisor = Supervisor(Board(Path(folder), count), listener, flags)
        for stop in (signal.SIGTERM, signal.SIGINT):
            signal.signal(stop, supervisor.handle_exit)
        try:
            supervisor.run()
        finally:
            is_clean = supervisor.stop(settings.shutdown_seconds + _LEAVING_SECONDS)
    return is_clean


class Supervisor:
    def __init__(self, board: Board, listener: socket.socket, flags: dict[str, bool]) -> None:
        self._board = board
        self._listener = listener
        self._children = [Child(board, index, flags) for index in range(board.count)]
        self._in_hand: socket.socket | None = None
        self._should_exit = False
        self._must_exit = False
        listener.setblocking(False)

    def handle_exit(self, number: int, _: object) -> None:
        self._must_exit = self._should_exit and number == signal.SIGINT
        self._should_exit = True

    def run(self) -> None:
        tend_at = 0.0
        while not self._should_exit:
            if time.monotonic() >= tend_at:
                tend_at = time.monotonic() + _TICK_SECONDS
                for child in self._children:
                    self._tend(child)
            if self._in_hand is None:
                select.select([self._listener], [], [], _TICK_SECONDS)
            self._hand_out()
            if self._in_hand:
                # No child can take it yet. Later ones wait in the listener's backlog.
                time.sleep(_TICK_SECONDS)

    def stop(self, seconds: float) -> bool:
        self._listener.close()
        if self._in_hand:
            self._in_hand.close()
        running = [child for child in self._children if child.is_running]
        for child in running:
            child.ask_to_stop()
        deadline = time.monotonic() + seconds
        while running and time.monotonic() < deadline and not self._must_exit:
            time.sleep(_TICK_SECONDS / 2)
            running = [child for child in running if child.is_running]
        for child in running:
            logger.error("Process %d did not stop in time, and is killed", child.number)
            child.kill()
        return not running

    def _tend(self, child: Child) -> None:
        if child.has_hung():
            logger.error("Process %d has stopped responding, and is killed", child.number)
            child.kill()
        if (ending := child.collect()) is not None and not self._should_exit:
            if ending.status > 0 and not self._board.common.has_started:
                # What stops the first start, such as a bad setting, would stop every other.
                raise HemocastError(ending.message or "A process failed to start; see the log.")
            self._board.common.replacements += 1
            logger.error(
                "Process %d ended, and is replaced",
                child.number,
                extra={"fields": {"exit_status": ending.status, "cause": ending.message or None}},
            )
        if not self._should_exit:
            child.start_if_due()

    def _hand_out(self) -> None:
        if self._in_hand is None:
            # None is waiting, or its client has gone again.
            with suppress(BlockingIOError, ConnectionError):
                self._in_hand = self._listener.accept()[0]
        if self._in_hand is None:
            return
        # One that is still loading its model answers only if no other can.
        takers = sorted(
            (child for child in self._children if child.row.is_accepting),
            key=lambda child: (not child.row.has_started, child.connections, child.chosen_at),
        )
        if any(child.take(self._in_hand) for child in takers):
            self._in_hand.close()
            self._in_hand = None
