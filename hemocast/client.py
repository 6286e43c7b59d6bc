"""A typed client for the service's `/v1` routes."""

import json
import ssl
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from hemocast.card import ModelCard
from hemocast.documents import (
    AuditRecord,
    BatchAnswer,
    BatchResult,
    Deletion,
    ForecastPage,
    ForecastSummary,
    ModelList,
    Readiness,
)
from hemocast.errors import InputError, Problem, ServiceError
from hemocast.exchange import exchange
from hemocast.forecast import Forecast, ReadmissionForecast
from hemocast.history import History, Options
from hemocast.parsing.plain import to_plain

Record = History | Mapping[str, Any]
"""A native history, or a FHIR Bundle as parsed JSON."""

_Answer = TypeVar("_Answer", bound=BaseModel)


class Client:
    """Keeps its connections open, and may be shared between threads.

    `api_key` is a key or an OAuth2 token, or a function that gives a current one. `timeout` is
    the seconds that one try waits for each step: connecting, sending and each part of the answer.
    A failed try is repeated `retries` times, after waits of at most `longest_wait` seconds.
    """

    def __init__(
        self,
        base_url: str = "http://127.0.0.1:8000",
        api_key: str | Callable[[], str] | None = None,
        *,
        timeout: float | httpx.Timeout = 30.0,
        retries: int = 3,
        longest_wait: float = 30.0,
        verify: ssl.SSLContext | bool = True,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        if not base_url.lower().startswith(("http://", "https://")):
            raise InputError(Problem("base_url", "must begin with http:// or https://"))
        self._api_key = api_key
        self._retries = retries
        self._longest_wait = longest_wait
        self._http = httpx.Client(
            base_url=base_url, timeout=timeout, verify=verify, transport=transport
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def predict(
        self,
        history: Record | bytes,
        *,
        as_of: date | str | None = None,
        options: Options | Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Forecast:
        """The full forecast. `as_of` and `options` override the history's own."""
        response = self._post("v1/predictions", history, as_of, options, idempotency_key)
        return _parsed(Forecast, response)

    def readmission_risk(
        self,
        history: Record | bytes,
        *,
        as_of: date | str | None = None,
        options: Options | Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> ReadmissionForecast:
        """Only the risks of readmission and death, which is faster."""
        response = self._post("v1/readmission-risk", history, as_of, options, idempotency_key)
        return _parsed(ReadmissionForecast, response)

    def predict_batch(
        self,
        histories: Iterable[Record],
        *,
        as_of: date | str | None = None,
        options: Options | Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> list[BatchResult]:
        """A forecast or an error for each history, in order. One bad history raises nothing."""
        if not (listed := list(histories)):
            return []
        body = {"histories": listed}
        response = self._post("v1/predictions/batch", body, as_of, options, idempotency_key)
        return _parsed(BatchAnswer, response).results

    def predict_report(
        self,
        history: Record | bytes,
        *,
        as_of: date | str | None = None,
        options: Options | Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> str:
        """A new forecast as the clinician's page, in self-contained HTML."""
        return self._post("v1/predictions/report", history, as_of, options, idempotency_key).text

    def get_forecast(self, id: str) -> Forecast | ReadmissionForecast:
        """A stored answer of `predict` or of `readmission_risk`."""
        response = self._send("GET", _path("predictions", id))
        full = "trajectory" in _parsed(_AnyObject, response).model_fields_set
        return _parsed(Forecast, response) if full else _parsed(ReadmissionForecast, response)

    def get_report(self, id: str) -> str:
        """A stored forecast as the clinician's page, in self-contained HTML."""
        return self._send("GET", f"{_path('predictions', id)}/report").text

    def get_audit_record(self, id: str) -> AuditRecord:
        """The caller, model, seed and normalised history behind a stored forecast."""
        return _parsed(AuditRecord, self._send("GET", f"{_path('predictions', id)}/audit"))

    def list_forecasts(self, patient_id: str, *, page_size: int = 100) -> Iterator[ForecastSummary]:
        """A patient's forecasts, newest first. Pages are fetched as they are needed."""
        query: dict[str, Any] = {"patient_id": patient_id, "limit": page_size}
        while True:
            page = _parsed(ForecastPage, self._send("GET", "v1/predictions", query))
            yield from page.items
            if page.next_cursor is None:
                return
            query["cursor"] = page.next_cursor

    def delete_forecast(self, id: str) -> Deletion:
        return _parsed(Deletion, self._send("DELETE", _path("predictions", id)))

    def delete_patient(self, patient_id: str) -> Deletion:
        """Delete all of a patient's forecasts, cards and feedback, for good."""
        return _parsed(Deletion, self._send("DELETE", "v1/predictions", {"patient_id": patient_id}))

    def list_models(self) -> list[ModelCard]:
        return _parsed(ModelList, self._send("GET", "v1/models")).items

    def get_model(self, id: str) -> ModelCard:
        return _parsed(ModelCard, self._send("GET", _path("models", id)))

    def ready(self) -> Readiness:
        """Raises UnavailableError, with the reason, if the service cannot forecast."""
        return _parsed(Readiness, self._send("GET", "health/ready"))

    def _post(
        self,
        path: str,
        body: Record | bytes,
        as_of: date | str | None,
        options: Options | Mapping[str, Any] | None,
        idempotency_key: str | None,
    ) -> httpx.Response:
        if isinstance(options, Options):
            options = options.model_dump(exclude_unset=True)
        query = to_plain({"as_of": as_of, **(options or {})})
        headers = {
            "Content-Type": "application/json",
            # One key for every try, so that a lost answer does not store a second forecast.
            "Idempotency-Key": idempotency_key or str(uuid.uuid4()),
        }
        content = body if isinstance(body, bytes) else json.dumps(to_plain(body)).encode()
        given = {name: value for name, value in query.items() if value is not None}
        return self._send("POST", path, given, headers, content)

    def _send(
        self,
        method: str,
        path: str,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        content: bytes | None = None,
    ) -> httpx.Response:
        request = self._http.build_request(
            method, path, params=query, headers=headers, content=content
        )
        if key := self._api_key() if callable(self._api_key) else self._api_key:
            # A key read from a file ends in a newline, and httpx's complaint would quote it.
            if not (key := key.strip()).isascii() or not key.isprintable():
                raise InputError(Problem("api_key", "has characters that no key has"))
            request.headers["Authorization"] = f"Bearer {key}"
        return exchange(self._http, request, self._retries, self._longest_wait)


class _AnyObject(BaseModel, extra="allow"):
    pass


def _parsed(kind: type[_Answer], response: httpx.Response) -> _Answer:
    try:
        return kind.model_validate_json(response.content)
    except ValidationError:
        # The cause is left out because it quotes the answer, which may be a patient's.
        message = "The answer is not Hemocast's. Check the address, and any proxy on the way."
        raise ServiceError(message, response.status_code) from None


def _path(collection: str, id: str) -> str:
    # An empty id or a dot would name another route.
    if not isinstance(id, str) or not id.strip("."):
        raise InputError(Problem("id", "is missing; a forecast that was not stored has none"))
    return f"v1/{collection}/{quote(id, safe='')}"
