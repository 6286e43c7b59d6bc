"""Members from a Bulk FHIR export, read by the code that reads a Bundle in the service."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import orjson

from hemocast.errors import InputError, Problem
from hemocast.fhir.bundle import unpack
from hemocast.fhir.chart import read_chart
from hemocast.fhir.elements import Node, Time, codings, matches, part, parts, text
from hemocast.fhir.findings import IRRELEVANT, REASONS, USED, Findings
from hemocast.fhir.labs.observations import is_of_interest
from hemocast.fhir.reading import NoStayError, read_history
from hemocast.fhir.resource_types import CLINICAL_TYPES, IRRELEVANT_TYPES
from hemocast.fhir.resources import Resource, Resources, resource_type
from hemocast.fhir.viewpoint import Viewpoint
from hemocast.mapping import SiteMapping
from hemocast.parsing.text import printable
from training.cohort.files.faults import Faults
from training.cohort.importers.bulk.export import Export
from training.cohort.importers.bulk.ndjson import export_files, other_files, read_documents
from training.cohort.importers.bulk.spool import SHARED_TYPES, Spool
from training.cohort.importers.bulk.survey import Survey
from training.cohort.importers.entry import ExcludedError
from training.cohort.importers.tally import WITH_PATIENT, Fate, Tally, commonest
from training.cohort.left_out import LeftOut
from training.cohort.member import Member
from training.cohort.options import ReadOptions

_READ_TYPES = ("Patient", *CLINICAL_TYPES, *SHARED_TYPES)
_UNMAPPED = ("unmapped_", "long_emergency_visit", "unknown_disposition", "possible_admission")
_FATES: dict[str | None, Fate] = {USED: "used", IRRELEVANT: "irrelevant"}


def read_fhir(
    source: Path,
    mapping: SiteMapping,
    tally: Tally,
    zone: tzinfo,
    options: ReadOptions | None = None,
) -> Iterator[Member]:
    """Every patient who has a stay. Memory holds one line, then one patient's record."""
    with closing(Spool()) as spool:
        reader = _Reader(spool, mapping, replace(options or ReadOptions(), zone=zone), tally)
        reader.fill(source)
        end, has_labs = reader.survey.follow_up_end(reader.export.made, tally), False
        for record in spool.records():
            if member := reader.member(record, end):
                has_labs = has_labs or bool(member.history.hemoglobin)
                yield member
    counts = reader.counts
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
    if any(code.startswith(_UNMAPPED) for code in counts):
        tally.note("Local codes go in a site mapping: give --mapping FILE.")


