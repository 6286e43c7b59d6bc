"""From a chart to the history that it gives at one viewpoint."""

from dataclasses import dataclass, replace
from datetime import datetime

from hemocast.errors import InputError, LimitError, OutsidePopulationError, Problem
from hemocast.fhir.chart import Chart
from hemocast.fhir.covariates.index_facts import (
    IndexFacts,
    came_from_emergency,
    is_emergency,
    is_surgical_service,
)
from hemocast.fhir.elements import Time
from hemocast.fhir.resources import Resource, reference_key
from hemocast.fhir.stays.encounters import Admission
from hemocast.fhir.stays.episodes import Episode, find_episodes, note_doubts
from hemocast.fhir.stays.open_stays import last_sign, without_stale
from hemocast.fhir.stays.transfers import join_transfers
from hemocast.fhir.viewpoint import Viewpoint
from hemocast.forecast import Notice
from hemocast.history import MAX_ENTRIES, History, Patient, Stay
from hemocast.normalize import NO_ICU
from hemocast.parsing.dates import Moment
from hemocast.parsing.text import quote
from hemocast.rules.entries import resolve
from hemocast.rules.stays import DAY, OPEN
from hemocast.timeline import WINDOW_DAYS

_DISCHARGING = Notice(
    code="assumed_discharge",
    message="The current stay is taken as ending at the time of the forecast.",
    left_out=False,
)
_NO_ICU = Notice(
    code="no_icu_stay",
    message="The stay that was named as the index stay shows no intensive care. "
    "The model was fitted to patients who had intensive care.",
    left_out=False,
    caution=NO_ICU,
)


class NoStayError(OutsidePopulationError):
    """The record holds no hospital stay that can be used."""


@dataclass(frozen=True)
class BundleReading:
    """A history, and what was assumed or left out in reading it."""

    history: History
    warnings: tuple[Notice, ...]
    patient: Resource
    index_encounter: Resource
    had_icu: bool
    is_in_icu: bool


def find_admission(chart: Chart, name: str | None) -> Admission | None:
    """The stay that an Encounter is or is part of, by its id or a reference to it."""
    if not name:
        return None
    found = (
        admission
        for admission in chart.encounters.admissions
        for visit in admission.members
        if name in (visit.resource.id, visit.resource.url)
        or reference_key(name) == visit.resource.key
    )
    return max(found, key=lambda admission: admission.end is not None, default=None)


def read_history(chart: Chart, viewpoint: Viewpoint) -> BundleReading:
    """Raises NoStayError where the chart has no stay by `as_of`."""
    named = find_admission(chart, viewpoint.index_encounter)
    if viewpoint.index_encounter and named is None:
        message = f"{quote(viewpoint.index_encounter)} is not a usable hospital stay in the Bundle"
        raise InputError(Problem("encounter", message))
    if not chart.encounters.admissions:
        raise _no_stay(chart)
    as_of, notices = viewpoint.as_of, []
    cut = as_of.last if as_of else OPEN
    now = cut if as_of else _latest_time(chart)
    current = find_admission(chart, viewpoint.current_encounter)
    admissions = without_stale(chart, now, (named, current))
    if not admissions:
        raise _no_stay(chart)
    admissions = join_transfers(chart, admissions, cut, viewpoint.rules)
    if viewpoint.leaving and as_of and any(_is_open(one, cut) for one in admissions):
        admissions = [replace(one, end=as_of) if _is_open(one, cut) else one for one in admissions]
        notices.append(_DISCHARGING)

    history = _draft(chart, admissions, viewpoint)
    record = resolve(history, chart.zone, viewpoint.rules)
    # A move between units is the latest that is known of a stay with no later lab.
    signs = [last_sign(one, cut) for one in admissions if one.end is None]
    if not as_of and not chart.person.deceased and max(signs, default=record.as_of) > record.as_of:
        history = history.model_copy(update={"as_of": max(signs)})
        record = resolve(history, chart.zone, viewpoint.rules)
    episodes = find_episodes(chart, admissions, record, cut)
    if not episodes:
        raise NoStayError(Problem("as_of", "is before every stay; a forecast needs one by then"))
    index = _index(episodes, named, viewpoint.training)
    if named and not index.icu:
        notices.append(_NO_ICU)
    note_doubts(chart, episodes, index, training=viewpoint.training)

    facts = IndexFacts(chart, index, cut, viewpoint.history_start)
    stays = list(history.stays)
    for episode in episodes:
        update: dict[str, object] = {"icu_days": episode.icu_days}
        if episode is index:
            update |= {"index": bool(named or index.icu), **facts.of_stay()}
        position = episode.stay.spans[0].position
        stays[position] = stays[position].model_copy(update=update)
    patient = history.patient.model_copy(update=facts.of_patient())
    return BundleReading(
        history=history.model_copy(update={"patient": patient, "stays": tuple(stays)}),
        warnings=(*chart.findings.notices((index.end - WINDOW_DAYS * DAY, cut)), *notices),
        patient=chart.patient,
        index_encounter=index.admissions[0].visit.resource,
        had_icu=bool(index.icu),
        is_in_icu=episodes[-1].is_in_icu,
    )


