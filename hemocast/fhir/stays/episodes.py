"""Unbroken times in hospital as they stood at `as_of`, each with its intensive care."""

from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import pairwise

from hemocast.fhir.chart import Chart
from hemocast.fhir.elements import Time, wording
from hemocast.fhir.resources import Resource
from hemocast.fhir.stays.encounters import Admission, IcuTime
from hemocast.fhir.stays.locations import NAMED_LIKE_ICU, Placement
from hemocast.rules.entries import Record
from hemocast.rules.periods import HANDOVER, icu_days
from hemocast.rules.stays import OPEN, MergedStay, merge_stays
from hemocast.timeline import Rules


@dataclass(eq=False)
class Episode:
    """The admissions that a history's rules merge into one stay."""

    stay: MergedStay
    end: datetime
    """The discharge, or `as_of` while there is none."""
    admissions: list[Admission] = field(default_factory=list)
    icu: list[IcuTime] = field(default_factory=list)

    @property
    def is_open(self) -> bool:
        return self.stay.discharged == OPEN

    @cached_property
    def encounters(self) -> set[Resource]:
        return {visit.resource for one in self.admissions for visit in one.members}

    @property
    def icu_days(self) -> float | None:
        """Time that two Encounters both record counts once. None where no length is known."""
        spells = [
            (icu.start.middle, icu.end.middle if icu.end else self.end)
            for icu in self.icu
            if icu.start
        ]
        return icu_days(spells, (self.stay.admitted, self.end)) if spells else None

    @property
    def icu_start(self) -> tuple[datetime, datetime]:
        """The first and last instant at which intensive care, else the stay, could have begun."""
        starts = filter(None, (icu.start or icu.seen for icu in self.icu))
        start = min(starts, key=lambda time: time.first, default=self.admissions[0].start)
        return start.first, start.last

    @property
    def is_in_icu(self) -> bool:
        return self.is_open and any(
            (not icu.end or icu.end.first > self.end) if icu.start else icu.is_current
            for icu in self.icu
        )


def find_episodes(
    chart: Chart, admissions: list[Admission], record: Record, cut: datetime
) -> list[Episode]:
    """`record` is that of a history whose stays are `admissions`, in their order."""
    episodes = [
        Episode(stay, min(stay.discharged, record.as_of)) for stay in merge_stays(record.spans)
    ]
    starts = [episode.stay.admitted for episode in episodes]
    for span in sorted(record.spans, key=lambda span: span.admitted):
        episode = episodes[bisect_right(starts, span.admitted) - 1]
        admission = admissions[span.position]
        episode.admissions.append(admission)
        episode.icu += [
            icu for icu in admission.icu if not (time := icu.start or icu.seen) or time.first <= cut
        ]

    def episode_at(time: Time | None) -> Episode | None:
        position = bisect_right(starts, time.last) if time and time.moment else 0
        is_within = time and position and time.first <= episodes[position - 1].end
        return episodes[position - 1] if is_within else None

    for icu in chart.encounters.loose_icu:
        if found := episode_at(icu.start):
            found.icu.append(icu)
    by_encounter = {resource: one for one in episodes for resource in one.encounters}
    for sign in chart.icu_evidence:
        label, start = sign.resource.label, sign.start
        if start and start.first > cut:
            continue
        named = by_encounter.get(sign.encounter) if sign.encounter else None
        # An order for intensive care is often written just before the admission.
        soon = Time.at(start.last + HANDOVER) if start and start.moment else None
        found = named or episode_at(start) or episode_at(sign.end) or episode_at(soon)
        if found is None:
            chart.findings.report("stray_icu_evidence", sign.resource, when=start)
        elif start and start.moment and (sign.end or (sign.lasts and found.is_open)):
            found.icu.append(IcuTime(start, sign.end, label))
        elif (sign.lasts and found.is_open) or not any(icu.start for icu in found.icu):
            seen = start if start and start.moment else None
            found.icu.append(IcuTime(None, None, label, sign.lasts, seen))
    return episodes


def note_doubts(
    chart: Chart, episodes: list[Episode], index: Episode, *, training: bool = False
) -> None:
    """Report what the stays leave open that would change the forecast."""
    findings = chart.findings
    for earlier, later in pairwise(episodes):
        if later.stay.admitted - earlier.stay.discharged <= Rules().transfer_gap:
            resource = later.admissions[0].visit.resource
            findings.add("close_stays", resource.label, Time.at(later.stay.admitted))
    if not episodes[-1].is_open:
        last = max(episodes[-1].admissions, key=lambda one: (one.end or one.start).last)
        if last.visit.disposition == "transferred":
            findings.add("transferred_out", last.visit.resource.label)
    # Intensive care that went unseen matters where it would make another stay the index stay.
    place = episodes.index(index)
    for episode in episodes[: place + 1] if training else episodes[place:]:
        for label in dict.fromkeys(icu.label for icu in episode.icu if icu.start is None):
            findings.add("undated_icu", label)
        visits = [visit for one in episode.admissions for visit in one.members]
        places = [place for visit in visits for place in visit.placements]
        suspects = [place.unit.suspect for place in places if not _is_covered(place, episode)]
        if not episode.icu:
            for missing in filter(None, dict.fromkeys(place.unit.missing for place in places)):
                findings.add("missing_location", missing)
            suspects += [
                visit.resource.label
                for visit in visits
                for key in ("type", "serviceType")
                if NAMED_LIKE_ICU.search(wording(visit.resource.body, key))
            ]
        for suspect in filter(None, dict.fromkeys(suspects)):
            findings.add("unmapped_location", suspect)


def _is_covered(place: Placement, episode: Episode) -> bool:
    """Whether a time in a place named like intensive care has been counted from another source."""
    start, end = place.start, place.end
    if start is None or not place.unit.suspect:
        return bool(episode.icu)
    return any(
        not icu.start
        or (
            (not end or icu.start.first <= end.last)
            and (not icu.end or icu.end.last >= start.first)
        )
        for icu in episode.icu
    )
