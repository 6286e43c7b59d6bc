"""What the resources of a Bulk FHIR export show when they are taken together."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, tzinfo

from hemocast.fhir.chart import Coverage
from hemocast.fhir.covariates.facts import MEDICATION_TYPES, read_procedure
from hemocast.fhir.elements import Node, Time, part, read_time
from hemocast.fhir.resources import Resource
from hemocast.fhir.stays.encounters import classify
from hemocast.mapping import FhirMapping
from hemocast.parsing.dates import format_moment
from training.cohort.importers.tally import Tally


@dataclass
class Survey:
    """What only the export as a whole can tell: what it covers, and how far it reaches."""

    mapping: FhirMapping
    zone: tzinfo
    coverage: Coverage = field(default_factory=Coverage)
    latest: datetime | None = None
    past: int = 0
    future: int = 0
    now: datetime = field(default_factory=lambda: datetime.now(UTC))

    def see(self, resource: Resource) -> None:
        body, seen = resource.body, {}
        if resource.type == "Encounter" and resource.status != "planned":
            seen = {"emergency_visits": classify(resource, self.mapping) == "emergency"}
            self._see_time(part(body, "period"), "start")
            self._see_time(part(body, "period"), "end")
        elif resource.type == "Observation":
            self._see_time(body, "effectiveDateTime")
            self._see_time(body, "effectiveInstant")
        elif resource.type == "Procedure":
            done = read_procedure(body, self.mapping)
            seen = {"surgery": bool(done.is_surgery), "transfusions": done.is_transfusion}
        elif resource.type in MEDICATION_TYPES:
            seen = {"medications": True}
        if found := {name: True for name, is_there in seen.items() if is_there}:
            self.coverage = replace(self.coverage, **found)

    def _see_time(self, node: Node, key: str) -> None:
        with suppress(ValueError):
            if (time := read_time(node, key, self.zone)) and time.first > self.now:
                self.future += 1
            elif time:
                self.past += 1
                self.latest = max(time.known_by, self.latest or time.first)

    def follow_up_end(self, exported: Time | None, tally: Tally) -> Time | None:
        if self.future > self.past:
            tally.note(
                "Most dates lie in the future, so they were taken as shifted, and the whole year "
                "after each index discharge as on record."
            )
            return None
        if self.latest is None:
            return None
        end = Time.at(exported.known_by if exported else self.latest)
        source = "the latest transactionTime" if exported else "the export's latest time"
        tally.note(f"Follow-up ends at {source}, {format_moment(end.first)}.")
        return end
