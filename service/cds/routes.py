"""The routes under `/cds-services`."""

import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated, Any, cast

import httpx
from fastapi import APIRouter, Depends, FastAPI, Path, Request, Response
from fastapi.responses import JSONResponse

from hemocast.errors import InputError, LimitError, OutsidePopulationError, StoreUnavailableError
from hemocast.fhir import BundleReading
from hemocast.forecast import Forecast
from hemocast.store.cards import CardRecord
from service.cds.authentication import Door, Signers
from service.cds.call import Call, read_call
from service.cds.card import build_card
from service.cds.eligibility import NoCardError, read_for_card
from service.cds.feedback import read_feedback, store_feedback
from service.cds.fhir_client import FhirClient
from service.cds.gathering import gather, unobtainable
from service.cds.openapi import CALL_REQUEST, CALL_RESPONSES, FEEDBACK_REQUEST
from service.cds.services import SERVICES, Service, discovery
from service.context import current
from service.http.access import Caller
from service.http.links import report_url
from service.http.requests import read_json
from service.refusals import Refusal
from service.replica.forecasting import Answer
from service.replica.runtime import runtime_of
from service.site import shown_zone

NO_CARD_HEADER = "Hemocast-No-Card"

router = APIRouter(prefix="/cds-services", tags=["CDS Hooks"])

Ehr = Annotated[Caller, Depends(Door())]
ServiceId = Annotated[str, Path(examples=list(SERVICES))]


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    settings = app.state.runtime.settings
    app.state.cds_signers = Signers(settings)
    async with httpx.AsyncHTTPTransport() as transport:
        app.state.fhir_transport = transport
        yield


@router.get("")
async def cds_discovery(request: Request, caller: Ehr) -> dict[str, Any]:
    """The services, with their prefetch templates."""
    return discovery(runtime_of(request).mapping.fhir)


@router.post("/{service_id}", responses=CALL_RESPONSES, openapi_extra=CALL_REQUEST)
async def cds_call(request: Request, service_id: ServiceId, caller: Ehr) -> Response:
    """One card, or none for a patient outside the model's population."""
    runtime = runtime_of(request)
    service = _service(service_id)
    call = read_call(await read_json(request), service, runtime.settings.zone)
    try:
        answer = await _forecast(request, call, caller)
    except OutsidePopulationError as error:
        reason = error.reason if isinstance(error, NoCardError) else "outside_population"
        current().notes["no_card"] = reason
        return JSONResponse({"cards": []}, headers={NO_CARD_HEADER: reason})
    except LimitError:
        raise
    except InputError as error:
        raise unobtainable(list(error.problems)) from None

    forecast = cast(Forecast, answer.forecast)
    record = CardRecord(
        id=str(uuid.uuid4()),
        service_id=service.id,
        hook_instance=call.hook_instance,
        caller=caller.name,
        patient_id=call.patient_id,
        encounter_id=call.encounter_id,
        forecast_id=forecast.id,
    )
    # Only feedback needs this record, and a clinician should not lose a card for its sake.
    with suppress(StoreUnavailableError):
        await runtime.database(runtime.store.cards.add, record)
    report = report_url(request, forecast.id, caller.name) if forecast.id else None
    zone = shown_zone(answer.history, forecast.as_of, runtime.settings)
    card = build_card(record.id, forecast, answer.timeline, report, runtime.settings, zone)
    return JSONResponse({"cards": [card]})


@router.post("/{service_id}/feedback", openapi_extra=FEEDBACK_REQUEST)
async def cds_feedback(request: Request, service_id: ServiceId, caller: Ehr) -> dict[str, int]:
    """Store what was done with cards. Repeats are kept once."""
    runtime = runtime_of(request)
    _service(service_id)
    items = read_feedback(await read_json(request))
    stored = await runtime.database(store_feedback, runtime.store.cards, items, caller.name)
    return {"stored": stored, "unknown_cards": len(items) - stored}


def _service(service_id: str) -> Service:
    if service_id not in SERVICES:
        raise Refusal(404, "not_found", f"The services are {' and '.join(SERVICES)}.")
    return SERVICES[service_id]


async def _forecast(request: Request, call: Call, caller: Caller) -> Answer:
    if not call.is_for_clinician:
        raise NoCardError("not_a_clinician")
    runtime = runtime_of(request)
    settings, mapping = runtime.settings, runtime.mapping.fhir
    transport = request.app.state.fhir_transport
    client = FhirClient(transport, settings, call.fhir_server, call.access_token)
    gathered = await gather(call, client, mapping, settings.fhir_max_pages)
    now = datetime.now(UTC).replace(microsecond=0)

    def read() -> BundleReading:
        reading = read_for_card(call, gathered, mapping, settings, now, runtime.models.rules())
        options = reading.history.options.model_copy(update={"explain": True})
        return replace(reading, history=reading.history.model_copy(update={"options": options}))

    return await runtime.forecasts.answer(read, caller, channel="cds")
