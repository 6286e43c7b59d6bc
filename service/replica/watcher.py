"""The background threads that keep a replica in step with the database."""

import logging
import threading
import time
from collections.abc import Callable

from hemocast.archive import starter_model
from hemocast.errors import StoreUnavailableError
from hemocast.store.revisions import SchemaError
from hemocast.store.write_probe import probe_writes
from service.messages import NO_MODEL
from service.replica.parts import Parts

logger = logging.getLogger(__name__)

_PURGE_SECONDS = 600
_PROBE_SECONDS = 30


class Watcher:
    def __init__(self, runtime: Parts) -> None:
        self._runtime = runtime
        self._stopped = threading.Event()
        self._threads: list[threading.Thread] = []
        self._complaint: str | None = None
        self._write_complaint: str | None = None
        self._probe_at = 0.0

    def start(self) -> None:
        self._repeat(self.poll, self._runtime.settings.poll_seconds)

    def stop(self) -> None:
        self._stopped.set()
        for thread in self._threads:
            # One that is compiling or waiting on the database is left to die with the process.
            thread.join(2)

    def poll(self) -> None:
        runtime = self._runtime
        try:
            if not runtime.database.available:
                self._connect()
            runtime.credentials.remember(runtime.store.keys.list())
            activations = runtime.store.models.activations()
            self._mark_up()
            runtime.models.follow(activations)
        except (StoreUnavailableError, SchemaError) as error:
            self._mark_down(str(error))
            if runtime.settings.demo and runtime.models.active is None:
                runtime.models.install(starter_model())
        finally:
            if runtime.models.starting:
                is_last = runtime.board.finish_start()
                runtime.models.starting = False
                if is_last:
                    self._announce()

    def _connect(self) -> None:
        settings, store = self._runtime.settings, self._runtime.store
        store.prepare(migrate=settings.migrate_on_start)
        if settings.demo and store.models.active_id() is None:
            store.models.add(starter_model(), activate=True)
        if settings.link_secret is None:
            self._runtime.link_secret = store.secrets.get("links")

    def _mark_up(self) -> None:
        if self._complaint:
            logger.warning("The database is back")
        self._complaint = None
        self._runtime.database.available = True
        if len(self._threads) == 1:
            self._repeat(self._purge, _PURGE_SECONDS)
            self._repeat(self._probe, self._runtime.settings.poll_seconds)

    def _mark_down(self, complaint: str) -> None:
        self._runtime.database.available = False
        if complaint != self._complaint:
            logger.error("%s", complaint)
        self._complaint = complaint

    def _announce(self) -> None:
        runtime = self._runtime
        if runtime.models.active:
            logger.info("Ready")
        elif runtime.database.available:
            logger.warning("Not ready. %s", NO_MODEL)
        if runtime.database.available and not runtime.credentials.anyone_can_enter():
            logger.warning("No caller can get in yet. Make a key with: hemocast keys create NAME")

    def _probe(self) -> None:
        """Try a write now and then, for when no request does, and at each poll while they fail."""
        database = self._runtime.store.database
        is_due = database.write_failure or time.monotonic() >= self._probe_at
        if not (is_due and self._runtime.database.available):
            return
        self._probe_at = time.monotonic() + _PROBE_SECONDS
        try:
            probe_writes(database)
        except StoreUnavailableError as error:
            if str(error) != self._write_complaint:
                logger.error("Forecasts cannot be stored. %s", error)
            self._write_complaint = str(error)
        else:
            if self._write_complaint:
                logger.warning("Forecasts can be stored again")
            self._write_complaint = None

    def _purge(self) -> None:
        runtime, settings = self._runtime, self._runtime.settings
        if runtime.database.available:
            deleted = runtime.store.retention.purge(
                settings.retention_days, settings.access_log_retention_days
            )
            if deleted.forecasts or deleted.cards:
                logger.info("Deleted records past retention", extra={"fields": vars(deleted)})

    def _repeat(self, task: Callable[[], None], seconds: float) -> None:
        def loop() -> None:
            while not self._stopped.is_set():
                try:
                    task()
                except Exception:
                    logger.exception("A background task failed, and will run again")
                self._stopped.wait(seconds)

        thread = threading.Thread(target=loop, name="hemocast-watcher", daemon=True)
        self._threads.append(thread)
        thread.start()
