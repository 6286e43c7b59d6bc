"""Forecasts for many histories in one request."""

import asyncio
from functools import partial
from itertools import islice

import orjson
from fastapi import APIRouter, Request, Response

from hemocast.documents import BatchAnswer
from hemocast.errors import InputError, LimitError, Problem
from hemocast.parsing.text import decode, load_json
from hemocast.settings import Settings
from hemocast.store.forecasts import Idempotency
from service.context import current
from service.http.access import Forecasting
from service.http.batches import split_batch, split_lines
from service.http.openapi import batch_request
from service.http.problems import refusal_for
from service.http.requests import idempotency_of, query_arguments, read_body
from service.prediction import Reading, read_document
from service.replica.forecasting import LARGE_BODY_BYTES
from service.replica.runtime import runtime_of

router = APIRouter(tags=["Forecasts"])


@router.post("/v1/predictions/batch", response_model=BatchAnswer, openapi_extra=batch_request())
async def forecast_batch(request: Request, caller: Forecasting) -> Response:
    """One forecast or error for each history or Bundle, in order.

    The body may also be a bare array, or one history a line as `application/x-ndjson`.
    """
    runtime, context = runtime_of(request), current()
    body, arguments = await read_body(request), query_arguments(request)
    idempotency = idempotency_of(request, body)
    by_line = request.headers.get("content-type", "").partition(";")[0].endswith("ndjson")
    split = partial(_split, body, by_line, runtime.settings)
    items = await runtime.queue.lane(large=len(body) > LARGE_BODY_BYTES).run(caller.account, split)
    runtime.rates.spend(caller.account, len(items) - 1)
    # What would fail every history fails the request, so that the caller retries it.
    runtime.models.forecaster()
    if runtime.settings.strict_audit:
        runtime.database.require()

    def read(item: str) -> Reading:
        document = load_json(item, max_depth=runtime.settings.max_depth)
        return read_document(
            document, arguments, runtime.settings, runtime.mapping, runtime.models.rules
        )

    # A batch queues only as much as can run, so single requests slip in between its histories.
    turns = asyncio.Semaphore(runtime.queue.usual.workers)

    async def result(index: int, item: str) -> dict[str, object]:
        own = idempotency and Idempotency(f"{idempotency.key}\n{index}", idempotency.request_digest)
        try:
            async with turns:
                answer = await runtime.forecasts.answer(
                    partial(read, item), caller, channel="batch", idempotency=own
                )
        except Exception as error:
            problem = refusal_for(error).document(context.id)
            return {"index": index, "status": problem["status"], "forecast": None, "error": problem}
        forecast = orjson.Fragment(answer.body)
        return {"index": index, "status": 200, "forecast": forecast, "error": None}

    results = await asyncio.gather(*(result(*numbered) for numbered in enumerate(items)))
    context.notes.pop("forecast_id", None)
    return Response(orjson.dumps({"results": results}), media_type="application/json")


def _split(body: bytes, by_line: bool, settings: Settings) -> list[str]:
    text = decode(body)
    parts = split_lines(text) if by_line else split_batch(text, settings.max_depth)
    items = list(islice(parts, settings.max_batch + 1))
    if not items:
        raise InputError(Problem("histories", "is empty; send at least one history"))
    if len(items) > settings.max_batch:
        message = f"must be at most {settings.max_batch} (HEMOCAST_MAX_BATCH); split the batch"
        raise LimitError(Problem("histories", message))
    return items
