"""What surrounds every request: its id, safe headers, one log line and the metrics."""

import logging
import re
import secrets
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.context import RequestContext, request_context
from service.http.problems import error_response
from service.replica.runtime import Runtime

logger = logging.getLogger("service.requests")

_REQUEST_ID = re.compile(rb"[\w.:-]{1,128}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_POLLED = {"/health/live", "/health/ready", "/metrics"}
_DEFAULT_HEADERS = {
    b"cache-control": b"no-store",
    b"x-content-type-options": b"nosniff",
    b"referrer-policy": b"no-referrer",
    b"content-security-policy": b"default-src 'none'; frame-ancestors 'none'",
}


class Observed:
    """Plain ASGI, which costs a tenth of the framework's own kind of middleware."""

    def __init__(self, app: ASGIApp, runtime: Runtime) -> None:
        self._app = app
        self._runtime = runtime

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, request_id, status = time.perf_counter(), _request_id(scope), 0
        context = RequestContext(request_id.decode())
        token = request_context.set(context)

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, own = message["status"], list(message.get("headers", ()))
                given = {name for name, _ in own}
                defaults = [pair for pair in _DEFAULT_HEADERS.items() if pair[0] not in given]
                message["headers"] = [*own, *defaults, (b"x-request-id", request_id)]
            await send(message)

        try:
            await self._app(scope, receive, send_with_headers)
        except Exception as error:
            # Caught here because the server would log its text, which may quote a patient's data.
            response = error_response(scope, error)
            if not status:
                await response(scope, receive, send_with_headers)
        finally:
            self._runtime.board.own.held_bytes -= context.body_bytes
            self._record(scope, status, time.perf_counter() - began, context)
            request_context.reset(token)

    def _record(self, scope: Scope, status: int, seconds: float, context: RequestContext) -> None:
        # The route's pattern stands for the URL, whose path and query may name a patient.
        route = getattr(scope.get("route"), "path_format", "unmatched")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        metrics = self._runtime.metrics
        metrics.requests.labels(method, route, status).inc()
        metrics.latency.labels(route).observe(seconds)
        fields = {
            "method": method,
            "route": route,
            "status": status,
            "milliseconds": round(1000 * seconds, 1),
            **context.notes,
        }
        level = logging.DEBUG if route in _POLLED else logging.INFO
        logger.log(level, "Request", extra={"fields": fields})


def _request_id(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _REQUEST_ID.fullmatch(value):
            return bytes(value)
    return secrets.token_hex(8).encode()
