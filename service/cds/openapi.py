"""The CDS Hooks bodies in the OpenAPI document. The patient is invented."""

from typing import Any

from service.cds.call import AS_OF
from service.cds.services import SERVICES
from service.http.examples import BUNDLE
from service.http.problems import PROBLEM_JSON

_TEXT = {"type": "string", "minLength": 1}
_OBJECT = {"type": "object"}
_PATIENT, _STAY, *_LABS = (entry["resource"] for entry in BUNDLE["entry"])
_ICU = {"coding": [{"system": "http://snomed.info/sct", "code": "305351004"}]}


def _search_set(resources: list[dict[str, Any]]) -> dict[str, Any]:
    entries = [{"resource": resource} for resource in resources]
    return {"resourceType": "Bundle", "type": "searchset", "entry": entries}


def _object(required: dict[str, Any], **optional: Any) -> dict[str, Any]:
    return {"type": "object", "required": list(required), "properties": required | optional}


def _request(schema: dict[str, Any], example: dict[str, Any]) -> dict[str, Any]:
    content = {"application/json": {"schema": schema, "example": example}}
    return {"requestBody": {"required": True, "content": content}}


CALL_REQUEST = _request(
    _object(
        {
            "hook": {"enum": [service.hook for service in SERVICES.values()]},
            "hookInstance": _TEXT,
            "context": _object({"userId": _TEXT, "patientId": _TEXT}, encounterId=_TEXT),
        },
        prefetch=_OBJECT,
        fhirServer=_TEXT,
        fhirAuthorization=_OBJECT,
        extension=_OBJECT,
    ),
    {
        "hook": "encounter-discharge",
        "hookInstance": "7b0c5e52-3f0d-4c47-9d5e-6a1f2b8c9d10",
        "context": {
            "userId": "Practitioner/1",
            "patientId": _PATIENT["id"],
            "encounterId": _STAY["id"],
        },
        "prefetch": {
            "patient": _PATIENT,
            "encounters": _search_set([_STAY | {"type": [_ICU]}]),
            "hemoglobin": _search_set(_LABS),
        },
        "extension": {AS_OF: _STAY["period"]["end"]},
    },
)

CALL_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {
        "content": {
            "application/json": {"schema": _object({"cards": {"type": "array", "items": _OBJECT}})}
        }
    },
    412: {
        "description": "Required data was not prefetched and could not be fetched.",
        "content": {PROBLEM_JSON: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}},
    },
}

_ITEM = _object(
    {
        "card": _TEXT,
        "outcome": {"enum": ["accepted", "overridden"]},
        "outcomeTimestamp": {"type": "string", "format": "date-time"},
    },
    overrideReason=_OBJECT,
)
FEEDBACK_REQUEST = _request(
    _object({"feedback": {"type": "array", "items": _ITEM}}),
    {
        "feedback": [
            {
                "card": "0d6f1c1e-58a7-4b7e-8f43-2f9a6c3d7e21",
                "outcome": "overridden",
                "outcomeTimestamp": "2026-06-10T11:05:00Z",
            }
        ]
    },
)
