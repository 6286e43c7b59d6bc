"""The one exception tree. Every message says what went wrong and how to mend it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class HemocastError(Exception):
    """Anything that Hemocast refuses or cannot do, in words meant for its user."""


@dataclass(frozen=True)
class Problem:
    """One fault in the input. `field` is a path such as `stays[1].discharged`, or a file's cell."""

    field: str
    message: str

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class InputError(HemocastError):
    """The input is wrong. Its text may quote patient data, so it never goes in a log."""

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems)


class OutsidePopulationError(InputError):
    """The history is well formed, but the model does not apply to this patient."""


class LimitError(InputError):
    """The input is past a stated limit."""


class ModelError(HemocastError):
    """A model is missing, damaged or unfit for the use asked of it."""


class ModelNotFoundError(ModelError):
    """No stored model has this id."""


class NoActiveModelError(ModelError):
    """No model is active."""


class NotConvergedError(ModelError):
    """A fit that has not converged was to be activated without force."""


class DamagedModelError(ModelError):
    """A model fails its checksum, or is in a format that this release cannot read."""


class StoreUnavailableError(HemocastError):
    """The database cannot be reached."""


class MissingExtraError(HemocastError):
    """A command needs an optional group of dependencies."""

    def __init__(self, extra: str) -> None:
        self.extra = extra
        super().__init__(extra)

    def __str__(self) -> str:
        return (
            f"This needs Hemocast's '{self.extra}' extra. "
            f"From the source folder, run: pip install '.[{self.extra}]'"
        )


_EXTRA_OF = {
    "arviz_stats": "train",
    "duckdb": "train",
    "matplotlib": "train",
    "pyreadstat": "train",
    "python_calamine": "train",
    "scipy": "train",
    "sklearn": "train",
    "arviz": "notebook",
    "pandas": "notebook",
    "xarray": "notebook",
    "psycopg": "postgres",
    "dask": "cluster",
    "distributed": "cluster",
}


@contextmanager
def extras_explained() -> Iterator[None]:
    """Turn the failed import of an optional library into what to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        extra = _EXTRA_OF.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        raise MissingExtraError(extra) from None


class ServiceError(HemocastError):
    """The client got no answer that it could use. `status` is None if none came at all."""

    def __init__(
        self,
        message: str,
        status: int | None = None,
        code: str | None = None,
        request_id: str | None = None,
        retry_after: float | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.code = code
        self.request_id = request_id
        self.retry_after = retry_after


class AccessError(ServiceError):
    """The credentials are missing or wrong, or lack the scope."""


class NotFoundError(ServiceError):
    """The service has no forecast or model with this id."""


class UnavailableError(ServiceError):
    """The service was unreachable, too slow or too busy on every try. Later may do."""
