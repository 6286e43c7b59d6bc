"""The parts of one running replica. It holds nothing that another replica needs."""

import logging
import secrets
from collections.abc import Iterator
from contextlib import contextmanager

from starlette.requests import HTTPConnection

from hemocast.mapping import load_mapping
from hemocast.settings import Settings, misspelt_settings
from hemocast.store import Store
from service.credentials import Credentials
from service.forecasting import Forecasts
from service.gateway import DatabaseGateway
from service.metrics import Metrics
from service.rates import RateLimiter
from service.records import Records
from service.registry import ModelRegistry
from service.watcher import Watcher
from service.work_queue import WorkQueue

logger = logging.getLogger(__name__)


class Runtime:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.mapping = load_mapping(settings.mapping)
        self.metrics = Metrics()
        # Waiting for the disk can take as long as the forecast itself.
        self.store = Store(
            settings.database_url,
            timeout=settings.database_timeout_seconds,
            flush=settings.strict_audit,
        )
        self.database = DatabaseGateway(settings.database_timeout_seconds)
        self.metrics.database_up.set_function(lambda: self.database.available)
        self.credentials = Credentials(settings, self.store, self.database)
        self.rates = RateLimiter(settings.rate_per_minute)
        self.queue = WorkQueue(settings, self.metrics)
        self.models = ModelRegistry(self.store, self.database, self.metrics)
        self.records = Records(self.store, self.database)
        self.forecasts = Forecasts(self)
        self.body_bytes_held = 0
        # Until the watcher has read the shared secret, this one makes every link invalid.
        self.link_secret = (
            settings.link_secret.get_secret_value().encode()
            if settings.link_secret
            else secrets.token_bytes(32)
        )

    @contextmanager
    def running(self) -> Iterator[None]:
        """Start the threads. The model loads in the background, so the probes answer meanwhile."""
        for given, meant in misspelt_settings().items():
            logger.warning("%s is not a setting, and is ignored. Did you mean %s?", given, meant)
        if self.settings.is_open:
            logger.warning(
                "OPEN ACCESS: anyone who can reach this service can make, read and delete "
                "forecasts with no credentials. Keep real patients' data out of it."
            )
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


def runtime_of(request: HTTPConnection) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime
