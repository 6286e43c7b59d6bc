"""The parts of one running replica. It holds nothing that another replica needs."""

import secrets

from hemocast.mapping import load_mapping
from hemocast.settings import Settings
from hemocast.store import Store
from service.auth.credentials import Credentials
from service.auth.rate_limit import RateLimiter
from service.gateway import DatabaseGateway
from service.metrics import Metrics
from service.replica.board import Board
from service.replica.registry import ModelRegistry
from service.replica.stored_forecasts import Records
from service.replica.work_queue import WorkQueue


class Parts:
    def __init__(self, settings: Settings, board: Board | None = None) -> None:
        self.board = board = board or Board()
        self.settings = settings
        self.mapping = load_mapping(settings.mapping)
        self.metrics = Metrics(board)
        # Waiting for the disk can take as long as the forecast itself.
        self.store = Store(
            settings.database_url,
            timeout=settings.database_timeout_seconds,
            flush=settings.strict_audit,
        )
        self.database = DatabaseGateway(settings.database_timeout_seconds)
        self.metrics.follow(self.metrics.database_up, lambda: self.can_store)
        self.credentials = Credentials(settings, self.store, self.database)
        self.rates = RateLimiter(
            settings.rate_per_minute, table=board.rate_table, locked=board.locked
        )
        self.queue = WorkQueue(settings, self.metrics, board)
        self.models = ModelRegistry(self.store, self.database, self.metrics, board)
        self.records = Records(self.store, self.database)
        # Until the watcher has read the shared secret, this one makes every link invalid.
        self.link_secret = (
            settings.link_secret.get_secret_value().encode()
            if settings.link_secret
            else secrets.token_bytes(32)
        )

    @property
    def body_bytes_held(self) -> int:
        """By all of the replica's processes."""
        return sum(row.held_bytes for row in self.board.rows)

    @property
    def can_store(self) -> bool:
        return self.database.available and self.store.database.takes_writes
