"""From a document to a forecast, with no server: the service and `predict` both come this way."""

import dataclasses
import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import orjson

from hemocast.documents import Kind
from hemocast.errors import LimitError, ModelError, Problem
from hemocast.fhir import RulesSource, is_fhir, read_bundle
from hemocast.forecast import Forecast, Notice, ReadmissionForecast
from hemocast.history import History, Options, parse_history
from hemocast.mapping import SiteMapping
from hemocast.model import FittedModel
from hemocast.normalize import build_timeline
from hemocast.settings import Settings
from hemocast.timeline import NO_GAP, Rules, Timeline
from service.site import shown_levels, site_options

if TYPE_CHECKING:
    from sampler.forecaster import Forecaster

logger = logging.getLogger(__name__)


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


def at_site(reading: Reading, settings: Settings) -> Reading:
    """The reading with the site's thresholds among its options."""
    history = reading.history
    options = site_options(history.options, history.patient.sex, settings)
    return Reading(history.model_copy(update={"options": options}), reading.warnings)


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


def load_forecaster(model: FittedModel, say: Callable[[str], None] = logger.info) -> "Forecaster":
    """A warm forecaster. Warming makes a forecast, which proves that the model is usable."""
    from sampler.compiling import narrated
    from sampler.forecaster import Forecaster

    try:
        _ = model.rules
        forecaster = Forecaster(model)
        with narrated(say, is_forecast=True):
            forecaster.warm()
    except Exception as error:
        raise ModelError(f"The model {model.id} cannot forecast: {error!r}") from error
    return forecaster


def predict(
    forecaster: "Forecaster", timeline: Timeline, options: Options, kind: Kind
) -> ReadmissionForecast:
    compute = forecaster.forecast if kind == "forecast" else forecaster.readmission_risk
    return compute(timeline, options)


def lacks_for_page(forecast: ReadmissionForecast, settings: Settings) -> bool:
    """Whether the page would show more than this forecast was asked for."""
    return forecast.explanation is None or bool(_missing_levels(forecast, settings))


def completed_for_page(
    forecaster: "Forecaster",
    forecast: ReadmissionForecast,
    timeline: Timeline,
    options: Options,
    settings: Settings,
) -> ReadmissionForecast:
    """The forecast with its factors and chances of a low value, from the same history and seed.

    No number that it already has is changed. If the risks do not come out as they did, as may
    be after an upgrade, nothing is added: it would explain another forecast.
    """
    if not lacks_for_page(forecast, settings):
        return forecast
    kind: Kind = "forecast" if isinstance(forecast, Forecast) else "readmission"
    asked = {"explain": True, "thresholds": _missing_levels(forecast, settings), "sample_paths": 0}
    again = predict(forecaster, timeline, options.model_copy(update=asked), kind)
    for old, new in zip(forecast.readmission, again.readmission, strict=True):
        if abs(new.probability - old.probability) > 0.005 + 4 * math.hypot(
            old.mc_error, new.mc_error
        ):
            return forecast
    changes: dict[str, object] = {"explanation": forecast.explanation or again.explanation}
    if isinstance(forecast, Forecast) and isinstance(again, Forecast):
        below = again.trajectory.p_below | forecast.trajectory.p_below
        changes["trajectory"] = forecast.trajectory.model_copy(update={"p_below": below})
    return forecast.model_copy(update=changes)


def _missing_levels(forecast: ReadmissionForecast, settings: Settings) -> tuple[float, ...]:
    if not isinstance(forecast, Forecast):
        return ()
    levels = sorted(shown_levels(settings))
    return tuple(level for level in levels if f"{level:g}" not in forecast.trajectory.p_below)


def serialize(forecast: ReadmissionForecast) -> bytes:
    """The JSON that pydantic would give, in a third of its time with the GIL held."""
    return orjson.dumps(
        forecast, default=vars, option=orjson.OPT_UTC_Z | orjson.OPT_SERIALIZE_NUMPY
    )
