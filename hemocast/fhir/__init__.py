"""Reading a patient's FHIR R4 resources as a history. docs/fhir.md has the rules."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, tzinfo
from typing import Any

from hemocast.errors import InputError, Problem
from hemocast.fhir.bundle import unpack
from hemocast.fhir.chart import read_chart
from hemocast.fhir.elements import text
from hemocast.fhir.findings import Findings
from hemocast.fhir.reading import BundleReading, read_history
from hemocast.fhir.resources import Resources
from hemocast.fhir.viewpoint import read_viewpoint, split_parameters
from hemocast.history import Options
from hemocast.mapping import SiteMapping, load_mapping
from hemocast.parsing.dates import Moment
from hemocast.parsing.text import quote
from hemocast.timeline import NO_GAP, Rules

__all__ = ["BundleReading", "is_fhir", "read_bundle"]

RulesSource = Rules | Callable[[str | None], Rules]
"""A model's rules, or a way to find them from `options.model`."""


def is_fhir(document: object) -> bool:
    return isinstance(document, dict) and "resourceType" in document


def read_bundle(
    document: object,
    mapping: SiteMapping | None = None,
    *,
    as_of: Moment | str | None = None,
    history_start: Moment | str | None = None,
    encounter: str | None = None,
    options: Options | Mapping[str, Any] | None = None,
    zone: tzinfo = UTC,
    rules: RulesSource = NO_GAP,
) -> BundleReading:
    """Read a Bundle of any type, or the Parameters of `$predict`, whose values these override.

    `encounter` names the index stay. Dates, and times with no offset, are in `zone`. `rules` are
    those of the model that will forecast. What cannot be used is left out with a warning;
    InputError means that no history can be made of the rest.
    """
    kind = text(document, "resourceType") if isinstance(document, dict) else ""
    if not isinstance(document, dict) or kind not in ("Bundle", "Parameters"):
        message = (
            f"is {quote(kind) if kind else 'missing'}; send a Bundle that holds the Patient, "
            "the Encounters and the Observations"
        )
        raise InputError(Problem("resourceType", message))
    bundle, arguments = split_parameters(document) if kind == "Parameters" else (document, {})
    given = {"as_of": as_of, "history_start": history_start, "encounter": encounter}
    arguments |= {name: value for name, value in given.items() if value is not None}
    chosen = options.model_dump(exclude_unset=True) if isinstance(options, Options) else options
    arguments["options"] = {**arguments.get("options", {}), **(chosen or {})}
    viewpoint = read_viewpoint(arguments, zone)
    rules = rules if isinstance(rules, Rules) else rules(viewpoint.options.model)

    findings = Findings()
    resources = Resources(unpack(bundle, findings))
    chart = read_chart(resources, (mapping or load_mapping()).fhir, zone, findings)
    return read_history(chart, replace(viewpoint, rules=rules))
