"""The first run's wait for the compiler: saying so, and sharing it with a second core."""

import gc
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from hemocast.compute.cores import available_cores

MESSAGE = "Compiling the model for this processor. This happens once, and can take a minute."
_REPORT_SECONDS = 5.0
# The compiler makes millions of objects, and the usual collections would take a tenth of its time.
_OBJECTS_PER_COLLECTION = 100_000


class _Listener(event.Listener):  # type: ignore[misc]
    """numba reports a compilation only when its cache has missed."""

    def __init__(self, say: Callable[[str], None], is_shared: bool) -> None:
        self._say, self._is_shared = say, is_shared
        self.began = self._said = 0.0
        self._parts = 0
        self.helper: subprocess.Popen[bytes] | None = None

    def on_start(self, _: Any) -> None:
        if self.began:
            return
        self.began = self._said = time.monotonic()
        self._say(MESSAGE)
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        if self._is_shared and available_cores() > 1:
            code = "from sampler.precompile import compile_after_chains as run; run()"
            quiet = subprocess.DEVNULL
            self.helper = subprocess.Popen(
                [sys.executable, "-P", "-c", code], stdin=quiet, stdout=quiet, stderr=quiet
            )

    def on_end(self, _: Any) -> None:
        self._parts += 1
        if (now := time.monotonic()) > self._said + _REPORT_SECONDS:
            self._said = now
            self._say(f"Still compiling: {self._parts} parts in {now - self.began:.0f} s.")


@contextmanager
def narrated(say: Callable[[str], None], *, is_forecast: bool = False) -> Iterator[None]:
    """Tell `say` of any compiling within, every few seconds. With a full cache it says nothing."""
    listener, thresholds = _Listener(say, is_forecast), gc.get_threshold()
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        if listener.began:
            gc.set_threshold(*thresholds)
        if listener.helper:
            listener.helper.kill()
            listener.helper.wait()
