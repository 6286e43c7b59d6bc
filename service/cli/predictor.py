"""What `predict` does with each record, in this process or on a cluster's worker."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import orjson

from hemocast.documents import Kind
from hemocast.errors import InputError, Problem
from hemocast.forecast import ReadmissionForecast
from hemocast.history import History
from hemocast.mapping import SiteMapping
from hemocast.model import FittedModel
from hemocast.settings import Settings
from hemocast.timeline import Timeline
from service.cli.console import say
from service.cli.inputs import Record
from service.prediction import (
    at_site,
    load_forecaster,
    predict,
    read_document,
    serialize,
    timeline_within_limits,
)
from service.refusals import as_refusal

if TYPE_CHECKING:
    from sampler.forecaster import Forecaster

_loading = threading.Lock()
_loaded: dict[str, "Forecaster"] = {}


@dataclass(frozen=True)
class Predictor:
    model: FittedModel
    settings: Settings
    mapping: SiteMapping
    arguments: Mapping[str, Any]
    kind: Kind

    def forecast(self, document: object) -> tuple[ReadmissionForecast, Timeline]:
        return self.forecast_with_history(document)[:2]

    def forecast_with_history(
        self, document: object
    ) -> tuple[ReadmissionForecast, Timeline, History]:
        reading = read_document(
            document, self.arguments, self.settings, self.mapping, self.model.rules
        )
        reading = at_site(reading, self.settings)
        options = reading.history.options
        if options.model not in (None, self.model.id):
            message = f"this run uses {self.model.id}; choose the model with --model"
            raise InputError(Problem("options.model", message))
        timeline = timeline_within_limits(reading, self.settings, self.model.rules)
        return predict(self.forecaster(), timeline, options, self.kind), timeline, reading.history

    def forecaster(self) -> "Forecaster":
        """Kept by the process, since a cluster's worker is handed the model and not this."""
        with _loading:
            if self.model.id not in _loaded:
                _loaded.clear()
                _loaded[self.model.id] = load_forecaster(self.model, say)
            return _loaded[self.model.id]


def answer_records(predictor: Predictor, records: Sequence[Record]) -> list[tuple[bytes, bool]]:
    """For each record, its line of output and whether it got a forecast."""
    # A model that cannot load stops the run, where a record that cannot be read must not.
    predictor.forecaster()
    return [_answer(predictor, record) for record in records]


def _answer(predictor: Predictor, record: Record) -> tuple[bytes, bool]:
    document = None
    try:
        document = record.document(predictor.settings.max_depth)
        return serialize(predictor.forecast(document)[0]), True
    except Exception as error:
        problem = as_refusal(error).document()
        failure = {"line": record.number, "patient_id": named(document, "patient", "id")}
        return orjson.dumps(failure | {"error": problem}), False


def named(document: object, part: str, field: str) -> str | None:
    """A text field of a history that has not been checked yet."""
    for name in (part, field):
        document = document.get(name) if isinstance(document, dict) else None
    return document if isinstance(document, str) else None
