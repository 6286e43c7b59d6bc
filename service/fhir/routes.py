"""The routes under `/fhir`."""

from typing import Any, cast

import orjson
from fastapi import APIRouter, Request, Response

from hemocast.fhir import BundleReading, read_bundle
from hemocast.forecast import Forecast
from hemocast.parsing.text import load_json
from service.fhir.definitions import capability_statement, operation_definition
from service.fhir.risk_assessment import risk_assessment
from service.http.access import Forecasting
from service.http.fhir_query import bundle_arguments
from service.http.links import public_url
from service.http.openapi import history_request
from service.http.problems import FHIR_JSON, Refusal
from service.http.requests import idempotency_of, read_body
from service.replica.runtime import runtime_of


class FhirResponse(Response):
    media_type = FHIR_JSON

    def render(self, content: Any) -> bytes:
        return orjson.dumps(content)


router = APIRouter(prefix="/fhir", tags=["FHIR"], default_response_class=FhirResponse)

_RESOURCE: dict[int | str, dict[str, Any]] = {
    200: {"content": {FHIR_JSON: {"schema": {"type": "object", "required": ["resourceType"]}}}}
}


def _bundle_request() -> dict[str, Any]:
    request = history_request()
    content = request["requestBody"]["content"]
    request["requestBody"]["content"] = {FHIR_JSON: content[FHIR_JSON]}
    return request


@router.post("/$predict", responses=_RESOURCE, openapi_extra=_bundle_request())
async def fhir_predict(request: Request, caller: Forecasting) -> Response:
    """A Bundle, bare or in Parameters, answered with a RiskAssessment in percentages."""
    _require_json(request)
    runtime, arguments = runtime_of(request), bundle_arguments(request.query_params)
    body = await read_body(request)
    readings: list[BundleReading] = []

    def read() -> BundleReading:
        document = load_json(body, max_depth=runtime.settings.max_depth)
        reading = read_bundle(
            document,
            runtime.mapping,
            zone=runtime.settings.zone,
            rules=runtime.models.rules,
            **arguments,
        )
        readings.append(reading)
        return reading

    answer = await runtime.forecasts.answer(
        read, caller, channel="fhir", idempotency=idempotency_of(request, body)
    )
    # A replayed answer is not computed again, but its references come from the Bundle.
    reading = readings[0] if readings else await runtime.queue.large.run(caller.account, read)
    resource = risk_assessment(
        cast(Forecast, answer.forecast), reading.patient, reading.index_encounter
    )
    return FhirResponse(
        resource, headers={"Idempotent-Replayed": "true"} if answer.replayed else {}
    )


@router.get("/metadata", responses=_RESOURCE)
async def fhir_metadata(request: Request) -> Response:
    """The CapabilityStatement."""
    _require_json(request)
    return FhirResponse(capability_statement(f"{public_url(request)}/fhir"))


@router.get("/OperationDefinition/predict", responses=_RESOURCE)
async def fhir_operation(request: Request) -> Response:
    """The definition of `$predict`."""
    _require_json(request)
    return FhirResponse(operation_definition())


def _require_json(request: Request) -> None:
    wanted = request.query_params.get("_format") or request.headers.get("accept", "")
    if "xml" in wanted and "json" not in wanted and "*/*" not in wanted:
        raise Refusal(406, "not_acceptable", f"Hemocast answers in JSON only; accept {FHIR_JSON}.")
