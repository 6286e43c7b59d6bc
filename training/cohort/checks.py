"""The one set of checks on a cohort, which `describe`, `train` and `validate` all make."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hemocast.errors import InputError, Problem
from hemocast.parsing.dates import bounds
from hemocast.timeline import Timeline
from sampler.specification import Scale, Specification
from training.cohort import wrong_columns
from training.cohort.flow import flow
from training.cohort.follow_up import WINDOW
from training.cohort.member import Cohort, Member
from training.cohort.wrong_columns import ENOUGH, Suspicion

FEW_PATIENTS = 200

_OUTCOME_COLUMNS = ("death_date", "follow_up_end")
_SPARE = timedelta(days=1)
_REMARKS = {
    "stays_merged": "have stays that overlap or nearly touch, which were merged",
    "open_stay_merged": "have a stay with no discharge that swallows later stays",
    "zero_length_stay": "have a stay of no length, taken as an hour",
    "duplicate_labs": "have exact duplicates of a hemoglobin value, which were left out",
    "unusual_hemoglobin": "have a hemoglobin value outside 3 to 20 g/dL",
    "hemoglobin_looks_molar": "have only values so low that they look like mmol/L",
    "icu_days_clamped": "have more ICU days than days in the index stay",
    "short_history": "have a record of less than the prior year",
}
# The flow of rows counts the first two, and `_oddities` the third.
_EXPECTED = ("after_as_of", "before_window", "date_only")


@dataclass(frozen=True)
class Checks:
    """Aggregates only, since they go on a model's card."""

    cohort: Cohort
    stops: Mapping[str, str]
    """For each column that looks wholly wrong, why."""
    doubts: tuple[str, ...]
    """The same of columns that were accepted, or that have too few values to judge."""
    findings: tuple[str, ...]
    clamped: Mapping[str, int]
    """For each covariate, the patients whose value the model holds to its bounds."""

    @property
    def messages(self) -> list[str]:
        stops = [f"This stops a fit: {_settled(*stop)}" for stop in self.stops.items()]
        return [*stops, *self.doubts, *self.findings]

    def require(self, *, outcomes: bool = True) -> None:
        """Raise InputError if a column looks wholly wrong. Forecasts alone need no `outcomes`."""
        if problems := [
            Problem(f"column {column}", _settled(column, message))
            for column, message in self.stops.items()
            if outcomes or column not in _OUTCOME_COLUMNS
        ]:
            raise InputError(problems)

    def card(self) -> dict[str, Any]:
        return {
            "checks": self.messages,
            "clamped": dict(self.clamped),
            "excluded": dict(self.cohort.excluded),
            "reading": list(self.cohort.notes),
            "rows": flow(self.cohort),
        }


def check_cohort(cohort: Cohort, *specifications: Specification) -> Checks:
    """Covariates are checked against the scales that these specifications give them."""
    cohort.require_members()
    timelines = [member.timeline() for member in cohort.members]
    suspicions = [
        *wrong_columns.wrong_unit(timelines),
        *wrong_columns.icu_hours(cohort.members),
        *wrong_columns.wrong_outcomes(cohort, timelines),
    ]
    findings, clamped = list(_findings(cohort, timelines)), Counter[str]()
    for name, scale, values in _scaled(timelines, specifications):
        suspicions += wrong_columns.wrong_scale(name, values, scale)
        if count := int(((values < scale.low) | (values > scale.high)).sum()):
            clamped[name] = max(clamped[name], count)
            findings.append(
                f"Patients whose {name} is clamped to {scale.low:g} to {scale.high:g}: {count:,}."
            )
    stated = ("hemoglobin",) if cohort.options.unit == "g/dL" else ()
    stops, doubts = _judged(suspicions, cohort.options.accept_columns + stated)
    return Checks(cohort, stops, _distinct(doubts), _distinct(findings), dict(clamped))


