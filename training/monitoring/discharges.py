"""The discharges in an extract, each followed for as long as the extract really reaches."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from hemocast.parsing.dates import bounds
from hemocast.rules.entries import resolve
from hemocast.rules.stays import OPEN, merge_stays
from training.cohort.follow_up import WINDOW
from training.cohort.member import Cohort, Member


@dataclass(frozen=True, eq=False)
class Discharge:
    admitted: datetime
    time: datetime
    member: Member
    """The patient's record, with this stay as its index stay."""
    eligible: bool
    """It followed intensive care, so a forecast was due."""
    is_first: bool
    """It is the cohort's own index stay, the one that the patients' table describes."""


def extract_end(cohort: Cohort, now: datetime, given: datetime | None = None) -> datetime:
    """The latest moment that the extract is known to reach, or is `given` as reaching."""
    # De-identified records are often moved into the future, where the calendar bounds nothing.
    if all(member.follow_up.index_discharge > now for member in cohort.members):
        now = OPEN
    if given:
        return min(given, now)
    events, stated = [], []
    for member in cohort.members:
        history = member.history
        moments = [member.death_date, *(lab.time for lab in history.hemoglobin)]
        moments += [time for stay in history.stays for time in (stay.admitted, stay.discharged)]
        times = (bounds(moment, member.zone)[1] for moment in moments if moment)
        events.append(max((time for time in times if time <= now), default=None))
        if member.follow_up_end:
            stated.append(bounds(member.follow_up_end, member.zone))
    # An end in the future shows that the column holds plans, such as the discharge plus a year.
    if all(first <= now for first, _, _ in stated):
        events += [min(last, now) for _, _, last in stated]
    return max(filter(None, events), default=now)


def discharges_of(member: Member, end: datetime) -> Iterator[Discharge]:
    """Every stay that the patient left alive by `end`."""
    follow_up, history = member.follow_up, member.follow_up.history
    stated = member.follow_up_end
    # With no end stated, a cohort promises the year after the index discharge and no more.
    reach = bounds(stated, member.zone)[2] if stated else follow_up.index_discharge + WINDOW
    reach = min(reach, end)
    for stay in merge_stays(resolve(history, member.zone, member.rules).spans):
        if stay.discharged == OPEN or stay.discharged > reach:
            continue
        stays = tuple(
            sent.model_copy(update={"index": position == stay.spans[0].position})
            for position, sent in enumerate(history.stays)
        )
        record = history.model_copy(update={"stays": stays})
        followed = replace(member, history=record, follow_up_end=reach)
        if followed.exclusion is None:
            is_first = stay.discharged == follow_up.index_discharge
            eligible = is_first or bool(stay.icu_days)
            yield Discharge(stay.admitted, stay.discharged, followed, eligible, is_first)
