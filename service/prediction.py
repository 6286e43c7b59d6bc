"""From a document to a forecast, with no server: the service and `predict` both come this way."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import orjson

from hemocast.documents import Kind
from hemocast.errors import LimitError, ModelError, Problem
from hemocast.fhir import RulesSource, is_fhir, read_bundle
from hemocast.forecast import Notice, ReadmissionForecast
from hemocast.history import History, Options, parse_history
from hemocast.mapping import SiteMapping
from hemocast.model import FittedModel
from hemocast.normalize import build_timeline
from hemocast.settings import Settings
from hemocast.timeline import NO_GAP, Rules, Timeline

if TYPE_CHECKING:
    from sampler.forecaster import Forecaster


@dataclass(frozen=True)
class Reading:
    """A history, and what was assumed or left out in reading it."""

    history: History
    warnings: tuple[Notice, ...] = ()


def read_document(
    document: object,
    arguments: Mapping[str, Any],
    settings: Settings,
    mapping: SiteMapping,
    rules: RulesSource = NO_GAP,
) -> Reading:
    """Read a native history or a Bundle. `arguments`, such as `as_of`, override the document."""
    if is_fhir(document):
        bundle = read_bundle(document, mapping, zone=settings.zone, rules=rules, **arguments)
        return Reading(bundle.history, bundle.warnings)
    if isinstance(document, dict):
        for name, value in arguments.items():
            if isinstance(value, Mapping) and isinstance(document.get(name), dict):
                value = {**document[name], **value}
            if value not in (None, {}):
                document = document | {name: value}
    return Reading(parse_history(document))


def timeline_within_limits(reading: Reading, settings: Settings, rules: Rules = NO_GAP) -> Timeline:
    """The timeline, whose warnings begin with those of the reading."""
    if reading.history.options.trajectories > settings.max_trajectories:
        message = f"must be at most {settings.max_trajectories} (HEMOCAST_MAX_TRAJECTORIES)"
        raise LimitError(Problem("options.trajectories", message))
    timeline = build_timeline(
        reading.history,
        settings.zone,
        max_stays=settings.max_stays,
        max_labs=settings.max_labs,
        rules=rules,
    )
    return dataclasses.replace(timeline, warnings=(*reading.warnings, *timeline.warnings))


def load_forecaster(model: FittedModel) -> "Forecaster":
    """A warm forecaster. Warming makes a forecast, which proves that the model is usable."""
    from sampler.forecaster import Forecaster

    try:
        _ = model.rules
        forecaster = Forecaster(model)
        forecaster.warm()
    except Exception as error:
        raise ModelError(f"The model {model.id} cannot forecast: {error!r}") from error
    return forecaster


def predict(
    forecaster: "Forecaster", timeline: Timeline, options: Options, kind: Kind
) -> ReadmissionForecast:
    compute = forecaster.forecast if kind == "forecast" else forecaster.readmission_risk
    return compute(timeline, options)


def serialize(forecast: ReadmissionForecast) -> bytes:
    """The JSON that pydantic would give, in a third of its time with the GIL held."""
    return orjson.dumps(
        forecast, default=vars, option=orjson.OPT_UTC_Z | orjson.OPT_SERIALIZE_NUMPY
    )
