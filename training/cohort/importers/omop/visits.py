"""OMOP's visits, sorted into stays, intensive care and emergency visits, and the deaths in them."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from hemocast.errors import InputError, Problem
from hemocast.mapping import FhirMapping, OmopMapping
from hemocast.parsing.dates import Moment, bounds
from training.cohort.importers import facts
from training.cohort.importers.entry import Entry, ExcludedError
from training.cohort.importers.extract import Extract, Rows
from training.cohort.importers.loading import among
from training.cohort.importers.omop.dispositions import (
    STILL_PATIENT,
    Dispositions,
    came_from,
    is_from_hospital,
    sent_to,
)
from training.cohort.importers.omop.tables import is_icu, moment, without_icu
from training.cohort.importers.omop.vocabulary import Vocabulary, named_like_icu
from training.cohort.importers.stays import Visit, place_icu
from training.cohort.importers.tally import Tally, commonest

UNDATED_DEATH = "died, with no date of death"

_OBSERVATION = 581385
_LONGEST_EMERGENCY_VISIT = timedelta(days=2)
_LONGEST_STAY = timedelta(days=3650)
_FEW = 5


@dataclass
class Visits:
    stays: list[Visit] = field(default_factory=list)
    emergencies: list[tuple[Moment, Moment]] = field(default_factory=list)
    deaths: list[Moment] = field(default_factory=list)
    """In visits that are no stay."""


class VisitReader:
    def __init__(
        self,
        extract: Extract,
        vocabulary: Vocabulary,
        codes: OmopMapping,
        fhir: FhirMapping,
        tally: Tally,
    ) -> None:
        self._codes, self._tally, self._zone = codes, tally, extract.options.zone
        self._kinds = codes.inpatient_visits | codes.emergency_visits | codes.icu_visits
        self._kinds |= codes.other_visits
        self._dispositions = Dispositions(vocabulary, codes, fhir)
        self._icu_stays, self._unmapped = 0, Counter[str]()

        def used(concepts: frozenset[int], table: str, *columns: str) -> bool:
            return any(extract.count(table, among(column, concepts)) for column in columns)

        emergency, visits = codes.emergency_visits, "visit_occurrence"
        self.has_emergency_visits = used(emergency, visits, "visit_concept_id") or used(
            emergency, "visit_detail", "visit_detail_concept_id"
        )
        self._tells_emergencies = (
            self.has_emergency_visits
            or used(codes.emergency_admissions, visits, "visit_concept_id")
            or used(emergency, visits, "admitting_source_concept_id", "admitted_from_concept_id")
        )
        if not self.has_emergency_visits:
            tally.note("No visit is an emergency visit, so prior emergency visits are unknown.")
        self._set_aside(extract)

    def _set_aside(self, extract: Extract) -> None:
        """Account for the wards, and for those who had no intensive care."""
        codes, tally = self._codes, self._tally
        concept = "visit_detail_concept_id"
        ward = (
            f"NOT {is_icu('visit_detail', codes)} AND NOT {among(concept, codes.emergency_visits)}"
        )
        named = (
            f"{named_like_icu('visit_detail_source_value')} OR care_site_id IN "
            f"(SELECT care_site_id FROM care_site WHERE {named_like_icu('care_site_name')}) "
            f"OR {concept} IN "
            f"(SELECT concept_id FROM concept WHERE {named_like_icu('concept_name')})"
        )
        place = f"concat('concept ', {concept}, ' at care site ' || nullif(care_site_id, ''))"
        known = f"{among(concept, self._kinds)} OR {concept} IN (SELECT concept_id FROM concept)"
        counts = extract.set_aside(
            "visit_detail", f"{ward} AND ({named})", "reported", tally, place
        )
        reason = f"named like intensive care, but not so in the mapping: {commonest(counts)}"
        tally.leave_out("visit details", reason, counts.total())
        extract.set_aside(
            "visit_detail", f"{ward} AND {concept} <> '0' AND ({known})", "irrelevant", tally
        )
        counts = extract.set_aside("visit_detail", ward, "reported", tally, concept)
        reason = f"not known to be intensive care or not: concepts {commonest(counts)}"
        tally.leave_out("visit details", reason, counts.total())
        for table in ("visit_occurrence", "visit_detail", "death"):
            counts = extract.set_aside(table, without_icu(codes), "irrelevant", tally)
            if table == "visit_occurrence":
                tally.leave_out("visits", "the patient had no intensive care", counts.total())

    def read(self, rows: Rows) -> Visits:
        found = Visits()
        details = [row for row in rows["visit_detail"] if self._is_icu(row, "visit_detail")]
        with_icu = {row["visit_occurrence_id"] for row in details} - {""}
        for row in rows["visit_occurrence"]:
            self._read_visit(row, found, has_icu=row["visit_occurrence_id"] in with_icu)
        by_id = {visit.row["visit_occurrence_id"]: visit for visit in found.stays}
        for row in rows["visit_detail"]:
            if row in details:
                row.what = "ICU stays"
                begin, end = (moment(row, f"visit_detail_{side}") for side in ("start", "end"))
                own = by_id.get(row["visit_occurrence_id"]) if row["visit_occurrence_id"] else None
                place_icu(row, begin, end, found.stays, own)
            else:
                self._read_emergency(row, "visit_detail", found)
        for visit in found.stays:
            if not visit.icu and self._is_icu(visit.row, "visit"):
                visit.icu.append(facts.period(visit.admitted, visit.discharged, self._zone))
        return found

    def _read_visit(self, row: Entry, found: Visits, *, has_icu: bool) -> None:
        codes, concept = self._codes, self._kind(row)
        is_stay = concept in codes.inpatient_visits or self._is_icu(row, "visit")
        if (pattern := codes.inpatient_source_pattern) is not None:
            is_stay = bool(re.fullmatch(pattern, row["visit_source_value"]))
        if is_stay:
            self._icu_stays += has_icu or self._is_icu(row, "visit")
        elif has_icu:
            self._unmapped[str(concept)] += 1
        if is_stay or has_icu:
            row.what = "stays"
            found.stays.append(self._stay(row, concept))
            return
        if concept in codes.emergency_visits:
            self._read_emergency(row, "visit", found)
        elif concept in self._kinds:
            row.pass_over()
        else:
            row.leave_out(f"the mapping does not say whether visit concept {concept} is a stay")
        if self._dispositions.of(row) == "died":
            if (end := moment(row, "visit_end") or moment(row, "visit_start")) is None:
                raise ExcludedError(UNDATED_DEATH)
            if row.fate == "irrelevant":
                row.use()
            found.deaths.append(end)

    def _stay(self, row: Entry, concept: int) -> Visit:
        codes = self._codes
        urgent = concept in codes.emergency_admissions or (
            {concept, came_from(row)} & codes.emergency_visits
        )
        visit = Visit(row, moment(row, "visit_start"), moment(row, "visit_end"))
        visit.disposition, visit.from_hospital = self._dispositions.of(row), is_from_hospital(row)
        visit.is_observation = concept == _OBSERVATION
        visit.emergency = True if urgent else False if self._tells_emergencies else None
        if not visit.fatal and STILL_PATIENT in (row.code("visit_type_concept_id"), sent_to(row)):
            is_in_order = facts.period(visit.admitted, visit.discharged, self._zone)
            visit.open_on, visit.discharged = visit.discharged if is_in_order else None, None
        elif visit.admitted and visit.discharged:
            begin, end = (
                bounds(time, self._zone)[0] for time in (visit.admitted, visit.discharged)
            )
            if end - begin > _LONGEST_STAY or begin + timedelta(days=1) <= datetime.now(UTC) < end:
                visit.discharged = None  # A placeholder, or a discharge that is only expected.
        return visit

    def _read_emergency(self, row: Entry, prefix: str, found: Visits) -> None:
        begin, end = moment(row, f"{prefix}_start"), moment(row, f"{prefix}_end")
        if begin is None:
            row.leave_out("an emergency visit with no time of arrival")
            return
        period = facts.period(begin, end, self._zone) if end else None
        if period and period[1] - period[0] > _LONGEST_STAY:
            period = None
        row.use()
        found.emergencies.append((begin, end if end and period else begin))
        if prefix == "visit" and period and period[1] - period[0] > _LONGEST_EMERGENCY_VISIT:
            self._tally.remark("Emergency visits of over two days were not counted as stays")

    def _kind(self, row: Entry) -> int:
        concept, source = row.code("visit_concept_id"), row.code("visit_source_concept_id")
        return source if concept not in self._kinds and source in self._kinds else concept

    def _is_icu(self, row: Entry, prefix: str) -> bool:
        concepts = {row.code(f"{prefix}_concept_id"), row.code(f"{prefix}_source_concept_id")}
        sites = self._codes.icu_care_sites
        return bool(
            concepts & self._codes.icu_visits or (sites and row.code("care_site_id") in sites)
        )

    def finish(self) -> None:
        """Refuse a mapping that misses many stays, since it would miss as many readmissions."""
        missed, concepts = self._unmapped.total(), commonest(self._unmapped)
        if missed > self._icu_stays or (missed > _FEW and 3 * missed > self._icu_stays):
            message = (
                f"many visits with intensive care have a visit_concept_id ({concepts}) that is not "
                "known as a hospital stay; list yours under [omop] inpatient_visits in a file, "
                "or pass --mapping mimic for MIMIC-IV in OMOP"
            )
            raise InputError(Problem("--mapping", message))
        self._tally.remark(
            f"Visits of concepts {concepts} are stays only where they hold intensive care",
            missed,
        )
        self._dispositions.finish(self._tally)
