"""Every way to say no, as a status, a stable code and words that name the mend."""

from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

from hemocast import errors
from hemocast.errors import Problem

_MOST_PROBLEMS = 100
_MOST_IN_DETAIL = 5
_LONGEST_TEXT = 1000


class Refusal(errors.HemocastError):
    """An answer other than success."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        problems: Iterable[Problem] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.detail = _printable(detail, _LONGEST_TEXT * _MOST_IN_DETAIL)
        self.problems = tuple(
            Problem(_printable(each.field), _printable(each.message))
            for each in tuple(problems)[:_MOST_PROBLEMS]
        )
        self.headers = dict(headers or {})

    def document(self, request_id: str | None = None) -> dict[str, Any]:
        """The RFC 9457 form; see `hemocast.documents.ProblemDocument`."""
        return {
            "type": f"urn:hemocast:problem:{self.code}",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": self.detail,
            "errors": [vars(problem) for problem in self.problems],
            "request_id": request_id,
        }


def unavailable(code: str, detail: str, retry_after: int = 2) -> Refusal:
    return Refusal(503, code, detail, headers={"Retry-After": str(retry_after)})


def as_refusal(error: Exception) -> Refusal:
    """What a caller is told of an error. An unforeseen one's text is withheld."""
    match error:
        case Refusal():
            return error
        case errors.OutsidePopulationError():
            return _of_input("outside_population", error)
        case errors.LimitError():
            return _of_input("limit_exceeded", error)
        case errors.InputError():
            return _of_input("invalid_input", error)
        case errors.ModelNotFoundError():
            return Refusal(404, "not_found", "No stored model has this id. See GET /v1/models.")
        case errors.NoActiveModelError():
            return unavailable("no_active_model", str(error), 10)
        case errors.ModelError():
            return unavailable("model_unusable", str(error), 10)
        case errors.StoreUnavailableError():
            return unavailable("database_unavailable", "The database is unavailable. Try again.")
    return Refusal(
        500, "internal_error", "Hemocast failed, through no fault of the request. Please report it."
    )


def _of_input(code: str, error: errors.InputError) -> Refusal:
    detail = " ".join(
        f"{str(problem)[:_LONGEST_TEXT].rstrip('.')}."
        for problem in error.problems[:_MOST_IN_DETAIL]
    )
    if (more := len(error.problems) - _MOST_IN_DETAIL) > 0:
        detail += f" And {more} more."
    return Refusal(422, code, detail, error.problems)


def _printable(text: str, longest: int = _LONGEST_TEXT) -> str:
    """A message may quote the input, which may be huge or hold half of a surrogate pair."""
    return text[:longest].encode(errors="backslashreplace").decode()
