"""One request of the client: its retries, and the error that a refusal becomes."""

import random
import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx
from pydantic import ValidationError

from hemocast import errors
from hemocast.documents import ProblemDocument

_FIRST_WAIT_SECONDS = 0.25
# With these the service certainly did nothing.
_DECLINED = (408, 429, 503)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
# With these it may have done the work, and only the answer was lost.
_LOST_ON_THE_WAY = (502, 504)
_BROKEN_OFF = (httpx.TimeoutException, httpx.NetworkError, httpx.RemoteProtocolError)

_INPUT_ERRORS = {
    "outside_population": errors.OutsidePopulationError,
    "limit_exceeded": errors.LimitError,
    "body_too_large": errors.LimitError,
}
_SERVICE_ERRORS: dict[int, type[errors.ServiceError]] = {
    401: errors.AccessError,
    403: errors.AccessError,
    404: errors.NotFoundError,
    **dict.fromkeys(_DECLINED + _LOST_ON_THE_WAY, errors.UnavailableError),
}


def exchange(
    http: httpx.Client, request: httpx.Request, retries: int, longest_wait: float
) -> httpx.Response:
    """A successful response, or the error of the last try.

    A deletion that may have happened is not repeated: it would report that nothing was there.
    """
    repeatable = request.method != "DELETE"
    tries = 0
    while True:
        tries += 1
        asked: float | None = None
        try:
            response = http.send(request)
        except httpx.RequestError as cause:
            again = isinstance(cause, _NEVER_SENT) or (
                repeatable and isinstance(cause, _BROKEN_OFF)
            )
            if not again or tries > retries:
                # The full URL may name a patient, and the base URL may hold a password.
                place = request.url.netloc.decode()
                message = f"No answer from {place}: {type(cause).__name__}: {cause}"
                raise errors.UnavailableError(message) from cause
        else:
            if response.is_success:
                return response
            status, asked = response.status_code, _retry_after(response)
            again = status in _DECLINED or (repeatable and status in _LOST_ON_THE_WAY)
            if not again or tries > retries or (asked or 0) > longest_wait:
                raise _error_of(response, asked)
        # Jitter keeps clients that failed together from coming back together.
        backoff = _FIRST_WAIT_SECONDS * 2 ** min(tries - 1, 16) * random.uniform(0.5, 1)
        time.sleep(min((asked or 0) + backoff, longest_wait))


def _retry_after(response: httpx.Response) -> float | None:
    """The header gives seconds or a date."""
    text = response.headers.get("retry-after", "").strip()
    if text.isdecimal():
        return float(text)
    try:
        return max(0.0, (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds())
    except (TypeError, ValueError):
        return None


def _error_of(response: httpx.Response, retry_after: float | None) -> errors.HemocastError:
    status = response.status_code
    kind = _SERVICE_ERRORS.get(status, errors.ServiceError)
    try:
        problem = ProblemDocument.model_validate_json(response.content)
    except ValidationError:
        message = f"The answer, {status} {response.reason_phrase}, did not come from Hemocast."
        if response.has_redirect_location:
            message += " Redirects are not followed; give the address that it leads to."
        # A proxy's 404 means a wrong address, and says nothing of whether a forecast exists.
        kind = errors.ServiceError if status == 404 else kind
        return kind(message, status, retry_after=retry_after)
    if status in (413, 422):
        faults = [errors.Problem(fault.field, fault.message) for fault in problem.errors]
        refused = _INPUT_ERRORS.get(problem.code, errors.InputError)
        return refused(faults or errors.Problem("", problem.detail))
    return kind(problem.detail, status, problem.code, problem.request_id, retry_after)
