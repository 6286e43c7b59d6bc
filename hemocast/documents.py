"""What the service answers with, besides forecasts and model cards."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from hemocast.card import ModelCard
from hemocast.forecast import Forecast, ReadmissionForecast

Kind = Literal["forecast", "readmission"]


class _Document(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore")


class FieldError(_Document):
    """One fault in a request."""

    field: str = Field(description="A path such as `stays[1].discharged`; empty for the whole.")
    message: str


class ProblemDocument(_Document):
    """An error, as RFC 9457 lays it out."""

    type: str
    title: str
    status: int
    code: str = Field(description="A stable name for programs to match on.")
    detail: str = Field(description="What is wrong, and how to mend it.")
    errors: list[FieldError] = []
    request_id: str | None = Field(None, description="Finds the request in the service's logs.")


class BatchResult(_Document):
    """What became of one history: a forecast or an error."""

    index: int = Field(description="The history's position in the batch, from 0.")
    status: int = Field(description="The status that it would have got alone.")
    forecast: Forecast | None
    error: ProblemDocument | None


class BatchAnswer(_Document):
    """One result for each history, in order."""

    results: list[BatchResult]


class _Origin(_Document):
    created_at: datetime
    caller: str
    channel: str = Field(description="`api`, `batch`, `fhir`, `cds` or `page`.")
    kind: Kind = Field(description="Whether the answer had a trajectory, or only the risks.")


class ForecastSummary(_Origin, ReadmissionForecast):
    """A stored forecast without its daily series."""


class ForecastPage(_Document):
    """Some of a patient's forecasts, newest first."""

    items: list[ForecastSummary]
    next_cursor: str | None = Field(description="Pass it as `cursor`; null on the last page.")


class AuditRecord(_Origin):
    """Who asked for a forecast, and all that is needed to reproduce it."""

    id: str
    request_id: str | None
    model_id: str
    seed: int
    release: str = Field(description="The version of Hemocast that answered.")
    history: dict[str, Any] = Field(description="Post it again to get the same numbers.")


class Deletion(_Document):
    """How many records were deleted."""

    forecasts: int
    cards: int


class ModelList(_Document):
    """The stored models, newest first."""

    items: list[ModelCard]
    active: str | None = Field(description="The id of the model that this replica answers with.")


class Liveness(_Document):
    status: Literal["live"] = "live"


class Readiness(_Document):
    status: Literal["ready"] = "ready"
    model: str
    database: Literal["up", "down"]
