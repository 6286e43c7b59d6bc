"""Stays that the record says continue one another, across more than the model's transfer gap."""

from dataclasses import replace
from datetime import datetime, timedelta

from hemocast.fhir.chart import Chart
from hemocast.fhir.elements import codings, matches
from hemocast.fhir.stays.dispositions import hospitalization
from hemocast.fhir.stays.encounters import Admission
from hemocast.fhir.stays.visits import earlier_classes
from hemocast.timeline import LONGEST_TRANSFER_HOURS, Rules

LONGEST_TRANSFER = timedelta(hours=LONGEST_TRANSFER_HOURS)
"""Any admission on the day of a discharge, or on the next, is within this."""
LONGEST_AFTER_OBSERVATION = timedelta(hours=24)


def join_transfers(
    chart: Chart, admissions: list[Admission], cut: datetime, rules: Rules
) -> list[Admission]:
    """The admissions, with each that continues a stay moved back to that stay's end."""
    moved: dict[Admission, Admission] = {}
    previous: Admission | None = None
    for one in sorted(admissions, key=lambda one: (one.start.first, one.visit.resource.label)):
        if one.start.first > cut:
            break
        if previous and previous.end:
            gap = one.start.middle - previous.end.middle
            if rules.transfer_gap < gap <= _longest_gap(previous, one, chart):
                moved[one] = replace(one, start=previous.end)
                chart.findings.add("coded_transfer", one.visit.resource.label)
        if not previous or not one.end or (previous.end and one.end.last > previous.end.last):
            previous = one
    return [moved.get(one, one) for one in admissions]


def _longest_gap(earlier: Admission, later: Admission, chart: Chart) -> timedelta:
    # One who went home, and came back by way of another hospital, was readmitted.
    if earlier.visit.disposition == "alive":
        return timedelta()
    source = codings(hospitalization(later.visit.resource.body), "admitSource")
    is_sent = earlier.visit.disposition == "transferred"
    if is_sent or matches(chart.mapping.transfer_admissions, source):
        return LONGEST_TRANSFER
    if _is_observation(earlier, chart) and not _is_observation(later, chart):
        return LONGEST_AFTER_OBSERVATION
    return timedelta()


def _is_observation(admission: Admission, chart: Chart) -> bool:
    resource = admission.visit.resource
    codes = codings(resource.body, "class", "type")
    if not matches(chart.mapping.inpatient_encounters, codes):
        codes += earlier_classes(resource)
    return matches(chart.mapping.observation_encounters, codes)
