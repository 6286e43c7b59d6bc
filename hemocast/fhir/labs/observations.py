"""Hemoglobin results and SOFA scores, from Observations and their components."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cache, partial

from hemocast.fhir.elements import (
    LOINC,
    Coding,
    Node,
    Time,
    codings,
    matches,
    names,
    part,
    parts,
    read_period,
    read_time,
)
from hemocast.fhir.findings import Findings
from hemocast.fhir.labs.quantities import UnusableError, read_hemoglobin, read_score
from hemocast.fhir.resources import Resource, Resources, trusted
from hemocast.history import Lab
from hemocast.mapping import FhirMapping

# These outrank the site mapping, so that a slip there cannot turn one into hemoglobin.
LOOK_ALIKES = {
    Coding(LOINC, code): name
    for name, codes in {
        "HbA1c": "4548-4 17856-6",
        "MCH": "785-6 28539-5",
        "MCHC": "786-4 28540-3",
        "hematocrit": "4544-3",
        "hemoglobin in urine": "725-2 726-0 5794-3",
        "free hemoglobin": "721-1 4635-9",
        "cord blood": "40719-7",
        "a blood bag": "54289-4",
        "reticulocyte hemoglobin": "71694-4",
        "fetal hemoglobin": "4576-5",
        "methemoglobin": "15082-1",
        "carboxyhemoglobin": "20563-3",
    }.items()
    for code in codes.split()
}
_NAMED_LIKE_HEMOGLOBIN = re.compile(r"h[aä]?e?moglobin|\bh[g]?b\b", re.IGNORECASE)
_STANDING = {"preliminary": 0, "unknown": 1, "final": 1, "amended": 2, "corrected": 2}


@dataclass(frozen=True)
class Measurements:
    labs: list[Lab]
    sofa_scores: list[tuple[Time, float]]


def is_of_interest(body: Node, mapping: FhirMapping) -> bool:
    """Whether the reader would use or report an Observation. Most of a record's are neither."""
    is_panel = "hasMember" in body or "contained" in body
    return is_panel or any(_role(node, mapping) for node in (body, *parts(body, "component")))


def read_measurements(
    found: list[Resource],
    resources: Resources,
    mapping: FhirMapping,
    zone: tzinfo,
    findings: Findings,
) -> Measurements:
    panels, time_of = _panels(resources), cache(partial(_own_time, zone=zone))
    results: list[tuple[Lab, int, object]] = []
    scores = []
    for resource, node, role in _wanted(found, panels, mapping, findings):
        try:
            time = _collected(resource, panels.get(resource), resources, time_of)
        except ValueError as error:
            findings.add("unreadable_time", f"{resource.label} ({error})")
            continue
        try:
            if role == "sofa":
                if time is None or time.moment is None:
                    raise UnusableError("unusable_sofa")
                scores.append((time, read_score(node)))
                continue
            value = read_hemoglobin(node, mapping)
            if time is None or time.moment is None:
                raise UnusableError("undated_lab")
        except UnusableError as error:
            findings.add(error.reason, resource.label + error.detail)
            continue
        # Two results are of one draw if they share a test and a time, but a day holds many draws.
        is_exact = isinstance(time.moment, datetime)
        draw = (time.first, frozenset(codings(node, "code"))) if is_exact else resource
        results.append((Lab(time.moment, value), _STANDING.get(resource.status, 1), draw))
    return Measurements(_last_word(results, findings), scores)


def _role(node: Node, mapping: FhirMapping) -> str | None:
    codes = codings(node, "code")
    if any(code in LOOK_ALIKES for code in codes):
        return "look_alike"
    if matches(mapping.hemoglobin, codes):
        return "hemoglobin"
    if matches(mapping.sofa_scores, codes):
        return "sofa"
    if "valueQuantity" not in node or any(code.system == LOINC for code in codes):
        return None
    is_miscoded = matches(mapping.hemoglobin, (Coding(LOINC, code) for _, code in codes))
    if is_miscoded or _NAMED_LIKE_HEMOGLOBIN.search(" ".join(names(node, "code"))):
        return "unmapped"
    return None


def _wanted(
    found: list[Resource],
    panels: dict[Resource, Resource],
    mapping: FhirMapping,
    findings: Findings,
) -> Iterator[tuple[Resource, Node, str]]:
    for resource in found:
        nodes = []
        for node in (resource.body, *parts(resource.body, "component")):
            role, codes = _role(node, mapping), codings(node, "code")
            if role == "look_alike":
                name = next(LOOK_ALIKES[code] for code in codes if code in LOOK_ALIKES)
                findings.add("look_alike_lab", name)
            elif role == "unmapped":
                findings.add("unmapped_lab", str(codes[0]) if codes else resource.label)
            elif role and (node is not resource.body or not _only_groups(node)):
                nodes.append((node, role))
        if nodes and any(trusted([resource], findings, used=_STANDING, void=("registered",))):
            if resource in panels and panels[resource].status == "entered-in-error":
                findings.add("retracted", resource.label)
            else:
                yield from ((resource, node, role) for node, role in nodes)


def _only_groups(body: Node) -> bool:
    has_value = any(key.startswith("value") for key in body)
    return not has_value and ("hasMember" in body or "component" in body)


def _panels(resources: Resources) -> dict[Resource, Resource]:
    """For each Observation that has one, the report or panel that lists it."""
    panels: dict[Resource, Resource] = {}
    for kind, key in (("DiagnosticReport", "result"), ("Observation", "hasMember")):
        for panel in resources.of_type(kind):
            for reference in parts(panel.body, key):
                member = resources.resolve(reference, panel, "Observation")
                # A result that a sound report also lists was filed again, not withdrawn.
                if member and (member not in panels or panel.status != "entered-in-error"):
                    panels[member] = panel
    return panels


def _collected(
    observation: Resource,
    panel: Resource | None,
    resources: Resources,
    time_of: Callable[[Resource], Time | None],
) -> Time | None:
    """When the blood was drawn. `issued` is when the result was released, so it is never used."""
    specimen = resources.resolve(part(observation.body, "specimen"), observation, "Specimen")
    sources = filter(None, (observation, specimen, panel or observation.container))
    return next(filter(None, map(time_of, sources)), None)


def _own_time(resource: Resource, zone: tzinfo) -> Time | None:
    body = resource.body
    if resource.type == "Specimen":
        collection = part(body, "collection")
        drawn = read_time(collection, "collectedDateTime", zone)
        return drawn or read_period(collection, "collectedPeriod", zone)[0]
    events = part(body, "effectiveTiming").get("event")
    sole_event = events[0] if isinstance(events, list) and len(events) == 1 else None
    return (
        read_time(body, "effectiveDateTime", zone)
        or read_time(body, "effectiveInstant", zone)
        or next(filter(None, read_period(body, "effectivePeriod", zone)), None)
        or read_time({"event": sole_event}, "event", zone)
    )


def _last_word(results: list[tuple[Lab, int, object]], findings: Findings) -> list[Lab]:
    best: dict[object, int] = {}
    for _, standing, draw in results:
        best[draw] = max(standing, best.get(draw, 0))
    for lab, standing, draw in results:
        if standing < best[draw]:
            findings.add("superseded_lab", f"{lab.value:g} g/dL")
    return [lab for lab, standing, draw in results if standing == best[draw]]
