"""Telling a stay that is in progress from one that was never closed."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime, timedelta

from hemocast.fhir.chart import Chart
from hemocast.fhir.elements import Time
from hemocast.fhir.stays.encounters import Admission

TRANSFER = timedelta(days=1)
LONGEST_SILENCE = timedelta(days=90)


def last_sign(admission: Admission, until: datetime) -> datetime:
    """The latest time at which the Encounter, or a part of it, shows the patient in hospital."""
    times = [time for visit in admission.members for time in (visit.start, visit.end)]
    places = (place for visit in admission.members for place in visit.placements)
    times += [time for place in places for time in (place.start, place.end)]
    known = (time.first for time in times if time and time.moment and time.first <= until)
    return max(known, default=admission.start.first)


def without_stale(
    chart: Chart, now: datetime, vouched_for: Collection[Admission | None]
) -> list[Admission]:
    """An open stay is over once another begins, or after a long time with no sign of it."""
    admissions = chart.encounters.admissions
    ended = {(one.visit.resource.label, one.start) for one in admissions if one.end}
    starts = (one.start.first for one in admissions if one.visit.kind != "icu")
    latest_start = max((start for start in starts if start <= now), default=None)
    kept = []
    for admission in admissions:
        label = admission.visit.resource.label
        # Two searches can return one Encounter from before and after its discharge.
        if not admission.end and (label, admission.start) in ended:
            continue
        if admission.end or admission in vouched_for:
            kept.append(admission)
            continue
        sign = last_sign(admission, now)
        is_followed = latest_start is not None and latest_start - sign > TRANSFER
        if not is_followed and now - sign <= LONGEST_SILENCE:
            kept.append(admission)
        elif (
            end := _stated_end(admission, latest_start if is_followed else now)
            or admission.last_departure
        ):
            chart.findings.add("inferred_discharge", label)
            kept.append(replace(admission, end=end))
        else:
            chart.findings.report("unended_encounter", admission.visit.resource, when=Time.at(sign))
    for admission in kept:
        expected = admission.visit.expected_end
        if not admission.end and expected and now - expected.last > TRANSFER:
            chart.findings.add("expected_discharge", admission.visit.resource.label)
    return kept


def _stated_end(admission: Admission, over_by: datetime | None) -> Time | None:
    """The end of a stay whose status was never updated, if it can be the true one."""
    end = admission.visit.expected_end
    return end if end and end.moment and over_by and end.first <= over_by else None