def _distinct(messages: list[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(messages))


def _settled(column: str, message: str) -> str:
    return f"{message} If the column is right as it is, pass --accept-column {column}."


def _judged(
    suspicions: Sequence[Suspicion], accepted: Sequence[str]
) -> tuple[dict[str, str], list[str]]:
    stops, doubts = {}, []
    for suspicion in suspicions:
        if suspicion.column in accepted:
            doubts.append(f"The site vouches for this column: {suspicion.message}")
        elif suspicion.evidence < ENOUGH:
            doubts.append(suspicion.message)
        else:
            stops[suspicion.column] = suspicion.message
    return stops, doubts


def _scaled(
    timelines: Sequence[Timeline], specifications: Sequence[Specification]
) -> Iterator[tuple[str, Scale, NDArray[np.float64]]]:
    for specification in specifications:
        for name, covariate in specification.covariates.items():
            values = (timeline.covariates.get(name) for timeline in timelines)
            numbers = [value for value in values if isinstance(value, int | float)]
            if covariate.scale and numbers:
                yield name, covariate.scale, np.array(numbers, dtype=np.float64)


def _findings(cohort: Cohort, timelines: Sequence[Timeline]) -> Iterator[str]:
    if len(timelines) < FEW_PATIENTS:
        yield f"With under {FEW_PATIENTS} patients, a fit leans on its priors."
    if not cohort.has_death_data:
        yield "No death falls within follow-up, so a model will not forecast death."
    if all(len(timeline.admitted) == timeline.index + 1 for timeline in timelines):
        yield "Nobody is readmitted. Does the stays table hold the later stays?"
    if not any((timeline.lab_days > 0).any() for timeline in timelines):
        yield "No hemoglobin follows an index discharge, so recovery cannot be learned."
    yield from _of_covariates(timelines)
    counts = Counter(text for member in cohort.members for text in _oddities(member))
    yield from (f"Patients who {text}: {count:,}." for text, count in counts.items())


def _of_covariates(timelines: Sequence[Timeline]) -> Iterator[str]:
    names = dict.fromkeys(name for timeline in timelines for name in timeline.covariates)
    known = {
        name: {timeline.covariates.get(name) for timeline in timelines} - {None} for name in names
    }
    if absent := [name for name, values in known.items() if not values]:
        yield f"No patient has {', '.join(absent)}; a fit drops what none has."
    for name, values in known.items():
        if len({isinstance(value, str) for value in values}) > 1:
            yield (
                f"{name} is text for some patients and a number or a flag for others. Words that "
                "mean a blank go under missing in the file of --columns."
            )


def _oddities(member: Member) -> Iterator[str]:
    timeline, history, zone = member.timeline(), member.history, member.zone
    times = [*(stay.admitted for stay in history.stays), *(lab.time for lab in history.hemoglobin)]
    if not all(isinstance(time, datetime) for time in times):
        yield "have dates with no time of day, taken as about noon"
    if timeline.discharged[-1] == np.inf and timeline.end - timeline.admitted[-1] > 120:
        yield "have a stay open for over 120 days at the end"
    if member.death_date:
        first, _, last = bounds(member.death_date, zone)
        if any(bounds(stay.admitted, zone)[0] > last + _SPARE for stay in history.stays):
            yield "have a stay after their death, which was left out"
        if not timeline.died and first < timeline.index_discharge + WINDOW:
            yield "die within the year but after follow_up_end, which counts as alive"
    if member.follow_up_end and member.follow_up_end.year > timeline.index_discharge.year + 50:
        yield "have a follow_up_end decades away, which counts as a whole year on record"
    if history.history_start:
        start = bounds(history.history_start, zone)[0]
        if any(
            stay.discharged and bounds(stay.discharged, zone)[2] < start for stay in history.stays
        ):
            yield "have a stay before history_start, which was left out"
    for code in dict.fromkeys(notice.code for notice in timeline.warnings):
        if code not in _EXPECTED:
            yield _REMARKS.get(code, f"have the warning {code}")
