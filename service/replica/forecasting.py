"""The one way from a history to an answer: queued, within limits, stored and counted."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from typing import TYPE_CHECKING, Protocol

from hemocast.documents import Kind
from hemocast.errors import HemocastError, Problem, StoreUnavailableError
from hemocast.forecast import Notice, ReadmissionForecast
from hemocast.history import History, Options
from hemocast.normalize import normalized_history
from hemocast.store.columns import now
from hemocast.store.forecasts import Idempotency, StoredForecast
from hemocast.timeline import Timeline
from service.auth.credentials import Caller
from service.context import current
from service.prediction import (
    Reading,
    at_site,
    completed_for_page,
    lacks_for_page,
    predict,
    serialize,
    timeline_within_limits,
)
from service.refusals import Refusal
from service.replica.parts import Parts
from service.site import own_offset, with_stays_in

if TYPE_CHECKING:
    from sampler.forecaster import Forecaster

RELEASE = version("hemocast")

# Past any of these, work takes several times as long as a usual request.
LARGE_BODY_BYTES = 2**20
_LARGE_STAYS = 20
_LARGE_LABS = 300
_LARGE_PATH_DAYS = 2_000_000

_NOT_STORED = Notice(
    code="not_stored",
    message="The database is unavailable, so this forecast was not stored and has no id.",
    left_out=False,
)


class HistoryReading(Protocol):
    @property
    def history(self) -> History: ...
    @property
    def warnings(self) -> tuple[Notice, ...]: ...


Source = History | Callable[[], History | HistoryReading]
"""A function is called on a worker, which keeps parsing off the event loop."""


@dataclass(frozen=True)
class Answer:
    forecast: ReadmissionForecast
    """A `Forecast`, unless only the risks were asked for."""
    timeline: Timeline
    history: History
    """Normalised, with the model and the seed in its options."""
    body: bytes
    replayed: bool = False


def _is_large(timeline: Timeline, options: Options) -> bool:
    return (
        len(timeline.admitted) > _LARGE_STAYS
        or len(timeline.lab_days) > _LARGE_LABS
        or options.trajectories * options.horizon_days > _LARGE_PATH_DAYS
    )


class Forecasts:
    def __init__(self, runtime: Parts) -> None:
        self._runtime = runtime

    async def answer(
        self,
        source: Source,
        caller: Caller,
        *,
        channel: str = "api",
        kind: Kind = "forecast",
        idempotency: Idempotency | None = None,
    ) -> Answer:
        runtime = self._runtime
        await runtime.models.wait_for_start(runtime.settings.queue_deadline_seconds)
        if runtime.settings.strict_audit:
            runtime.database.require()
        if idempotency and (earlier := await self._earlier(caller, idempotency)):
            return await self._replay(earlier, caller, idempotency)

        lane = runtime.queue.lane(large=current().body_bytes > LARGE_BODY_BYTES)
        outcome = await lane.run(caller.account, partial(self._begin, source, kind))
        if not isinstance(outcome, Answer):
            outcome = await runtime.queue.large.run(caller.account, outcome)

        answer = await self._stored(outcome, caller, channel, kind, idempotency)
        current().notes.update(forecast_id=answer.forecast.id, model=answer.forecast.model.id)
        if not answer.replayed:
            runtime.metrics.observe(answer.forecast, channel)
        return answer

    async def reopened(self, stored: StoredForecast, caller: Caller) -> Answer:
        return await self._runtime.queue.usual.run(
            caller.account,
            lambda: Answer(stored.forecast, stored.timeline(), stored.history, stored.body, True),
        )

    async def for_page(self, answer: Answer, caller: Caller) -> ReadmissionForecast:
        """The forecast with all that the page shows, or as it is if its model cannot be had."""
        runtime, forecast, options = self._runtime, answer.forecast, answer.history.options
        if not lacks_for_page(forecast, runtime.settings):
            return forecast

        def complete() -> ReadmissionForecast:
            try:
                forecaster = runtime.models.forecaster(forecast.model.id)
                return completed_for_page(
                    forecaster, forecast, answer.timeline, options, runtime.settings
                )
            except HemocastError:
                return forecast

        await runtime.models.wait_for_start(runtime.settings.queue_deadline_seconds)
        lane = runtime.queue.lane(large=_is_large(answer.timeline, options))
        return await lane.run(caller.account, complete)

    def _begin(self, source: Source, kind: Kind) -> Answer | Callable[[], Answer]:
        """Read the history, and forecast too unless that proves to be work for the large lane."""
        read = source if isinstance(source, History) else source()
        reading = (
            Reading(read) if isinstance(read, History) else Reading(read.history, read.warnings)
        )
        reading = at_site(reading, self._runtime.settings)
        options = reading.history.options
        forecaster = self._runtime.models.forecaster(options.model)
        timeline = timeline_within_limits(reading, self._runtime.settings, forecaster.model.rules)
        compute = partial(self._compute, forecaster, reading.history, timeline, kind)
        return compute if _is_large(timeline, options) else compute()

    def _compute(
        self, forecaster: "Forecaster", history: History, timeline: Timeline, kind: Kind
    ) -> Answer:
        forecast = predict(forecaster, timeline, history.options, kind)
        forecast = forecast.model_copy(update={"id": str(uuid.uuid4())})
        pinned = history.options.model_copy(update={"model": forecast.model.id})
        offset = own_offset(history, timeline.as_of)
        history = normalized_history(history, self._runtime.settings.zone, timeline.rules)
        history = with_stays_in(history, offset).model_copy(update={"options": pinned})
        return Answer(forecast, timeline, history, serialize(forecast))

    async def _stored(
        self,
        answer: Answer,
        caller: Caller,
        channel: str,
        kind: Kind,
        idempotency: Idempotency | None,
    ) -> Answer:
        runtime, forecast, request_id = self._runtime, answer.forecast, current().id

        def add() -> StoredForecast:
            record = StoredForecast(
                id=str(forecast.id),
                created_at=now(),
                caller=caller.name,
                request_id=request_id,
                channel=channel,
                kind=kind,
                model_id=forecast.model.id,
                seed=forecast.diagnostics.seed,
                release=RELEASE,
                history_json=answer.history.model_dump_json(exclude_none=True).encode(),
                body=answer.body,
                request_digest=idempotency.request_digest if idempotency else None,
            )
            key = idempotency.key if idempotency else None
            return runtime.store.forecasts.add(record, forecast.patient_id, key)

        try:
            stored = await runtime.database(add)
        except StoreUnavailableError:
            if runtime.settings.strict_audit:
                raise
            changes = {"id": None, "warnings": [*forecast.warnings, _NOT_STORED]}
            unstored = forecast.model_copy(update=changes)
            return Answer(unstored, answer.timeline, answer.history, serialize(unstored))
        if idempotency and stored.id != forecast.id:
            return await self._replay(stored, caller, idempotency)
        return answer

    async def _earlier(self, caller: Caller, idempotency: Idempotency) -> StoredForecast | None:
        runtime = self._runtime
        try:
            return await runtime.database(
                runtime.store.forecasts.replay, caller.name, idempotency.key
            )
        except StoreUnavailableError:
            # If the database is back in time to store the answer, the key is checked then.
            return None

    async def _replay(
        self, stored: StoredForecast, caller: Caller, idempotency: Idempotency
    ) -> Answer:
        if stored.request_digest != idempotency.request_digest:
            problem = Problem("Idempotency-Key", "was used for another request; send a new key")
            raise Refusal(422, "idempotency_key_reused", f"{problem}.", [problem])
        return await self.reopened(stored, caller)
