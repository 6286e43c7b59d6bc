"""Probes and metrics. They touch neither the queue nor the database, so they always answer."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest

from hemocast.documents import Liveness, Readiness
from hemocast.errors import StoreUnavailableError
from service.http.access import authorize
from service.http.openapi import ACCESS_STATUSES, problems
from service.refusals import unavailable
from service.replica.runtime import runtime_of

router = APIRouter(tags=["Operations"])


@router.get("/health/live")
@router.head("/health/live", include_in_schema=False)
async def live() -> Liveness:
    """The process is running."""
    return Liveness()


@router.get("/health/ready", responses=problems(503))
@router.head("/health/ready", include_in_schema=False)
async def ready(request: Request) -> Readiness:
    """A model is loaded and its kernels are warm. A 503 says what is lacking."""
    runtime = runtime_of(request)
    model = runtime.models.forecaster().model
    board = runtime.board
    if not board.common.has_started:
        raise unavailable("starting", "The service is loading its model and kernels.")
    # Whichever process is asked answers for them all.
    can_store = runtime.can_store and not any(row.cannot_store for row in board.rows)
    if runtime.settings.strict_audit and not can_store:
        raise StoreUnavailableError("Forecasts cannot be stored.")
    return Readiness(model=model.id, database="up" if can_store else "down")


@router.get("/metrics", response_class=PlainTextResponse, responses=problems(*ACCESS_STATUSES))
async def metrics(request: Request) -> Response:
    """Prometheus metrics."""
    runtime = runtime_of(request)
    if runtime.settings.protect_metrics:
        await authorize(request, "metrics")
    runtime.metrics.refresh()
    text = generate_latest(runtime.metrics.registry)
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")
