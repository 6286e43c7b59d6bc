"""Running work on chosen cores or in a process of its own, and measuring that process."""

import multiprocessing
import os
import pkgutil
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_CORES = sorted(os.sched_getaffinity(0))
ONE_CORE, OTHER_CORE, TWO_CORES = _CORES[:1], _CORES[-1:], _CORES[:1] + _CORES[-1:]


@contextmanager
def pinned(cores: list[int]) -> Iterator[None]:
    """Hold this thread to `cores`. Threads and processes started meanwhile stay on them."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def _call(name: str, *arguments: object) -> object:
    return pkgutil.resolve_name(name)(*arguments)


def in_fresh_process(name: str, *arguments: object) -> Any:
    """Call `module:function` in a new interpreter, so that this one never imports it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_call, name, *arguments).result()


def peak_megabytes(process: int | str = "self") -> float:
    """The most that a running process has had resident."""
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_megabytes: float
    """Linux counts it from the caller's own peak, so call from a process that is still small."""
    lines: int
    """Of standard output."""


def hemocast(folder: Path, *arguments: object, quiet: bool = False) -> Usage:
    """Run a command on two cores, with default settings and its database in `folder`."""
    command = [sys.executable, "-m", "service", *map(str, arguments)]
    environment = {k: v for k, v in os.environ.items() if not k.startswith("HEMOCAST_")}
    log, began, lines = folder / "messages.log", time.perf_counter(), 0
    with pinned(TWO_CORES), log.open("wb") as messages:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=messages if quiet else None,
        )
    with process:
        assert process.stdout
        while chunk := os.read(process.stdout.fileno(), 2**20):
            lines += chunk.count(b"\n")
        _, status, resources = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"{command[3:]} ended with {process.returncode}. {log.read_text()}")
    return Usage(time.perf_counter() - began, resources.ru_maxrss * 1024 / 1e6, lines)
