"""Forecasts for one history."""

from fastapi import APIRouter, Request, Response

from hemocast.documents import Kind
from hemocast.forecast import Forecast, ReadmissionForecast
from service.http.access import Caller, Forecasting
from service.http.openapi import history_request
from service.http.requests import history_source, idempotency_of, read_body
from service.replica.runtime import runtime_of

router = APIRouter(tags=["Forecasts"])


@router.post("/v1/predictions", response_model=Forecast, openapi_extra=history_request())
async def forecast(request: Request, caller: Forecasting) -> Response:
    """Daily hemoglobin, and the chances of recovery, readmission and death."""
    return await _answer(request, caller, "forecast")


@router.post(
    "/v1/readmission-risk", response_model=ReadmissionForecast, openapi_extra=history_request()
)
async def readmission_risk(request: Request, caller: Forecasting) -> Response:
    """Only the risks of readmission and death, which is faster."""
    return await _answer(request, caller, "readmission")


async def _answer(request: Request, caller: Caller, kind: Kind) -> Response:
    body = await read_body(request)
    answer = await runtime_of(request).forecasts.answer(
        history_source(request, body), caller, kind=kind, idempotency=idempotency_of(request, body)
    )
    headers = {"Idempotent-Replayed": "true"} if answer.replayed else None
    return Response(answer.body, headers=headers, media_type="application/json")
