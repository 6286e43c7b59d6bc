"""The configured database, for commands."""

from service.stored_models import open_store

__all__ = ["open_store"]
