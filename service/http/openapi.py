"""The parts of the OpenAPI document that the framework cannot see, as bodies are read by hand."""

from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from hemocast.documents import ProblemDocument
from hemocast.history import History, Options
from service.http.examples import BUNDLE, MINIMAL, TYPICAL
from service.http.problems import FHIR_JSON, PROBLEM_JSON
from service.http.requests import LONGEST_IDEMPOTENCY_KEY

DESCRIPTION = (
    "Forecasts of hemoglobin, recovery from anemia, readmission and death for adults leaving "
    "intensive care. Days count from `as_of`, probabilities are 0–1, and hemoglobin is in g/dL."
)

_SCHEMAS = "#/components/schemas/"
_HISTORY = {"$ref": f"{_SCHEMAS}History"}
_BUNDLE = {
    "type": "object",
    "description": "A FHIR R4 Bundle of any type, about one patient.",
    "required": ["resourceType"],
    "properties": {
        "resourceType": {"const": "Bundle"},
        "entry": {"type": "array", "items": {"type": "object"}},
    },
}
_MEANINGS = {
    400: "The body is cut short or wrongly compressed.",
    401: "Credentials are missing or wrong.",
    403: "The caller lacks the scope.",
    404: "Nothing has this id.",
    408: "The body took too long to arrive.",
    413: "The body is too large.",
    415: "The body is not JSON.",
    422: "The input is wrong, past a limit, or outside the model's population.",
    429: "The caller's rate is spent; see `Retry-After`.",
    503: "Overloaded, or without a model or the database; see `Retry-After`.",
}
BODY_STATUSES = (400, 408, 413, 415, 422)
ACCESS_STATUSES = (401, 403, 429, 503)


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {PROBLEM_JSON: {"schema": {"$ref": f"{_SCHEMAS}ProblemDocument"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def history_request() -> dict[str, Any]:
    """`openapi_extra` for a route that takes one history."""
    examples = {
        "typical": {"summary": "Anemic at discharge after surgery", "value": TYPICAL},
        "minimal": {"summary": "The least that is needed", "value": MINIMAL},
    }
    return _request(
        {
            "application/json": {"schema": _HISTORY, "examples": examples},
            FHIR_JSON: {"schema": _BUNDLE, "example": BUNDLE},
        }
    )


def batch_request() -> dict[str, Any]:
    histories = {"type": "array", "minItems": 1, "items": {"anyOf": [_HISTORY, _BUNDLE]}}
    schema = {
        "type": "object",
        "required": ["histories"],
        "properties": {"histories": histories},
        "additionalProperties": False,
    }
    example = {"histories": [TYPICAL, MINIMAL]}
    return _request({"application/json": {"schema": schema, "example": example}})


def _request(content: dict[str, Any]) -> dict[str, Any]:
    overriding = "Overrides the body's own; the way to give it with a Bundle."
    options = Options.model_json_schema()["properties"]
    schemas = {"as_of": {"type": "string"}, "history_start": {"type": "string"}} | {
        name: _without_default(schema) for name, schema in options.items()
    }
    parameters: list[dict[str, Any]] = [
        {"name": name, "in": "query", "description": overriding, "schema": schema}
        for name, schema in schemas.items()
    ]
    parameters += [
        {
            "name": "encounter",
            "in": "query",
            "description": "For a Bundle: the id of the Encounter to take as the index stay.",
            "schema": {"type": "string"},
        },
        {
            "name": "Idempotency-Key",
            "in": "header",
            "description": "A retry with the same key and request gets the first answer again.",
            "schema": {"type": "string", "minLength": 1, "maxLength": LONGEST_IDEMPOTENCY_KEY},
        },
    ]
    return {"parameters": parameters, "requestBody": {"required": True, "content": content}}


def _without_default(schema: dict[str, Any]) -> dict[str, Any]:
    """A default would be filled in by `/docs`, and would then override the body's value."""
    return {key: value for key, value in schema.items() if key != "default"}


def complete_document(app: FastAPI, *, secured: bool) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema:
            return app.openapi_schema
        document = generate()
        _, added = models_json_schema(
            [(History, "validation"), (ProblemDocument, "validation")],
            ref_template=_SCHEMAS + "{model}",
        )
        schemas = document["components"]["schemas"]
        schemas.update(added["$defs"])
        for unused in ("HTTPValidationError", "ValidationError"):
            schemas.pop(unused, None)
        for path, operations in document["paths"].items():
            for operation in operations.values():
                _complete_operation(path, operation, secured)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _complete_operation(path: str, operation: dict[str, Any], secured: bool) -> None:
    """Add the errors that the shared checks can give, in place of the framework's own."""
    responses = operation["responses"]
    statuses: list[int] = []
    if "HTTPValidationError" in str(responses.get("422")):
        del responses["422"]
        statuses.append(422)
    if "{" in path:
        statuses.append(404)
    if "requestBody" in operation:
        statuses += BODY_STATUSES
    if "security" in operation:
        statuses += ACCESS_STATUSES
        if not secured:
            operation["security"].append({})
    for status, response in problems(*statuses).items():
        if path.startswith("/fhir/"):
            outcome = {"type": "object", "description": "An OperationOutcome."}
            response["content"] = {FHIR_JSON: {"schema": outcome}}
        responses.setdefault(str(status), response)
    operation["responses"] = dict(sorted(responses.items()))
