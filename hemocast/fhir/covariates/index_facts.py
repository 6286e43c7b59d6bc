"""The covariates of the index stay, from nothing recorded after that stay or after `as_of`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

from hemocast.fhir.chart import Chart
from hemocast.fhir.covariates.facts import Fact, Value
from hemocast.fhir.elements import Time, codings, matches
from hemocast.fhir.stays.dispositions import hospitalization
from hemocast.fhir.stays.encounters import Admission
from hemocast.fhir.stays.episodes import Episode
from hemocast.fhir.stays.visits import earlier_classes
from hemocast.history import Diagnosis
from hemocast.mapping import FhirMapping
from hemocast.rules.periods import SIX_MONTHS, disjoint, led_to, prior_emergency
from hemocast.rules.stays import DAY, OPEN
from hemocast.timeline import WINDOW_DAYS


def is_emergency(admission: Admission, mapping: FhirMapping) -> bool | None:
    resource = admission.visit.resource
    codes = codings(resource.body, "priority", "class") + earlier_classes(resource)
    codes += codings(hospitalization(resource.body), "admitSource")
    if matches(mapping.emergency_admissions, codes):
        return True
    return False if matches(mapping.planned_admissions, codes) else None


def came_from_emergency(admissions: list[Admission], chart: Chart) -> set[Admission]:
    """The stays that an emergency visit ran into, as the table importers also judge it."""
    visits = disjoint(
        (visit.start.first, (visit.end or visit.start).last)
        for visit in chart.encounters.visits.values()
        if visit.kind == "emergency" and visit.start and visit.start.moment
    )
    return {
        one
        for one in admissions
        if led_to(visits, (one.start.first, one.start.last), one.end.last if one.end else OPEN)
    }


def is_surgical_service(admission: Admission, mapping: FhirMapping) -> bool | None:
    codes = codings(admission.visit.resource.body, "serviceType", "type")
    if matches(mapping.surgical_services, codes):
        return True
    systems = {token.partition("|")[0] for token in mapping.surgical_services}
    return False if any(code.system in systems for code in codes) else None


@dataclass(frozen=True)
class IndexFacts:
    chart: Chart
    episode: Episode
    cut: datetime
    history_start: Time | None

    @cached_property
    def limit(self) -> datetime:
        """The last instant whose facts count. A discharge date includes that whole day."""
        if self.episode.is_open:
            return self.episode.end
        ends = [one.end.last for one in self.episode.admissions if one.end]
        return min(max(ends), self.cut)

    def of_patient(self) -> dict[str, Any]:
        return {
            "diagnoses": self._diagnoses(),
            "iron_supplement": self._iron(),
            **self._emergency_visits(),
        }

    def of_stay(self) -> dict[str, Any]:
        chart = self.chart
        procedures = self._during_stay(chart.procedures)
        surgery = self._any((fact.value.is_surgery for fact in procedures), chart.coverage.surgery)
        service = is_surgical_service(self.episode.admissions[0], chart.mapping)
        transfusions = [fact for fact in procedures if fact.value.is_transfusion]
        first_day = [fact for fact in transfusions if fact.start and self._on_first_day(fact.start)]
        for fact in first_day:
            chart.findings.add("transfusion_units", fact.label)
        doubtful = [
            fact
            for fact in procedures
            if fact.value.may_be_transfusion and (not fact.start or self._on_first_day(fact.start))
        ]
        for fact in doubtful:
            chart.findings.add("unmapped_procedure", fact.label)
        self._note_undated(
            fact for fact in chart.procedures if fact.value.is_surgery or fact.value.is_transfusion
        )
        is_counted = all(fact.start for fact in transfusions) and (
            transfusions or (chart.coverage.transfusions and not doubtful)
        )
        scores = [
            score for time, score in chart.measurements.sofa_scores if self._on_first_day(time)
        ]
        return {
            "surgical": service or (service if surgery is None else surgery),
            "sofa_day1": max(scores, default=None),
            "rbc_units_day1": float(min(len(first_day), 200)) if is_counted else None,
        }

    def _iron(self) -> bool | None:
        given = self._during_stay(self.chart.iron)
        if any(fact.value for fact in given):
            return True
        self._note_undated(fact for fact in self.chart.iron if fact.value)
        unclear = [fact for fact in given if fact.value is None]
        for fact in unclear:
            self.chart.findings.add("unmapped_medication", fact.label)
        is_complete = self.chart.coverage.medications and not unclear
        return self._any((fact.value for fact in given), is_complete)

    def _note_undated(self, facts: Iterable[Fact[Value]]) -> None:
        """Those that nothing places inside the index stay, or outside it."""
        for fact in facts:
            time = fact.start or fact.recorded
            if fact.encounter is None and (
                time is None
                or (
                    not time.moment
                    and time.first <= self.limit
                    and time.last >= self.episode.stay.admitted
                )
            ):
                self.chart.findings.add("undated_treatment", fact.label)

    @staticmethod
    def _any(answers: Iterable[bool | None], is_complete: bool) -> bool | None:
        """No takes evidence: a record with nothing of the kind may simply not include it."""
        distinct = set(answers)
        if True in distinct:
            return True
        return False if is_complete or distinct == {False} else None

    def _known_at(self, fact: Fact[Value]) -> datetime | None:
        times = [time.known_by for time in (fact.start, fact.recorded) if time]
        visit = self.chart.encounters.visits.get(fact.encounter) if fact.encounter else None
        if visit is None or visit.start is None:
            return max(times, default=None)
        # An Encounter's undated facts, such as its billing codes, are known only by its end.
        is_over = fact.encounter in self.episode.encounters and not self.episode.is_open
        if not times and visit.end and not is_over:
            return visit.end.known_by
        return max([*times, visit.start.known_by])

    def _during_stay(self, facts: list[Fact[Value]]) -> list[Fact[Value]]:
        admitted = min(one.start.first for one in self.episode.admissions)

        def belongs(fact: Fact[Value]) -> bool:
            if fact.encounter in self.episode.encounters:
                return True
            if fact.start and fact.start.moment:
                return fact.end is None or fact.end.last >= admitted
            return bool(fact.recorded and fact.recorded.moment and fact.recorded.last >= admitted)

        known = (fact for fact in facts if (self._known_at(fact) or self.limit) <= self.limit)
        return [fact for fact in known if belongs(fact)]

    def _on_first_day(self, time: Time) -> bool:
        first, last = self._icu_start
        return (
            bool(time.moment) and first <= time.last and time.first <= min(last + DAY, self.limit)
        )

    @cached_property
    def _icu_start(self) -> tuple[datetime, datetime]:
        return self.episode.icu_start

    def _diagnoses(self) -> tuple[Diagnosis, ...] | None:
        """None, not a score of 0, where no Condition can be used."""
        found: dict[Diagnosis, None] = {}
        for fact in self.chart.diagnoses:
            known_at = self._known_at(fact)
            if known_at and known_at > self.limit:
                self.chart.findings.add("later_condition", fact.label)
                continue
            if known_at is None:
                self.chart.findings.add("undated_condition", fact.label)
            found |= dict.fromkeys(fact.value)
        return tuple(found) or None

    def _emergency_visits(self) -> dict[str, object]:
        begun = [
            (visit.start, visit)
            for visit in self.chart.encounters.visits.values()
            if visit.start and visit.start.moment and visit.start.first <= self.limit
        ]
        kinds = {visit.kind for _, visit in begun}
        # A record of stays alone was probably searched by class, and an unmapped class may be
        # the emergency one. Neither shows that there was no visit.
        is_whole = self.chart.coverage.emergency_visits or "outpatient" in kinds
        if "emergency" not in kinds and (None in kinds or not is_whole):
            return {}
        visits = (
            (start.middle, max(start.middle, visit.end.middle if visit.end else start.middle))
            for start, visit in begun
            if visit.kind == "emergency" and visit.resource not in self.episode.encounters
        )
        stay = replace(self.episode.stay, discharged=self.episode.end)
        needed_since = {
            "prior_emergency_days": stay.discharged - WINDOW_DAYS * DAY,
            "prior_emergency_visits": stay.admitted - SIX_MONTHS,
        }
        return {
            name: value
            for name, value in prior_emergency(visits, stay).items()
            if not self.history_start or self.history_start.first <= needed_since[name]
        }