class _Reader:
    def __init__(
        self, spool: Spool, mapping: SiteMapping, options: ReadOptions, tally: Tally
    ) -> None:
        self._spool, self._mapping, self._options, self._tally = spool, mapping.fhir, options, tally
        self.survey, self.export = Survey(mapping.fhir, options.zone), Export(options.zone, tally)
        self.counts: Counter[str] = Counter()
        """The reader's findings, over every patient."""
        self._types: Counter[str] = Counter()
        self._spoiled: set[str | None] = set()

    def fill(self, source: Path) -> None:
        """A line that cannot be read may be a readmission, so it stops the import by default."""
        faults, findings = Faults(self._options), Findings()
        for path in export_files(source):
            name = path.name if path == source else path.relative_to(source).as_posix()
            for number, document in read_documents(path, faults, name):
                try:
                    self._read(document, f"{name}:{number}", findings)
                except orjson.JSONEncodeError:
                    faults.add(name, number, None, "is nested too deeply, or has a huge number")
                except ValueError as error:
                    patient = text(part(document, "subject"), "reference").partition("Patient/")[2]
                    faults.add(name, number, None, str(error), patient or None)
            if not faults.rows_read[name]:
                faults.note(f"{printable(name)} is empty; did its download fail?")
        for note in faults.finish():
            self._tally.note(note)
        if others := other_files(source):
            self._tally.note(
                f"Files that are not JSON were not read: {commonest(Counter(others))}."
            )
        self.export.check_whole(self._types)
        self.counts.update(findings.counts)
        self._tally.listed += faults.skipped
        # A lost result costs a patient one value, but any other line could be a stay or a death.
        self._spoiled = {
            entry.patient_id for entry in faults.skipped if "Observation" not in (entry.file or "")
        }

    def _read(self, document: Node, place: str, findings: Findings) -> None:
        try:
            if self.export.read_own(document, place):
                return
        except ValueError as error:
            raise ValueError(f"transactionTime {error}") from None
        if not (kind := resource_type(document)):
            raise ValueError("has no resourceType such as Encounter")
        if kind != "Bundle":
            self._keep(Resource.read(document, place))
            return
        self._types[kind] += 1
        held = unpack(document, findings)
        self.export.read_deletions(document, held, place)
        for resource in held:
            self._keep(replace(resource, place=f"{place} {resource.place}"))

    def _keep(self, resource: Resource) -> None:
        kind, tally = resource.type, self._tally
        self._types[kind] += 1
        if kind == "OperationOutcome":
            tally.note(
                "The export holds OperationOutcomes, so the server may have left records out."
            )
        tally.read(f"{kind} resources" if kind in _READ_TYPES else "resources of other types")
        if kind not in _READ_TYPES and kind not in IRRELEVANT_TYPES:
            self._leave_out([resource], f"{printable(kind, 40)} resources", "the type is not known")
            return
        if kind not in _READ_TYPES or (
            kind == "Observation" and not is_of_interest(resource.body, self._mapping)
        ):
            self._settle([resource], "irrelevant")
            return
        if kind == "Observation" and self._options.unit:
            self._supply_unit(resource.body)
        self.survey.see(resource)
        if not self._spool.add(resource):
            self._leave_out([resource], f"{kind} resources", "no patient is named")

    def _supply_unit(self, observation: Node) -> None:
        for node in (observation, *parts(observation, "component")):
            quantity = part(node, "valueQuantity")
            is_bare = quantity and not (text(quantity, "unit") or text(quantity, "code"))
            if is_bare and matches(self._mapping.hemoglobin, codings(node, "code")):
                quantity["unit"] = self._options.unit

    def _settle(self, resources: list[Resource], fate: Fate) -> None:
        self._tally.fates.update((it.type, fate) for it in resources if it.type not in SHARED_TYPES)

    def _leave_out(self, resources: list[Resource], what: str, reason: str) -> None:
        self._settle(resources, "reported")
        for resource in (each for each in resources if each.type not in SHARED_TYPES):
            file, _, line = resource.place.rpartition(":")
            self._tally.leave_out(what, reason)
            self._tally.listed.append(
                LeftOut("row", reason, None, file, int(line.split()[0]), detail=resource.key)
            )

    def member(self, spooled: list[Resource], end: Time | None) -> Member | None:
        record = []
        for resource, reason in self.export.current(spooled):
            if reason:
                self._leave_out([resource], f"{resource.type} resources", reason)
            else:
                record.append(resource)
        patients = [resource.id for resource in record if resource.type == "Patient"]
        if not patients:
            self._leave_out(record, "resources", "their Patient is not in the export")
            return None
        findings = Findings()
        try:
            if self._spoiled.intersection(patients):
                raise ExcludedError("a line about the patient has a fault")
            member = self._member(Resources(record), end, findings)
        except ExcludedError as error:
            self._tally.leave_out_patient(str(error), 0, 0, patients[0])
            self._settle(record, "reported")
            return None
        finally:
            self.counts.update(findings.counts)
            self._tally.listed += [
                LeftOut("row", REASONS[notice.code], patients[0], detail=notice.message)
                for notice in findings.notices()
                if notice.left_out
            ]
        for resource in record:
            # An older version of a resource never reaches the reader, and so has no fate there.
            self._settle(
                [resource], _FATES.get(findings.fates.get(resource, IRRELEVANT), "reported")
            )
        return member

    def _member(self, resources: Resources, end: Time | None, findings: Findings) -> Member:
        zone, rules = self._options.zone, self._options.rules
        try:
            chart = read_chart(resources, self._mapping, zone, findings, self.survey.coverage)
            history = read_history(chart, Viewpoint(as_of=end, training=True, rules=rules)).history
        except NoStayError:
            raise ExcludedError("no hospital stay") from None
        except InputError as error:
            element = error.problems[0].field
            is_demographic = element.startswith("Patient.")
            reason = f"no usable {element}" if is_demographic else "the record contradicts itself"
            raise ExcludedError(reason) from None
        patient = history.patient
        if patient.deceased and patient.death_date is None:
            self._tally.leave_out("stays", WITH_PATIENT, len(history.stays))
            self._tally.leave_out("hemoglobin", WITH_PATIENT, len(history.hemoglobin))
            raise ExcludedError("died, with no date of death")
        history = history.model_copy(update={"as_of": None})
        return Member(history, end.moment if end else None, patient.death_date, zone, rules)
