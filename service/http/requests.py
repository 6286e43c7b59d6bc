"""Reading a request within the limits: its body, its history and its idempotency key."""

import asyncio
import hashlib
import zlib
from collections.abc import Callable
from typing import Any

from fastapi import Request
from starlette.requests import ClientDisconnect

from hemocast.errors import InputError, Problem
from hemocast.parsing.text import load_json
from hemocast.store.forecasts import Idempotency
from service.context import current
from service.prediction import Reading, read_document
from service.refusals import Refusal, unavailable
from service.replica.forecasting import LARGE_BODY_BYTES
from service.replica.runtime import Runtime, runtime_of

LONGEST_IDEMPOTENCY_KEY = 255

# With more of the largest bodies than this in memory at once, further large ones must wait.
_BODIES_HELD = 8


async def read_body(request: Request) -> bytes:
    """The body, unpacked if gzipped. It is refused as soon as it is known to be too large."""
    runtime = runtime_of(request)
    limit = runtime.settings.max_body_bytes
    _check_media_type(request)
    if int(request.headers.get("content-length", 0)) > limit:
        raise _too_large(limit)
    unpacker = _unpacker(request)
    parts, sent, size = [], 0, 0
    try:
        async with asyncio.timeout(runtime.settings.body_timeout_seconds):
            async for chunk in request.stream():
                part = unpacker.decompress(chunk, limit + 1 - size) if unpacker else chunk
                sent, size = sent + len(chunk), size + len(part)
                if max(sent, size) > limit:
                    raise _too_large(limit)
                _hold(runtime, len(part))
                parts.append(part)
        if unpacker and (not unpacker.eof or unpacker.unused_data):
            raise zlib.error
    except zlib.error:
        raise Refusal(400, "bad_encoding", "The body is not one whole gzip stream.") from None
    except TimeoutError:
        raise Refusal(
            408, "body_timeout", "The body took too long to arrive.", (), {"Connection": "close"}
        ) from None
    except ClientDisconnect:
        raise Refusal(400, "disconnected", "The connection closed within the body.") from None
    return b"".join(parts)


async def read_json(request: Request) -> object:
    runtime, body = runtime_of(request), await read_body(request)

    def parse() -> object:
        return load_json(body, max_depth=runtime.settings.max_depth)

    if len(body) <= LARGE_BODY_BYTES:
        return parse()
    return await runtime.queue.large.run(current().notes.get("caller") or "", parse)


def history_source(request: Request, body: bytes) -> Callable[[], Reading]:
    """For `Forecasts.answer`: the native history or Bundle in a body, under the query's options."""
    runtime, arguments = runtime_of(request), query_arguments(request)

    def read() -> Reading:
        document = load_json(body, max_depth=runtime.settings.max_depth)
        return read_document(
            document, arguments, runtime.settings, runtime.mapping, runtime.models.rules
        )

    return read


def query_arguments(request: Request) -> dict[str, Any]:
    if not request.scope["query_string"]:
        return {}
    # Imported here because the FHIR routes import this module.
    from service.http.fhir_query import bundle_arguments

    return bundle_arguments(request.query_params)


def idempotency_of(request: Request, body: bytes) -> Idempotency | None:
    key = request.headers.get("idempotency-key")
    if key is None:
        return None
    if not 0 < len(key) <= LONGEST_IDEMPOTENCY_KEY:
        message = f"must be 1 to {LONGEST_IDEMPOTENCY_KEY} characters, such as a UUID"
        raise InputError(Problem("Idempotency-Key", message))
    digest = hashlib.sha256(
        b"%b?%b\n" % (request.scope["path"].encode(), request.scope["query_string"])
    )
    digest.update(body)
    return Idempotency(key, digest.hexdigest())


def _check_media_type(request: Request) -> None:
    """Most wrong types, such as curl's default, still come with JSON. These never do."""
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type.endswith(("xml", "csv")) or media_type.startswith("multipart/"):
        raise Refusal(
            415,
            "unsupported_media_type",
            "Send JSON as the whole body, as application/json or application/fhir+json.",
        )


def _unpacker(request: Request) -> "zlib._Decompress | None":
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    if encoding == "identity":
        return None
    if encoding in ("gzip", "x-gzip"):
        return zlib.decompressobj(16 + zlib.MAX_WBITS)
    raise Refusal(415, "unsupported_encoding", "Content-Encoding must be gzip, or absent.")


def _hold(runtime: Runtime, size: int) -> None:
    """Count bytes in memory. The middleware gives them back when the request ends."""
    context = current()
    context.body_bytes += size
    runtime.board.own.held_bytes += size
    crowded = runtime.body_bytes_held > _BODIES_HELD * runtime.settings.max_body_bytes
    if crowded and context.body_bytes > LARGE_BODY_BYTES:
        raise unavailable("overloaded", "Too many large requests are in progress. Try again.")


def _too_large(limit: int) -> Refusal:
    return Refusal(
        413,
        "body_too_large",
        f"The body is over the limit of {limit:,} bytes (HEMOCAST_MAX_BODY_BYTES). Send only "
        "the last two years of the record, or split the batch.",
    )
