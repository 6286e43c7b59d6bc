"""Everything that Hemocast keeps, in SQLite or PostgreSQL."""

from typing import Self

from hemocast.store.access_log import AccessLog
from hemocast.store.cards import Cards
from hemocast.store.database import Database
from hemocast.store.forecasts import Forecasts
from hemocast.store.keys import Keys
from hemocast.store.models import Models
from hemocast.store.retention import Retention
from hemocast.store.revisions import require_current, upgrade
from hemocast.store.shared import Secrets, Tokens

__all__ = ["Store"]


class Store:
    """Safe to share between threads. Any call may raise `StoreUnavailableError`."""

    def __init__(self, url: str, *, timeout: float = 30, flush: bool = True) -> None:
        """With `flush` off, SQLite's commits survive a kill but may not survive a power cut."""
        self.database = Database(url, timeout, flush)
        self.models = Models(self.database)
        self.forecasts = Forecasts(self.database)
        self.access_log = AccessLog(self.database)
        self.cards = Cards(self.database)
        self.keys = Keys(self.database)
        self.tokens = Tokens(self.database)
        self.secrets = Secrets(self.database)
        self.retention = Retention(self.database)

    def upgrade(self) -> bool:
        """Create or migrate the tables, and say whether that changed anything."""
        return upgrade(self.database)

    def prepare(self, *, migrate: bool) -> None:
        """Make sure that the tables are those of this release."""
        if migrate:
            self.upgrade()
        else:
            require_current(self.database)

    def close(self) -> None:
        self.database.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
