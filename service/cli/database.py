"""The configured database, for commands."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hemocast.store import Store


@contextmanager
def open_store() -> Iterator["Store"]:
    from hemocast.settings import load_settings
    from hemocast.store import Store

    settings = load_settings()
    with Store(settings.database_url) as store:
        store.prepare(migrate=settings.migrate_on_start)
        yield store