def _no_stay(chart: Chart) -> NoStayError:
    left_out = [
        notice.message
        for notice in chart.findings.notices()
        if "encounter" in notice.code or "Encounter/" in notice.message
    ]
    message = "holds no usable hospital stay; add an inpatient Encounter that has a period"
    return NoStayError(Problem("Bundle.entry", ". ".join([message, " ".join(left_out)]).strip()))


def _is_open(admission: Admission, cut: datetime) -> bool:
    return admission.start.first <= cut and (not admission.end or admission.end.first > cut)


def _latest_time(chart: Chart) -> datetime:
    times = [(one.end or one.start).first for one in chart.encounters.admissions]
    return max(times + [Time.of(lab.time, chart.zone).first for lab in chart.measurements.labs])


def _draft(chart: Chart, admissions: list[Admission], viewpoint: Viewpoint) -> History:
    """The history with its times, before the index stay is known."""
    person, labs = chart.person, chart.measurements.labs
    for name, count in (("stays", len(admissions)), ("hemoglobin", len(labs))):
        if count > MAX_ENTRIES[name]:
            message = f"gives {count:,} entries of {name}; send at most {MAX_ENTRIES[name]:,}"
            raise LimitError(Problem("Bundle.entry", message))
    fatal = chart.encounters.deaths
    deaths = [Time.of(person.death, chart.zone)] if person.death else []
    deaths += filter(None, fatal.values())
    patient = Patient(
        id=person.id,
        sex=person.sex,
        birth_date=person.birth_date,
        race=person.race,
        deceased=(person.deceased or bool(fatal)) or None,
        death_date=_moment(min(deaths, key=lambda time: time.last, default=None)),
    )
    urgent = came_from_emergency(admissions, chart)
    stays = tuple(
        Stay.model_construct(
            admitted=one.start.moment or one.start.first,
            discharged=_moment(one.end),
            emergency=one in urgent or is_emergency(one, chart.mapping),
            surgical=is_surgical_service(one, chart.mapping),
        )
        for one in admissions
    )
    return History.model_construct(
        patient=patient,
        stays=stays,
        hemoglobin=tuple(labs),
        as_of=_moment(viewpoint.as_of),
        history_start=_moment(viewpoint.history_start),
        options=viewpoint.options,
    )


def _moment(time: Time | None) -> Moment | None:
    return (time.moment or time.first) if time else None


def _index(episodes: list[Episode], named: Admission | None, earliest: bool) -> Episode:
    if named is None:
        candidates = [episode for episode in episodes if episode.icu]
        return candidates[0 if earliest else -1] if candidates else episodes[-1]
    for episode in episodes:
        if named.visit.resource in episode.encounters:
            return episode
    raise InputError(Problem("encounter", "begins after as_of"))
