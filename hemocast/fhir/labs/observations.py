"""Hemoglobin results and SOFA scores, from Observations and their components."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, tzinfo

from hemocast.fhir.elements import (
    Node,
    Time,
    codings,
    folded,
    matches,
    part,
    parts,
    read_period,
    read_time,
    text,
    wording,
)
from hemocast.fhir.findings import Findings
from hemocast.fhir.labs.corrections import CORRECTED, FINAL, STANDING, Result, superseded
from hemocast.fhir.labs.panels import Panels, listed_in
from hemocast.fhir.labs.quantities import UnusableError, read_hemoglobin, read_score
from hemocast.fhir.labs.recognition import (
    LOOK_ALIKES,
    Role,
    names_hemoglobin,
    promises_hemoglobin,
    role_of,
)
from hemocast.fhir.resources import Resource, Resources, trusted
from hemocast.fhir.systems import LOINC
from hemocast.history import Lab
from hemocast.mapping import FhirMapping


@dataclass(frozen=True)
class Measurements:
    labs: list[Lab]
    sofa_scores: list[tuple[Time, float]]


def is_of_interest(body: Node, mapping: FhirMapping) -> bool:
    """Whether the reader would use or report an Observation. Most of a record's are neither."""
    if "hasMember" in body or "contained" in body:
        return True
    if any(role_of(node, mapping) for node in (body, *parts(body, "component"))):
        return True
    return matches(mapping.icu_observations, codings(body, "code"))


def read_measurements(
    found: list[Resource],
    resources: Resources,
    mapping: FhirMapping,
    zone: tzinfo,
    findings: Findings,
) -> Measurements:
    reader = _Reader(resources, Panels(resources), mapping, zone, findings)
    for resource in found:
        reader.read(resource)
    reader.note_missing(found + resources.of_type("DiagnosticReport"))
    replaced = superseded(reader.results, resources, findings)
    labs = []
    for result in reader.results:
        resource, time, value = result.resource, result.time, result.value
        if result in replaced:
            findings.report("superseded_lab", resource, f"{value:g} g/dL" if value else "")
        elif fault := reader.faults.get(result):
            findings.report(fault.reason, resource, resource.label + fault.detail, time)
        elif time and time.moment and value:
            findings.use(resource)
            labs.append(Lab(time.moment, value))
        else:
            findings.report("undated_lab", resource, when=time)
    return Measurements(labs, reader.scores)


@dataclass
class _Reader:
    resources: Resources
    panels: Panels
    mapping: FhirMapping
    zone: tzinfo
    findings: Findings
    results: list[Result] = field(default_factory=list)
    faults: dict[Result, UnusableError] = field(default_factory=dict)
    scores: list[tuple[Time, float]] = field(default_factory=list)
    _accounted: set[Resource] = field(default_factory=set)
    """Observations that are or may be hemoglobin, whatever became of them."""
    _times: dict[Resource, Time | None] = field(default_factory=dict)

    def read(self, resource: Resource) -> None:
        findings, nodes = self.findings, self._nodes(resource)
        if not nodes:
            findings.pass_over(resource)
            return
        self._accounted.add(resource)
        if not any(trusted([resource], findings, used=STANDING, void=("registered",))):
            return
        if resource in self.panels.withdrawn:
            findings.report("retracted", resource)
            return
        try:
            time = self._collected(resource)
        except ValueError as error:
            findings.report("unreadable_time", resource, f"{resource.label} ({error})")
            return
        for node, role in nodes:
            if role == "hemoglobin":
                self._add_result(resource, node, time)
            elif role == "sofa":
                self._add_score(resource, node, time)
            else:
                codes = codings(node, "code")
                findings.report("unmapped_lab", resource, str(codes[0]) if codes else "", time)

    def note_missing(self, holders: list[Resource]) -> None:
        """Report each blood count that leads to no hemoglobin, by reference or by its time."""
        answered = self.panels.holders_of(self._accounted) | self._accounted
        draws = {result.time for result in self.results} - {None}
        for holder in holders:
            self.findings.pass_over(holder)
            is_report = holder.type == "DiagnosticReport"
            if not (is_report or _only_groups(holder.body)) or holder in self.panels.withdrawn:
                continue
            time = None
            with suppress(ValueError):
                time = self._collected(holder)
            is_named = any(
                names_hemoglobin(wording({"item": item}, "item"))
                and not self.resources.resolve(item, holder, "Observation")
                for item in listed_in(holder)
            )
            is_told = is_report and names_hemoglobin(folded(text(holder.body, "conclusion")))
            is_pending = holder.status in ("registered", "partial")
            is_due = not (holder in answered or time in draws or is_pending)
            if is_named or (is_due and (is_told or promises_hemoglobin(holder.body, self.mapping))):
                self.findings.report("missing_result", holder, when=time)

    def _nodes(self, resource: Resource) -> list[tuple[Node, Role]]:
        body = resource.body
        nodes: list[tuple[Node, Role]] = []
        for node in (*(() if _only_groups(body) else (body,)), *parts(body, "component")):
            role = role_of(node, self.mapping)
            if role == "look_alike":
                name = next(filter(None, map(LOOK_ALIKES.get, codings(node, "code"))))
                self.findings.report("look_alike_lab", resource, name)
            elif role:
                nodes.append((node, role))
        return nodes

    def _add_result(self, resource: Resource, node: Node, time: Time | None) -> None:
        value, fault = None, None
        try:
            value = read_hemoglobin(node, self.mapping)
        except UnusableError as error:
            fault = error
        loinc = [code for code in codings(node, "code") if code.system == LOINC]
        tests = [code.code for code in loinc if matches(self.mapping.hemoglobin, [code])]
        chain = [resource, *self.panels.above(resource)]
        standing = STANDING.get(resource.status, FINAL)
        if standing == FINAL and any(STANDING.get(one.status) == CORRECTED for one in chain):
            standing = CORRECTED
        issued = next(filter(None, (self._stamp(one.body, "issued") for one in chain)), None)
        updated = self._stamp(part(resource.body, "meta"), "lastUpdated")
        result = Result(resource, time, value, standing, min(tests, default=None), issued, updated)
        self.results.append(result)
        if fault:
            self.faults[result] = fault

    def _add_score(self, resource: Resource, node: Node, time: Time | None) -> None:
        with suppress(UnusableError):
            if time and time.moment:
                self.scores.append((time, read_score(node)))
                self.findings.use(resource)
                return
        self.findings.report("unusable_sofa", resource, when=time)

    def _stamp(self, node: Node, key: str) -> datetime | None:
        with suppress(ValueError):
            return time.first if (time := read_time(node, key, self.zone)) else None
        return None

    def _collected(self, result: Resource) -> Time | None:
        """When the blood was drawn, which is never `issued`: that is when the result came out."""
        specimen = self.resources.resolve(part(result.body, "specimen"), result, "Specimen")
        for source in filter(
            None, (result, specimen, *self.panels.above(result), result.container)
        ):
            if source not in self._times:
                self._times[source] = _own_time(source, self.zone)
            if self._times[source]:
                return self._times[source]
        return None


def _only_groups(body: Node) -> bool:
    has_value = any(key.startswith("value") for key in body)
    return not has_value and ("hasMember" in body or "component" in body)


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
