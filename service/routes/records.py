"""Stored forecasts. Every read and deletion goes in the access log."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.convertors import StringConvertor, register_url_convertor

from hemocast.documents import AuditRecord, Deletion, ForecastPage
from hemocast.forecast import Forecast, ReadmissionForecast
from service.http.access import Deleting, Reading
from service.replica.runtime import runtime_of

router = APIRouter(tags=["Stored forecasts"])


class _ForecastId(StringConvertor):
    """Any word but the names of sibling routes, so that a wrong method on those gets a 405."""

    regex = "(?!batch$|report$)[^/]+"


register_url_convertor("forecast_id", _ForecastId())
_ONE = "/v1/predictions/{prediction_id:forecast_id}"

PatientId = Annotated[
    str, Query(min_length=1, description="As in `patient.id`.", examples=["example-1"])
]
Cursor = Annotated[
    str | None, Query(pattern="^[0-9]{1,18}$", description="The last page's `next_cursor`.")
]


@router.get("/v1/predictions")
async def list_forecasts(
    request: Request,
    caller: Reading,
    patient_id: PatientId,
    limit: Annotated[int, Query(ge=1, le=100)] = 20,
    cursor: Cursor = None,
) -> ForecastPage:
    """A patient's forecasts, newest first. Needs the `read` scope."""
    return await runtime_of(request).records.of_patient(patient_id, caller, limit, cursor)


@router.get(_ONE, response_model=Forecast | ReadmissionForecast)
async def get_forecast(request: Request, caller: Reading, prediction_id: str) -> Response:
    """A stored forecast, exactly as it was answered. Needs the `read` scope."""
    stored = await runtime_of(request).records.fetch(prediction_id, caller)
    return Response(stored.body, media_type="application/json")


@router.get("/v1/predictions/{prediction_id}/audit")
async def get_audit_record(request: Request, caller: Reading, prediction_id: str) -> AuditRecord:
    """The caller, model, seed and normalised history behind a forecast. Needs the `read` scope."""
    stored = await runtime_of(request).records.fetch(prediction_id, caller, "audit")
    return stored.audit_record()


@router.delete("/v1/predictions")
async def delete_patient(request: Request, caller: Deleting, patient_id: PatientId) -> Deletion:
    """Delete a patient's forecasts, cards and feedback for good. Needs the `delete` scope."""
    return await runtime_of(request).records.delete_patient(patient_id, caller)


@router.delete(_ONE)
async def delete_forecast(request: Request, caller: Deleting, prediction_id: str) -> Deletion:
    """Delete one forecast, with its cards and feedback. Needs the `delete` scope."""
    return await runtime_of(request).records.delete_forecast(prediction_id, caller)
