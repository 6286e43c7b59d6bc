"""From a history as it was sent to the timeline that the model sees."""

import math
from datetime import UTC, datetime, timedelta, tzinfo
from statistics import median

import numpy as np

from hemocast.errors import InputError, LimitError, OutsidePopulationError, Problem
from hemocast.forecast import Notice
from hemocast.history import History, Lab, Patient
from hemocast.parsing.units import USUAL
from hemocast.rules.covariates import index_covariates, patient_covariates
from hemocast.rules.entries import Record, resolve
from hemocast.rules.stays import DAY, OPEN, MergedStay, find_index, merge_stays
from hemocast.timeline import NO_GAP, WINDOW_DAYS, Rules, Timeline

SHORTEST_STAY = timedelta(hours=1)
NO_ICU = "no intensive care is on record, and the model is for those who had it"


def build_timeline(
    history: History,
    zone: tzinfo = UTC,
    *,
    max_stays: int = 150,
    max_labs: int = 5000,
    rules: Rules = NO_GAP,
) -> Timeline:
    """Apply every rule to a history. Times with no offset are in `zone`.

    Pass the `rules` of the model that will forecast from it.

    Raises OutsidePopulationError for a patient whom the model does not describe, LimitError
    for too many stays or labs in the window, and InputError for a history at odds with itself.
    """
    timeline = _timeline(history.patient, resolve(history, zone, rules))
    sizes = (
        ("stays", len(timeline.admitted), max_stays),
        ("hemoglobin", len(timeline.lab_days), max_labs),
    )
    if problems := [
        Problem(field, f"has {size:,} entries in the model's window; the limit is {limit:,}")
        for field, size, limit in sizes
        if size > limit
    ]:
        raise LimitError(problems)
    return timeline


def normalized_history(history: History, zone: tzinfo = UTC, rules: Rules = NO_GAP) -> History:
    """The history as known at `as_of`, in UTC and g/dL, with `as_of` and the index stay stated.

    It gives the same timeline in any zone, less the warnings about what it has made explicit.
    """
    record = resolve(history, zone, rules)
    stays, index = _stays_and_index(record, [])
    return explicit_history(history, record, stays[index])


def explicit_history(history: History, record: Record, index_stay: MergedStay) -> History:
    """Write a history's record back as a history, with `index_stay` marked."""
    marked = index_stay.spans[0]
    stays = tuple(
        span.stay.model_copy(
            update={
                "admitted": span.admitted,
                "discharged": None if span.discharged == OPEN else span.discharged,
                "index": span is marked,
            }
        )
        for span in sorted(record.spans, key=lambda span: (span.admitted, span.discharged))
    )
    return History.model_construct(
        patient=history.patient.model_copy(update={"deceased": None, "death_date": None}),
        stays=stays,
        hemoglobin=tuple(Lab(time, value) for time, value in record.labs),
        as_of=record.as_of,
        history_start=record.history_start,
        options=history.options.model_copy(update={"date_order": None}),
    )


def _stays_and_index(record: Record, warnings: list[Notice]) -> tuple[list[MergedStay], int]:
    if record.died:
        raise OutsidePopulationError(
            Problem("patient", "the patient has died; the model is for survivors of a stay")
        )
    stays = merge_stays(record.spans)
    if not stays:
        raise InputError(Problem("as_of", "is before every stay; a forecast needs one by then"))
    if len(stays) < len(record.spans):
        hours = record.rules.transfer_gap_hours
        cause = f"overlap or are at most {hours:g} hours apart" if hours else "overlap or touch"
        message = f"{len(record.spans)} stays were merged into {len(stays)}: some {cause}."
        warnings.append(Notice(code="stays_merged", message=message, left_out=False))
    first, *later = stays[-1].spans
    if first.discharged == OPEN and later:
        message = (
            f"stays[{first.position}] has no discharge, so the patient was taken to be in hospital "
            "ever since, through the later stays. If it has ended, give its discharge."
        )
        warnings.append(Notice(code="open_stay_merged", message=message, left_out=False))
    index = find_index(stays)
    if index is None:
        message = (
            "No stay has intensive care, so the latest stay is the index stay. "
            "The model was fitted to patients who had intensive care."
        )
        warnings.append(Notice(code="no_icu_stay", message=message, left_out=False, caution=NO_ICU))
        index = len(stays) - 1
    return stays, index


