"""One running replica: its parts, the forecasts made with them, and the threads that tend them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from starlette.requests import HTTPConnection

from hemocast.settings import Settings, misspelt_settings
from service.replica.board import Board
from service.replica.forecasting import Forecasts
from service.replica.parts import Parts
from service.replica.watcher import Watcher

logger = logging.getLogger(__name__)


class Runtime(Parts):
    def __init__(self, settings: Settings, board: Board | None = None) -> None:
        super().__init__(settings, board)
        self.forecasts = Forecasts(self)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Start the threads. The model loads in the background, so the probes answer meanwhile."""
        if self.board.index == 0:
            _warn_of(self.settings)
        watcher = Watcher(self)
        self.queue.start()
        watcher.start()
        try:
            yield
        finally:
            watcher.stop()
            self.queue.close()
            self.database.close()
            self.store.close()


def _warn_of(settings: Settings) -> None:
    for given, meant in misspelt_settings().items():
        logger.warning("%s is not a setting, and is ignored. Did you mean %s?", given, meant)
    if settings.is_open:
        logger.warning(
            "OPEN ACCESS: anyone who can reach this service can make, read and delete "
            "forecasts with no credentials. Keep real patients' data out of it."
        )


def runtime_of(request: HTTPConnection) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime
