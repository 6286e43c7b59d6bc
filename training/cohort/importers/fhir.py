"""Members from a Bulk FHIR export, read by the code that reads a Bundle in the service."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import orjson

from hemocast.errors import InputError, Problem
from hemocast.fhir.bundle import unpack
from hemocast.fhir.chart import Coverage, read_chart
from hemocast.fhir.covariates.facts import MEDICATION_TYPES, read_procedure
from hemocast.fhir.elements import Node, Time, part, read_time
from hemocast.fhir.findings import REASONS, Findings
from hemocast.fhir.labs.observations import is_of_interest
from hemocast.fhir.reading import NoStayError, read_history
from hemocast.fhir.resources import Resource, Resources, resource_type
from hemocast.fhir.stays.encounters import classify
from hemocast.fhir.subject import CLINICAL_TYPES
from hemocast.fhir.viewpoint import Viewpoint
from hemocast.mapping import FhirMapping, SiteMapping
from hemocast.parsing.dates import format_moment
from training.cohort.files.faults import Faults
from training.cohort.importers.ndjson import export_files, read_documents
from training.cohort.importers.spool import SHARED_TYPES, Spool
from training.cohort.importers.tally import Tally
from training.cohort.member import Member

_READ_TYPES = ("Patient", *CLINICAL_TYPES, *SHARED_TYPES)
_UNMAPPED = ("unmapped_encounter", "unmapped_lab", "long_emergency_visit")


@dataclass
class _Survey:
    """What only the export as a whole can tell: what it covers, and when it was made."""

    mapping: FhirMapping
    zone: tzinfo
    coverage: Coverage = field(default_factory=Coverage)
    exported: Time | None = None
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

    def follow_up_end(self, tally: Tally) -> Time | None:
        if self.future > self.past:
            tally.note(
                "Most dates lie in the future, so they were taken as shifted, and the whole year "
                "after each index discharge as on record."
            )
            return None
        if self.latest is None:
            return None
        end = Time.at(self.exported.known_by if self.exported else self.latest)
        source = "the manifest's transactionTime" if self.exported else "the export's latest time"
        tally.note(f"Follow-up ends at {source}, {format_moment(end.first)}.")
        return end


def read_fhir(source: Path, mapping: SiteMapping, tally: Tally, zone: tzinfo) -> Iterator[Member]:
    """Every patient who has a stay. Memory holds one line, then one patient's record."""
    survey, findings = _Survey(mapping.fhir, zone), Findings()
    with closing(Spool()) as spool:
        _fill(spool, source, survey, tally, findings)
        end = survey.follow_up_end(tally)
        counts, has_labs = Counter(findings.counts), False
        for record in spool.records():
            findings = Findings()
            member = _member(record, survey, end, findings, tally)
            counts.update(findings.counts)
            if member:
                has_labs = has_labs or bool(member.history.hemoglobin)
                yield member
    if not has_labs and counts["unmapped_lab"]:
        message = (
            f"no hemoglobin has a known code, but {counts['unmapped_lab']:,} results are named "
            "like it; list your codes under [fhir] hemoglobin in a file, or pass --mapping mimic "
            "for MIMIC-IV on FHIR"
        )
        raise InputError(Problem("--mapping", message))
    for code, reason in REASONS.items():
        if counts[code]:
            tally.note(f"{reason} ({counts[code]:,}).")
    if any(counts[code] for code in _UNMAPPED):
        tally.note("Local codes go in a site mapping: give --mapping FILE.")


def _fill(spool: Spool, source: Path, survey: _Survey, tally: Tally, findings: Findings) -> None:
    """A line that cannot be read may be a readmission, so it stops the import."""
    faults = Faults()
    for path in export_files(source):
        for number, document in read_documents(path, faults):
            kind = resource_type(document)
            try:
                if kind == "Bundle":
                    for resource in unpack(document, findings):
                        _keep(resource, spool, survey, tally)
                elif kind:
                    _keep(Resource.read(document, f"{path.name}:{number}"), spool, survey, tally)
                elif "transactionTime" in document:
                    survey.exported = read_time(document, "transactionTime", survey.zone)
                else:
                    faults.add(path.name, number, None, "has no resourceType such as Encounter")
            except orjson.JSONEncodeError:
                faults.add(path.name, number, None, "is nested too deeply, or has a huge number")
            except ValueError as error:
                faults.add(path.name, number, None, f"transactionTime {error}")
    faults.raise_if_any()


def _keep(resource: Resource, spool: Spool, survey: _Survey, tally: Tally) -> None:
    kind = resource.type
    if kind == "OperationOutcome":
        tally.note("The export holds OperationOutcomes, so the server may have left records out.")
    if kind not in _READ_TYPES:
        tally.read("resources of other types")
        return
    tally.read(f"{kind} resources")
    if kind == "Observation" and not is_of_interest(resource.body, survey.mapping):
        return
    survey.see(resource)
    if not spool.add(resource):
        tally.leave_out(f"{kind} resources", "no patient is named")


def _member(
    record: list[Resource], survey: _Survey, end: Time | None, findings: Findings, tally: Tally
) -> Member | None:
    resources = Resources(record)
    if not resources.of_type("Patient"):
        owned = sum(resource.type not in SHARED_TYPES for resource in record)
        tally.leave_out("resources", "their Patient is not in the export", owned)
        return None
    try:
        chart = read_chart(resources, survey.mapping, survey.zone, findings, survey.coverage)
        history = read_history(chart, Viewpoint(as_of=end, training=True)).history
    except NoStayError:
        tally.leave_out("patients", "no hospital stay")
        return None
    except InputError as error:
        element = error.problems[0].field
        is_demographic = element.startswith("Patient.")
        reason = f"no usable {element}" if is_demographic else "the record contradicts itself"
        tally.leave_out("patients", reason)
        return None
    patient = history.patient
    if patient.deceased and patient.death_date is None:
        reason = "died, with no date of death"
        tally.leave_out_patient(reason, len(history.stays), len(history.hemoglobin))
        return None
    history = history.model_copy(update={"as_of": None})
    return Member(history, end.moment if end else None, patient.death_date, survey.zone)
