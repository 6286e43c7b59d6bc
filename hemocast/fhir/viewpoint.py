"""From when, and about which stay, a record is read: the parameters of a request."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

from pydantic import ValidationError

from hemocast.errors import InputError, Problem
from hemocast.fhir.elements import Node, Time, part, parts, read_time, text
from hemocast.history import Options
from hemocast.parsing.explain import explain
from hemocast.parsing.spelling import nearest_name
from hemocast.parsing.text import printable
from hemocast.timeline import Rules

RECORD_PARAMETERS = ("as_of", "history_start", "encounter")
PARAMETERS = (*RECORD_PARAMETERS, *Options.model_fields)


@dataclass(frozen=True)
class Viewpoint:
    as_of: Time | None = None
    history_start: Time | None = None
    options: Options = field(default_factory=Options)
    index_encounter: str | None = None
    """The id of the Encounter to take as the index stay."""
    current_encounter: str | None = None
    """The id of an Encounter that is known to be in progress, however old it is."""
    leaving: bool = False
    """A patient who is in hospital at `as_of` is being discharged then."""
    training: bool = False
    """The index stay is the first with intensive care, not the latest."""
    rules: Rules = field(default_factory=Rules)
    """The model's, which decide what the index stay takes in."""


def group_parameters(given: list[tuple[str, Any]], source: str) -> dict[str, Any]:
    """Names and values as the keywords of `read_bundle`. A misspelt name is an error."""
    values: dict[str, Any] = {}
    problems = []
    for name, value in given:
        if name not in PARAMETERS:
            nearest = nearest_name(name, list(PARAMETERS))
            mend = f"did you mean '{nearest}'?" if nearest else f"use {', '.join(PARAMETERS)}"
            problems.append(Problem(printable(name), f"is not a {source} parameter; {mend}"))
        elif name in ("quantiles", "thresholds"):
            levels = value.strip("[] ").split(",") if isinstance(value, str) else [value]
            values.setdefault(name, []).extend(levels)
        elif values.setdefault(name, value) != value:
            problems.append(Problem(name, "is given twice; keep one"))
    if problems:
        raise InputError(problems)
    arguments = {name: values.pop(name) for name in RECORD_PARAMETERS if name in values}
    return arguments | ({"options": values} if values else {})


def split_parameters(parameters: Node) -> tuple[Node, dict[str, Any]]:
    """The Bundle in a Parameters resource, and the other parameters as keywords."""
    bundles, given = [], []
    for position, parameter in enumerate(parts(parameters, "parameter")):
        values = [value for key, value in parameter.items() if key.startswith("value")]
        if "resource" in parameter:
            bundles.append(part(parameter, "resource"))
        elif len(values) == 1 and values[0] is not None:
            value = text(part(parameter, "valueReference"), "reference") or values[0]
            given.append((text(parameter, "name"), value))
        else:
            message = "must have one value, such as valueDateTime, or a resource"
            raise InputError(Problem(f"Parameters.parameter[{position}]", message))
    if len(bundles) != 1 or text(bundles[0], "resourceType") != "Bundle":
        message = "must hold one resource: the patient's record as a Bundle, named 'record'"
        raise InputError(Problem("Parameters.parameter", message))
    return bundles[0], group_parameters(given, "$predict")


def read_viewpoint(arguments: Mapping[str, Any], zone: tzinfo) -> Viewpoint:
    """Raises InputError with a problem for each faulty argument."""
    problems: list[Problem] = []
    times: dict[str, Time | None] = {}
    for name in ("as_of", "history_start"):
        try:
            time = times[name] = read_time(dict(arguments), name, zone)
            if time and time.moment is None:
                raise ValueError("must name a day at least, such as 2026-03-10")
        except ValueError as error:
            problems.append(Problem(name, str(error)))
    encounter = arguments.get("encounter")
    if encounter is not None and not isinstance(encounter, str):
        problems.append(Problem("encounter", "must be the id of an Encounter"))
    try:
        options = Options.model_validate(arguments.get("options") or {})
    except ValidationError as error:
        problems += explain(error, Options)
    if problems:
        raise InputError(problems)
    return Viewpoint(times["as_of"], times["history_start"], options, encounter or None)
