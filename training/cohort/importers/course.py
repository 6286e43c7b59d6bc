"""From a patient's visits to their stays, their index stay and their death, for any tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta, tzinfo

from hemocast.fhir.stays.transfers import LONGEST_AFTER_OBSERVATION, LONGEST_TRANSFER
from hemocast.history import Stay
from hemocast.parsing.dates import Moment, bounds
from hemocast.rules.periods import icu_days, led_to, prior_emergency
from hemocast.rules.stays import OPEN, MergedStay
from training.cohort.follow_up import NO_ICU_STAY
from training.cohort.importers import facts
from training.cohort.importers.entry import ExcludedError
from training.cohort.importers.stays import Timed, Visit, earliest, mend_end, usable_visits
from training.cohort.importers.tally import Tally
from training.cohort.options import ReadOptions


@dataclass(frozen=True)
class Course:
    """The stays that can be used, in order, each beside the visit that it came from."""

    visits: list[Visit]
    stays: tuple[Stay, ...]
    index: MergedStay
    death: Moment | None
    known_until: Moment | None
    """After this it is unknown whether the patient was in hospital."""
    prior_emergency: dict[str, object]

    def follow_up_end(self, end: Moment | None, zone: tzinfo) -> Moment | None:
        return earliest([end, self.known_until], zone)


def chart_course(
    visits: Sequence[Visit],
    emergency_visits: Sequence[tuple[Moment, Moment]],
    death: Moment | None,
    options: ReadOptions,
    tally: Tally,
) -> Course:
    """Raises ExcludedError where the year before the index discharge cannot be made out."""
    zone = options.zone
    if not any(visit.icu for visit in visits):
        raise ExcludedError(NO_ICU_STAY)
    for visit in visits:
        mend_end(visit, death, zone, tally)
    usable, known_until = usable_visits(visits, death, zone, tally)
    usable = list(_joined(usable, options, tally))
    stays: list[Stay] = []
    periods = []
    unrelated = list(emergency_visits)
    for visit, admitted, period in usable:
        arrivals = [
            each
            for each in emergency_visits
            if led_to([facts.whole_days(*each, zone)], bounds(admitted, zone)[::2], period[1])
        ]
        whole = facts.whole_days(admitted, visit.discharged, zone)
        if visit.icu and not any(stay.icu_days for stay in stays):
            unrelated = [each for each in emergency_visits if each not in arrivals]
        periods.append(period)
        stays.append(
            Stay(
                admitted=admitted,
                discharged=visit.discharged,
                icu_days=icu_days([spell or period for spell in visit.icu], whole),
                emergency=True if arrivals else visit.emergency,
                surgical=visit.surgical,
                rbc_units_day1=visit.rbc_units_day1,
            )
        )
        visit.row.use()
    index = facts.first_icu_stay(stays, periods, options.rules)
    if index is None:
        raise ExcludedError(NO_ICU_STAY)
    kept = [visit for visit, _, _ in usable]
    _unsay_icu_days(stays, kept, index, tally)
    prior = filter(None, (facts.period(*each, zone) for each in unrelated))
    fatal = earliest([visit.discharged for visit in kept if visit.fatal], zone)
    return Course(
        kept, tuple(stays), index, fatal or death, known_until, prior_emergency(prior, index)
    )


def _joined(usable: list[Timed], options: ReadOptions, tally: Tally) -> Iterator[Timed]:
    """As in FHIR, a coded transfer is moved back to the end of the stay that it continues."""
    previous, reach = None, OPEN
    for visit, admitted, (begin, end) in usable:
        gap = begin - reach
        if previous and options.rules.transfer_gap < gap <= _longest_gap(previous, visit):
            tally.remark("Coded transfers were joined to the stay before them")
            yield visit, previous.discharged or admitted, (reach, end)
        else:
            yield visit, admitted, (begin, end)
        if previous is None or end > reach:
            previous, reach = visit, end


def _longest_gap(earlier: Visit, later: Visit) -> timedelta:
    if earlier.disposition == "alive":
        return timedelta()
    if earlier.disposition == "transferred" or later.from_hospital:
        return LONGEST_TRANSFER
    is_admitted = earlier.is_observation and not later.is_observation
    return LONGEST_AFTER_OBSERVATION if is_admitted else timedelta()


def _unsay_icu_days(
    stays: list[Stay], visits: list[Visit], index: MergedStay, tally: Tally
) -> None:
    """Where a spell has no length, so has the sum, and a mark must tell the index stay."""
    unknown = {place for place, visit in enumerate(visits) if None in visit.icu}
    own = [span.position for span in index.spans]
    if unknown.intersection(own):
        unknown.update(own)
        stays[own[0]] = stays[own[0]].model_copy(update={"index": True})
        tally.remark("Index stays whose intensive care has no usable times have unknown icu_days")
    for place in unknown:
        stays[place] = stays[place].model_copy(update={"icu_days": None})
