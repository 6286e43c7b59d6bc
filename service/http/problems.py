"""Errors on the wire: RFC 9457 problem documents, and OperationOutcomes under `/fhir`."""

import logging
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match
from starlette.types import Scope

from hemocast.errors import HemocastError, InputError, Problem
from service.context import current
from service.refusals import Refusal, as_refusal

__all__ = ["Refusal", "as_refusal", "error_response", "install_handlers", "refusal_for"]

PROBLEM_JSON = "application/problem+json"
FHIR_JSON = "application/fhir+json"

logger = logging.getLogger(__name__)

_ISSUE_OF_CODE = {"outside_population": "business-rule", "limit_exceeded": "too-costly"}
_ISSUE_OF_STATUS = {
    401: "login",
    403: "forbidden",
    404: "not-found",
    405: "not-supported",
    406: "not-supported",
    408: "timeout",
    413: "too-long",
    415: "not-supported",
    429: "throttled",
    500: "exception",
    503: "transient",
}


def install_handlers(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        return error_response(request.scope, error)

    for kind in (HemocastError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, handle)


def refusal_for(error: Exception) -> Refusal:
    """As `as_refusal`, and an unforeseen error is logged."""
    refusal = as_refusal(error)
    if refusal.status == 500:
        logger.error("Unforeseen error", exc_info=error)
    return refusal


def error_response(scope: Scope, error: Exception) -> Response:
    refusal = refusal_for(_translated(scope, error))
    context = current()
    context.notes["problem"] = refusal.code
    path = scope["path"].removeprefix(scope.get("root_path", ""))
    if f"{path}/".startswith("/fhir/"):
        document, media_type = _operation_outcome(refusal), FHIR_JSON
    else:
        document, media_type = refusal.document(context.id), PROBLEM_JSON
    return Response(orjson.dumps(document), refusal.status, refusal.headers, media_type)


def _translated(scope: Scope, error: Exception) -> Exception:
    """The web framework's own errors, in our terms."""
    if isinstance(error, RequestValidationError):
        return InputError(
            Problem(".".join(map(str, fault["loc"][1:])), fault["msg"]) for fault in error.errors()
        )
    if not isinstance(error, HTTPException):
        return error
    status, headers, detail = error.status_code, dict(error.headers or {}), str(error.detail)
    if status == 404:
        detail = "There is nothing at this address. The routes are listed at /docs."
    elif status == 405:
        headers["Allow"] = ", ".join(_allowed_methods(scope))
        detail = f"This address takes only: {headers['Allow']}."
    return Refusal(status, HTTPStatus(status).name.lower(), detail, headers=headers)


def _allowed_methods(scope: Scope) -> list[str]:
    """The framework names only those of the first route whose path matches."""
    request = {key: scope[key] for key in ("type", "path", "root_path", "headers") if key in scope}
    return [
        method
        for method in ("GET", "HEAD", "POST", "DELETE")
        if any(
            route.matches(request | {"method": method})[0] is Match.FULL
            for route in scope["app"].routes
        )
    ]


def _operation_outcome(refusal: Refusal) -> dict[str, Any]:
    code = _ISSUE_OF_CODE.get(refusal.code) or _ISSUE_OF_STATUS.get(refusal.status, "invalid")
    issues = []
    for problem in refusal.problems or (Problem("", refusal.detail),):
        issue: dict[str, Any] = {"severity": "error", "code": code, "diagnostics": str(problem)}
        if problem.field.startswith(("Bundle", "Parameters")):
            issue["expression"] = [problem.field]
        issues.append(issue)
    return {"resourceType": "OperationOutcome", "issue": issues}
