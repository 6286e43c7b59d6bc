"""What is known of the request being served, for its log line and its audit record."""

from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class RequestContext:
    id: str | None = None
    body_bytes: int = 0
    """How much of the body is held in memory."""
    notes: dict[str, str | None] = field(default_factory=dict)
    """Fields for the request's log line. Never patient data."""


request_context: ContextVar[RequestContext] = ContextVar("request_context")


def current() -> RequestContext:
    return request_context.get(None) or RequestContext()
