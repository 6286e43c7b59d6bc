"""The supervisor's hold on one serving process, and on each that takes its place."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

from prometheus_client.multiprocess import mark_process_dead

from service.replica.board import Board

_LONGEST_PAUSE_SECONDS = 30
# A minute's worth. Looks are counted, not seconds, so that pausing a container kills nothing.
_SILENT_LOOKS = 600


class Ending(NamedTuple):
    status: int
    """Negative for a signal."""
    message: str


class Child:
    def __init__(self, board: Board, index: int, flags: dict[str, bool]) -> None:
        self.number = index + 1
        self.row = board.rows[index]
        self.chosen_at = 0.0
        self._board = board
        self._index = index
        self._flags = flags
        self._process: subprocess.Popen[bytes] | None = None
        self._start_at = self._pause = 0.0
        self._handed = self._beats = self._silent_looks = 0

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def connections(self) -> int:
        return self._handed - int(self.row.closed_connections)

    def start_if_due(self) -> None:
        if self._process or time.monotonic() < self._start_at:
            return
        self._channel, theirs = socket.socketpair()
        self._channel.setblocking(False)
        board = self._board
        orders = [str(board.folder), board.count, self._index, theirs.fileno(), self._flags]
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "service.processes.worker", json.dumps(orders)],
                # It imports from where we do, and never from the working folder by accident.
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                # Ctrl+C then reaches the supervisor alone.
                process_group=0,
            )
        self._handed = 0

    def take(self, connection: socket.socket) -> bool:
        """Pass a connection on. False if the process has gone, is leaving or is far behind."""
        try:
            socket.send_fds(self._channel, [b"."], [connection.fileno()])
        except OSError:
            return False
        self._handed += 1
        self.chosen_at = time.monotonic()
        return True

    def has_hung(self) -> bool:
        """Probes may all land on the other processes, so no one else would notice."""
        is_silent = self.row.is_accepting and self.row.beats == self._beats
        self._beats, self._silent_looks = self.row.beats, self._silent_looks + 1 if is_silent else 0
        return self._silent_looks > _SILENT_LOOKS

    def collect(self) -> Ending | None:
        """If the process has ended, give back all that it held and say how it went."""
        if self._process is None or self._process.poll() is None:
            return None
        message = b""
        with self._channel, suppress(OSError):
            message = self._channel.recv(2**16)
        # One that cannot even start is tried less and less often.
        self._pause = (
            0 if self.row.has_started else min(2 * self._pause + 1, _LONGEST_PAUSE_SECONDS)
        )
        self._start_at = time.monotonic() + self._pause
        self._board.wipe(self._index)
        mark_process_dead(self.number, str(self._board.folder))  # type: ignore[no-untyped-call]
        ending, self._process = (
            Ending(self._process.returncode, message.decode(errors="replace")),
            None,
        )
        return ending

    def ask_to_stop(self) -> None:
        if self._process:
            self._channel.close()
            self._process.terminate()

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
