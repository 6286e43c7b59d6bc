"""The configured database and its models, for commands and for notebooks."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from hemocast.errors import NoActiveModelError
from service.messages import NO_MODEL

if TYPE_CHECKING:
    from hemocast.model import FittedModel
    from hemocast.store import Store


@contextmanager
def open_store() -> Iterator["Store"]:
    from hemocast.settings import load_settings
    from hemocast.store import Store

    settings = load_settings()
    with Store(settings.database_url) as store:
        store.prepare(migrate=settings.migrate_on_start)
        yield store


def resolve_id(store: "Store", given: str | None) -> str:
    """The id as given, or the active model's for none or `active`."""
    if given and given != "active":
        return given
    if id := store.models.active_id():
        return id
    raise NoActiveModelError(NO_MODEL)


def find_model(given: str | None) -> "FittedModel":
    """The starter model, an exported file, or a stored one."""
    from hemocast.archive import read_model, starter_model

    if given == "starter":
        return starter_model()
    if given and (Path(given).is_file() or given.endswith(".hemocast")):
        return read_model(given)
    return stored_model(given)


def stored_model(given: str | None) -> "FittedModel":
    """By its id, or the active one. Looking creates no database."""
    from hemocast.settings import load_settings

    url = load_settings().database_url
    if url.startswith("sqlite:///") and not Path(url.removeprefix("sqlite:///")).exists():
        raise NoActiveModelError(NO_MODEL)
    with open_store() as store:
        return store.models.get(resolve_id(store, given))
