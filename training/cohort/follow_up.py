"""Where a training patient's follow-up begins and ends, and whether it ends in death."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from hemocast.errors import OutsidePopulationError, Problem
from hemocast.history import History
from hemocast.normalize import explicit_history
from hemocast.parsing.dates import Moment, bounds
from hemocast.rules.covariates import STUDY_AGE, age_at
from hemocast.rules.entries import Record, resolve
from hemocast.rules.stays import OPEN, MergedStay, find_index, merge_stays
from hemocast.timeline import NO_GAP, WINDOW_DAYS, Rules

WINDOW = timedelta(days=WINDOW_DAYS)

NO_ICU_STAY = "no stay in intensive care"
DIED_IN_INDEX_STAY = "did not survive the index stay"
NOT_DISCHARGED = "follow-up ends before the index discharge"
TOO_YOUNG = f"under {STUDY_AGE:.0f} at the index discharge"


@dataclass(frozen=True)
class FollowUp:
    """`history` has its index stay marked and every date placed, ready to be cut at any day."""

    history: History
    index_discharge: datetime
    end: datetime
    died: bool
    index_position: int
    stays_in_window: tuple[int, ...]
    """These and `index_position` are positions in the history as it was given."""


def settle(
    history: History,
    follow_up_end: Moment | None,
    death_date: Moment | None,
    zone: tzinfo,
    rules: Rules = NO_GAP,
) -> FollowUp:
    """Raises OutsidePopulationError, with the reason as its message, for one who is left out."""
    cut = None if follow_up_end is None else bounds(follow_up_end, zone)[2]
    patient = history.patient
    if patient.deceased or patient.death_date:
        patient = patient.model_copy(update={"deceased": None, "death_date": None})
    history = history.model_copy(update={"as_of": cut, "patient": patient})
    if not any(stay.index or stay.icu_days for stay in history.stays):
        raise _excluded(NO_ICU_STAY)
    record = resolve(history, zone, rules)
    stays = merge_stays(record.spans)
    index = find_index(stays, earliest=True)
    if index is None:
        raise _excluded(NOT_DISCHARGED)
    origin = stays[index].discharged
    death = None if death_date is None else _death(bounds(death_date, zone), cut, stays, record)
    if death is not None and death <= origin:
        raise _excluded(DIED_IN_INDEX_STAY)
    if origin == OPEN:
        raise _excluded(NOT_DISCHARGED)
    if age_at(patient, origin) < STUDY_AGE:
        raise _excluded(TOO_YOUNG)
    end = min(origin + WINDOW, cut or OPEN, death or OPEN)
    return FollowUp(
        history=_marked(history, record, stays[index]),
        index_discharge=origin,
        end=end,
        died=end == death,
        index_position=stays[index].spans[0].position,
        stays_in_window=tuple(
            span.position
            for stay in stays
            if stay.discharged > origin - WINDOW
            for span in stay.spans
            if span.admitted <= end
        ),
    )


def _excluded(reason: str) -> OutsidePopulationError:
    return OutsidePopulationError(Problem("", reason))


def _death(
    when: tuple[datetime, datetime, datetime],
    cut: datetime | None,
    stays: list[MergedStay],
    record: Record,
) -> datetime | None:
    """The time of a death within follow-up. One on the day of a discharge ended that stay."""
    first, likely, last = when
    last = min(last, cut or OPEN)
    if first > last:
        return None
    alive = [min(likely, last), *(time for time, _ in record.labs if time <= last)]
    that_day = [stay for stay in stays if stay.admitted <= last and stay.discharged >= first]
    if that_day and that_day[-1].discharged != OPEN:
        return min(that_day[-1].discharged, last)
    return max(alive + [stay.admitted for stay in that_day])


def _marked(history: History, record: Record, index_stay: MergedStay) -> History:
    # A date is placed once, in the whole record, so that it is on one side of every cutoff.
    if any(notice.code == "date_only" for notice in record.warnings):
        return explicit_history(history, record, index_stay)
    stays = list(history.stays)
    position = index_stay.spans[0].position
    stays[position] = stays[position].model_copy(update={"index": True})
    return history.model_copy(update={"stays": tuple(stays)})
