"""The web application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware

from hemocast.settings import Settings
from service import cds, fhir, pages
from service.http.middleware import Observed
from service.http.openapi import DESCRIPTION, complete_document
from service.http.problems import install_handlers
from service.replica.board import Board
from service.replica.forecasting import RELEASE
from service.replica.runtime import Runtime
from service.routes import batch, models, predictions, probes, records


def create_app(settings: Settings, board: Board | None = None) -> FastAPI:
    runtime = Runtime(settings, board)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with runtime.running():
            async with cds.lifespan(app):
                yield

    app = FastAPI(
        title="Hemocast",
        version=RELEASE,
        description=DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        # The framework's OpenTelemetry would export URLs and error texts, which name patients.
        telemetry={"tracing": False, "metrics": False, "logs": False, "operation_spans": False},
    )
    app.state.runtime = runtime
    for part in (predictions, batch, records, models, probes, fhir, cds, pages):
        app.include_router(part.router)
    install_handlers(app)
    complete_document(app, secured=not settings.is_open)

    app.add_middleware(Observed, runtime=runtime)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=[origin.rstrip("/") for origin in settings.cors_origins],
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Content-Type", "Idempotency-Key", "X-Request-ID"],
            expose_headers=[
                "Hemocast-No-Card",
                "Idempotent-Replayed",
                "Retry-After",
                "X-Request-ID",
            ],
        )
    return app
