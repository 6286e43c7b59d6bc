"""Pages for people: a forecast's report, a form to try the service, and the API's reference."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from service.pages.routes import router

__all__ = ["router"]


def __getattr__(name: str) -> object:
    """The routes load on demand, so that `predict --plot` does not import the web service."""
    if name == "router":
        from service.pages.routes import router

        return router
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
