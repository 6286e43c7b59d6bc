"""A patient's stays as the tables have them, with times that may be missing or reversed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo

from hemocast.fhir.stays.dispositions import Disposition
from hemocast.parsing.dates import Moment, bounds
from hemocast.rules.periods import Period
from hemocast.rules.stays import OPEN
from training.cohort.follow_up import WINDOW
from training.cohort.importers import facts
from training.cohort.importers.entry import Entry, ExcludedError
from training.cohort.importers.tally import Tally

UNTIMED = "no admission time, or a discharge before it"
_SLIP = timedelta(days=1)
"""A discharge that is no more days than this before its admission is a slip of the clock."""


@dataclass(eq=False)
class Visit:
    """A row that is a hospital stay."""

    row: Entry
    admitted: Moment | None
    discharged: Moment | None
    disposition: Disposition | None = None
    from_hospital: bool = False
    is_observation: bool = False
    emergency: bool | None = None
    surgical: bool | None = None
    rbc_units_day1: float | None = None
    icu: list[Period | None] = field(default_factory=list)
    """None for a spell of unknown length."""
    open_on: Moment | None = None
    """When the source last knew the patient to be in this stay, if it has not ended."""

    @property
    def fatal(self) -> bool:
        return self.disposition == "died"


Timed = tuple[Visit, Moment, Period]


def earliest(moments: Sequence[Moment | None], zone: tzinfo) -> Moment | None:
    """A time comes before the date that holds it."""
    return min(filter(None, moments), key=lambda moment: bounds(moment, zone)[2], default=None)


def local_day(moment: Moment, zone: tzinfo) -> date:
    return moment.astimezone(zone).date() if isinstance(moment, datetime) else moment


def place_icu(
    row: Entry, begin: Moment | None, end: Moment | None, visits: Sequence[Visit], own: Visit | None
) -> None:
    """Give a spell of intensive care to the stay that it names, else to one that it falls in."""
    zone = row.extract.options.zone
    spell = facts.period(begin, end, zone) if end else None
    reach = facts.whole_days(begin, end if spell else begin, zone) if begin else None
    holders = [
        visit
        for visit in visits
        if reach and visit.admitted
        if _overlap(reach, facts.whole_days(visit.admitted, visit.discharged, zone))
    ]
    if visit := own or next(iter(holders), None):
        visit.icu.append(spell if visit in holders else None)
        row.use()
    else:
        row.leave_out("in no hospital stay")


def _overlap(first: Period, second: Period) -> bool:
    return first[0] <= second[1] and second[0] <= first[1]


def mend_end(visit: Visit, death: Moment | None, zone: tzinfo, tally: Tally) -> None:
    """A stay whose end is wrong still took place, and may be a readmission."""
    admitted, discharged = visit.admitted, visit.discharged
    if admitted is None or (discharged and facts.period(admitted, discharged, zone)):
        return
    day = local_day(admitted, zone)
    end = (death or discharged) if visit.fatal else discharged
    if end and local_day(end, zone) >= day - _SLIP:
        visit.discharged = max(local_day(end, zone), day)
    elif visit.fatal and death is None:
        visit.discharged = day
    else:
        return
    tally.remark("Stays with no usable end were ended on the day of admission, or of the death")


def usable_visits(
    visits: Sequence[Visit], death: Moment | None, zone: tzinfo, tally: Tally
) -> tuple[list[Timed], Moment | None]:
    """The stays in order, and the day after which one with no end hides the patient's course."""

    def known(visit: Visit) -> list[datetime]:
        return [bounds(time, zone)[1] for time in (visit.admitted, visit.discharged) if time]

    first = min((known(visit) for visit in visits if visit.icu), key=lambda times: times[:1])
    if not first:
        raise ExcludedError(f"a stay with intensive care has {UNTIMED}")
    latest = max(time for visit in visits for time in known(visit)[:1])
    usable, limits = [], []
    for visit in visits:
        admitted, times = visit.admitted, known(visit)
        if (
            admitted
            and visit.discharged
            and (period := facts.period(admitted, visit.discharged, zone))
        ):
            usable.append((visit, admitted, period))
        elif admitted and visit.fatal:
            visit.row.leave_out("it begins after the death")
        elif admitted and times[0] >= first[0]:
            visit.discharged = None
            usable.append((visit, admitted, (times[0], OPEN)))
            if not (death and times[0] == latest):
                limits.append(visit.open_on or local_day(admitted, zone))
                tally.remark("Stays that have no usable end are open, and follow-up stops in them")
        elif times and (max(times) < min(first) - WINDOW or min(times) > max(first) + 2 * WINDOW):
            visit.row.leave_out(UNTIMED)
        else:
            raise ExcludedError(f"a stay that may lie within a year has {UNTIMED}")
    return sorted(usable, key=lambda item: item[2]), earliest(limits, zone)
