"""The memory that a replica's processes share, so that no request waits for another process.

A process writes only its own row. A lone process has the same board, in memory of its own.
"""

import ctypes
import mmap
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from service.auth.rate_limit import TABLE_BYTES

if sys.platform != "win32":
    import fcntl


class Row(ctypes.Structure):
    """One process. The supervisor wipes it when the process ends."""

    _fields_ = (
        ("pid", ctypes.c_int64),
        ("beats", ctypes.c_int64),
        ("closed_connections", ctypes.c_int64),
        ("held_bytes", ctypes.c_int64),
        ("is_accepting", ctypes.c_bool),
        ("has_started", ctypes.c_bool),
        ("cannot_store", ctypes.c_bool),
    )


class Common(ctypes.Structure):
    _fields_ = (
        ("replacements", ctypes.c_int64),
        ("has_started", ctypes.c_bool),
        ("has_compiled", ctypes.c_bool),
    )


class Board:
    def __init__(self, folder: Path | None = None, count: int = 1, index: int = 0) -> None:
        """The view of one of `count` processes. Whoever opens the folder first makes the file."""
        self.folder, self.count, self.index = folder, count, index
        rows_at = TABLE_BYTES + ctypes.sizeof(Common)
        size = rows_at + count * ctypes.sizeof(Row)
        if folder is None:
            memory = mmap.mmap(-1, size)
        else:
            with (folder / "board").open("a+b") as file:
                # Written out, because a mapped page that finds the disk full kills the process.
                file.write(bytes(size - file.tell()))
                file.flush()
                memory = mmap.mmap(file.fileno(), size)
        self.rate_table = memoryview(memory)[:TABLE_BYTES]
        self.common = Common.from_buffer(memory, TABLE_BYTES)
        self.rows: list[Row] = list((Row * count).from_buffer(memory, rows_at))
        self.own = self.rows[index]

    def share(self, total: int) -> int:
        """One process's part of what a setting gives the whole replica, rounded up."""
        return -(-total // self.count)

    def wipe(self, index: int) -> None:
        ctypes.memset(ctypes.addressof(self.rows[index]), 0, ctypes.sizeof(Row))

    def finish_start(self) -> bool:
        """Say that this process has started. True for the one that completes the replica."""
        with self.locked():
            self.own.has_started = True
            if self.common.has_started or not all(row.has_started for row in self.rows):
                return False
            self.common.has_started = True
            return True

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Let one process compile the kernels. The rest wait, then read its cache together."""
        with self.locked("kernels"):
            if not self.common.has_compiled:
                yield
                self.common.has_compiled = True
                return
        yield

    @contextmanager
    def locked(self, name: str = "board") -> Iterator[None]:
        """Keep the other processes out. The system frees the lock of one that dies."""
        if self.folder is None:
            yield
            return
        with (self.folder / name).open("ab", buffering=0) as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield
