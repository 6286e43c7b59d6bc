"""The event loop's way to the database, which never blocks it and never waits long."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import ParamSpec, TypeVar

from hemocast.errors import StoreUnavailableError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

logger = logging.getLogger(__name__)

_THREADS = 8


class DatabaseGateway:
    def __init__(self, timeout: float) -> None:
        self.available = False
        """While false, calls fail at once rather than each timing out. The watcher restores it."""
        self._timeout = timeout
        self._threads = ThreadPoolExecutor(_THREADS, thread_name_prefix="hemocast-database")

    def require(self) -> None:
        if not self.available:
            raise StoreUnavailableError("The database is down.")

    async def __call__(
        self,
        function: Callable[Arguments, Result],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Result:
        self.require()
        call = partial(function, *arguments, **keywords)
        try:
            async with asyncio.timeout(self._timeout):
                return await asyncio.get_running_loop().run_in_executor(self._threads, call)
        except TimeoutError:
            # A frozen server holds the watcher too, which therefore cannot say that it is down.
            self.available = False
            error = StoreUnavailableError(f"The database gave no answer in {self._timeout:g} s.")
        except StoreUnavailableError as failure:
            error = failure
        logger.warning("%s", error)
        raise error

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
