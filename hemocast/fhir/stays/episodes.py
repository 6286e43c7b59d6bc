"""Unbroken times in hospital as they stood at `as_of`, each with its intensive care."""

from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from hemocast.fhir.chart import Chart
from hemocast.fhir.resources import Resource
from hemocast.fhir.stays.encounters import Admission, IcuTime
from hemocast.rules.entries import Record
from hemocast.rules.periods import icu_days
from hemocast.rules.stays import OPEN, MergedStay, merge_stays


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
        starts = [icu.start for icu in self.icu if icu.start] or [self.admissions[0].start]
        start = min(starts, key=lambda time: time.first)
        return start.first, start.last

    @property
    def is_in_icu(self) -> bool:
        spells = (icu for icu in self.icu if icu.start)
        return self.is_open and any(not icu.end or icu.end.first > self.end for icu in spells)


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
        episode.icu += [icu for icu in admission.icu if not icu.start or icu.start.first <= cut]
    for icu in chart.encounters.loose_icu:
        position = bisect_right(starts, icu.start.last) if icu.start else 0
        if position and icu.start and icu.start.first <= episodes[position - 1].end:
            episodes[position - 1].icu.append(icu)
    return episodes
