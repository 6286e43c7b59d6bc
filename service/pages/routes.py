"""The routes that answer with HTML."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute

from hemocast.errors import HemocastError
from service.auth.credentials import Caller
from service.context import current
from service.http.access import Forecasting, ReportReading
from service.http.openapi import history_request
from service.http.requests import history_source, idempotency_of, read_body
from service.pages.assets import asset
from service.pages.examples import examples
from service.pages.rendering import policy, render, stylesheet_source
from service.pages.report import render_report
from service.pages.subject import Subject
from service.refusals import as_refusal
from service.replica.forecasting import Answer
from service.replica.runtime import runtime_of
from service.site import shown_zone


class _PageRoute(APIRoute):
    """Tells a browser in words why there is no page. A program still gets the problem document."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def handle(request: Request) -> Response:
            try:
                return await handler(request)
            except HemocastError as error:
                # Only a browser's navigation names both.
                if "text/html,application/xhtml+xml" not in request.headers.get("accept", ""):
                    raise
                refusal = as_refusal(error)
            context = current()
            context.notes["problem"] = refusal.code
            page = render("refusal.html", refusal=refusal, request_id=context.id)
            response = _page(request, page)
            response.status_code = refusal.status
            response.headers.update(refusal.headers)
            return response

        return handle


router = APIRouter(route_class=_PageRoute, default_response_class=HTMLResponse)


@router.get("/v1/predictions/{prediction_id}/report", tags=["Stored forecasts"])
async def get_report(
    request: Request,
    caller: ReportReading,
    prediction_id: str,
    token: Annotated[
        str | None, Query(description="From a card's link; it stands in for credentials.")
    ] = None,
) -> Response:
    """A stored forecast as a page for a clinician. Needs the `read` scope, or a signed link."""
    runtime = runtime_of(request)
    stored = await runtime.records.fetch(prediction_id, caller, action="report")
    return await _report(request, await runtime.forecasts.reopened(stored, caller), caller)


@router.post("/v1/predictions/report", tags=["Forecasts"], openapi_extra=history_request())
async def forecast_report(request: Request, caller: Forecasting) -> Response:
    """Make and store a forecast, and answer with its page in place of JSON."""
    runtime, body = runtime_of(request), await read_body(request)
    answer = await runtime.forecasts.answer(
        history_source(request, body),
        caller,
        channel="page",
        idempotency=idempotency_of(request, body),
    )
    return await _report(request, answer, caller)


async def _report(request: Request, answer: Answer, caller: Caller) -> Response:
    runtime = runtime_of(request)
    forecast = await runtime.forecasts.for_page(answer, caller)
    zone = shown_zone(answer.history, forecast.as_of, runtime.settings)
    subject = Subject(forecast, answer.timeline, zone, runtime.settings)
    page = await runtime.queue.usual.run(caller.account, lambda: render_report(subject))
    return _page(request, page)


@router.get("/", include_in_schema=False)
def first_page(request: Request) -> Response:
    needs_key = not runtime_of(request).settings.is_open
    page = render("try.html", examples=examples(), needs_key=needs_key)
    styles = f"'self' {stylesheet_source()}"
    return _page(request, page, script_src="'self'", connect_src="'self'", style_src=styles)


@router.get("/docs", include_in_schema=False)
def api_reference(request: Request) -> Response:
    sources = dict.fromkeys(("script_src", "connect_src", "style_src"), "'self'")
    return _page(request, render("docs.html"), **sources)


@router.get("/static/{name}", include_in_schema=False)
def static_file(name: str) -> Response:
    return asset(name)


def _page(request: Request, page: str, **sources: str) -> HTMLResponse:
    # An EHR whose pages may call the service may also show ours in a frame.
    origins = runtime_of(request).settings.cors_origins
    ancestors = " ".join(("'self'", *(origin.rstrip("/") for origin in origins)))
    headers = {"Content-Security-Policy": policy(frame_ancestors=ancestors, **sources)}
    return HTMLResponse(page, headers=headers)