def _timeline(patient: Patient, record: Record) -> Timeline:
    warnings = list(record.warnings)
    stays, index = _stays_and_index(record, warnings)
    origin = _index_discharge(stays[index], record.as_of, warnings)
    covariates = patient_covariates(patient, origin, warnings)
    days = _stay_days(stays, index, origin, warnings)
    index_admitted = days[index][0]
    start = _start(record, origin, index_admitted)

    kept = [stay for stay in days if stay[1] > start]
    labs = [((time - origin) / DAY, value) for time, value in record.labs]
    inside = [lab for lab in labs if lab[0] >= start]
    if len(kept) < len(days) or len(inside) < len(labs):
        message = (
            f"Stays ({len(days) - len(kept)}) and hemoglobin values ({len(labs) - len(inside)}) "
            f"from more than {-start:.0f} days before the index discharge were left out."
        )
        warnings.append(Notice(code="before_window", message=message, left_out=False))
    distinct = _distinct_labs(inside, warnings)

    covariates |= index_covariates(stays[index], -index_admitted, warnings)
    covariates["prior_hospital_days"] = _prior_days(kept, start, index_admitted, warnings)
    admitted, discharged = np.array(kept).T.copy()
    lab_days, lab_values = np.array(distinct, dtype=np.float64).reshape(-1, 2).T.copy()
    return Timeline(
        patient_id=patient.id,
        sex=patient.sex,
        index_discharge=origin,
        as_of=record.as_of,
        start=start,
        end=(record.as_of - origin) / DAY,
        admitted=admitted,
        discharged=discharged,
        index=index - (len(days) - len(kept)),
        lab_days=lab_days,
        lab_values=lab_values,
        covariates=covariates,
        warnings=tuple(warnings),
        rules=record.rules,
    )


def _index_discharge(stay: MergedStay, as_of: datetime, warnings: list[Notice]) -> datetime:
    if stay.discharged == OPEN:
        message = (
            "The index stay is still open, so it was taken to end at the time of the forecast."
        )
        warnings.append(Notice(code="assumed_discharge", message=message, left_out=False))
        return as_of
    if (elapsed := (as_of - stay.discharged) / DAY) > WINDOW_DAYS:
        message = (
            f"the index discharge was {math.ceil(elapsed)} days before as_of; "
            f"the model covers the {WINDOW_DAYS:.0f} days after a discharge"
        )
        raise OutsidePopulationError(Problem("as_of", message))
    return stay.discharged


def _stay_days(
    stays: list[MergedStay], index: int, origin: datetime, warnings: list[Notice]
) -> list[tuple[float, float]]:
    """Each stay's admission and discharge in days from the index discharge."""
    days: list[tuple[float, float]] = []
    instants = 0
    for position, stay in enumerate(stays):
        end = origin if position == index else stay.discharged
        admitted = (stay.admitted - origin) / DAY
        if stay.admitted == end:
            instants += 1
            gap = admitted - days[-1][1] if days else math.inf
            admitted -= min(SHORTEST_STAY / DAY, gap / 2)
        days.append((admitted, math.inf if end == OPEN else (end - origin) / DAY))
    if instants:
        message = f"Stays of no length were taken to have begun an hour earlier ({instants})."
        warnings.append(Notice(code="zero_length_stay", message=message, left_out=False))
    return days


def _start(record: Record, origin: datetime, index_admitted: float) -> float:
    if record.history_start is None:
        return -WINDOW_DAYS
    if record.history_start > origin:
        message = "is after the index discharge; the record must hold the index stay"
        raise InputError(Problem("history_start", message))
    return max(-WINDOW_DAYS, min((record.history_start - origin) / DAY, index_admitted))


def _distinct_labs(
    labs: list[tuple[float, float]], warnings: list[Notice]
) -> list[tuple[float, float]]:
    distinct = list(dict.fromkeys(labs))
    if len(distinct) < len(labs):
        message = (
            f"Exact duplicates of a hemoglobin value were left out ({len(labs) - len(distinct)})."
        )
        warnings.append(Notice(code="duplicate_labs", message=message, left_out=False))
    if unusual := sum(not USUAL[0] <= value <= USUAL[1] for _, value in distinct):
        message = (
            f"Hemoglobin values outside {USUAL[0]:g} to {USUAL[1]:g} g/dL were used ({unusual}). "
            "Check their unit, and that none is a hematocrit."
        )
        warnings.append(Notice(code="unusual_hemoglobin", message=message, left_out=False))
    if _look_molar([value for _, value in distinct]):
        message = (
            f"The hemoglobin values ({len(distinct)}) are all so low that they look like mmol/L. "
            "They were used as g/dL; check their unit."
        )
        caution = "the hemoglobin values are so low that they may be in mmol/L"
        warnings.append(
            Notice(code="hemoglobin_looks_molar", message=message, left_out=False, caution=caution)
        )
    return distinct


def _look_molar(values: list[float]) -> bool:
    """Severe anemia is transfused, so in g/dL a whole record seldom stays this low."""
    if len(values) < 3:
        return bool(values) and max(values) < 7
    return max(values) < 11 and median(values) < 7.5


def _prior_days(
    stays: list[tuple[float, float]], start: float, index_admitted: float, warnings: list[Notice]
) -> float | None:
    """Days in hospital in the window before the index stay. Unrecorded time is not time at home."""
    observed = math.fsum(end - max(begin, start) for begin, end in stays if end < index_admitted)
    if start == -WINDOW_DAYS:
        return observed
    share = (index_admitted - start) / (index_admitted + WINDOW_DAYS)
    scaled = observed / share if share >= 0.5 else None
    message = (
        f"The record begins {-start:.0f} days before the index discharge, so the prior year's "
        f"hospital days are {'unknown' if scaled is None else 'scaled up from that part'}."
    )
    warnings.append(Notice(code="short_history", message=message, left_out=False))
    return scaled
