"""Joining stored forecasts to discharges, so that each discharge is scored once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from hemocast.errors import InputError
from hemocast.forecast import Forecast, ReadmissionForecast, Series
from hemocast.history import History
from hemocast.rules.stays import DAY
from hemocast.store.forecasts import StoredForecast
from hemocast.timeline import Timeline
from training.monitoring.discharges import Discharge
from training.validation.lab_scores import LAB_SCORES
from training.validation.outcomes import Floats, observe
from training.validation.plan import HORIZONS
from training.validation.predictions import Predictions

NEAR = timedelta(days=3)
"""A forecast belongs to a discharge if it starts this close to it."""
NO_STAY = "for a stay that the extract does not show ending alive"
ANOTHER_TIME = f"starting more than {NEAR.days} days from the discharge"
TOO_SHORT = "reaching less than 30 days ahead"
UNREADABLE = "with a history that this release refuses"
REPEATED = "for a discharge that has a nearer or earlier one"


@dataclass(frozen=True, eq=False)
class Served:
    """A discharge, and the forecast that stands for it."""

    discharge: Discharge
    model_id: str
    in_retrospect: bool
    """It was computed long after its start, so nobody saw it at the discharge."""
    history: History
    seen: Timeline
    """What the service knew."""
    warnings: frozenset[str]
    followed: Timeline
    """What the extract knows, with day 0 at the discharge or the forecast, whichever is later."""
    said: Predictions


def join(
    stored: Sequence[StoredForecast], discharges: Sequence[Discharge], passed_over: Counter[str]
) -> list[Served]:
    """One patient's forecasts, oldest first. The choice among them never looks at an outcome."""
    rivals: dict[Discharge, list[tuple[StoredForecast, Timeline]]] = {}
    for record in stored:
        try:
            seen = record.timeline()
        except InputError:
            passed_over[UNREADABLE] += 1
            continue
        discharge = _same_stay(seen, discharges)
        if discharge is None or discharge.member.follow_up.end < seen.as_of - NEAR:
            passed_over[NO_STAY] += 1
        elif abs(seen.as_of - discharge.time) > NEAR:
            passed_over[ANOTHER_TIME] += 1
        elif record.history.options.horizon_days < 30:
            passed_over[TOO_SHORT] += 1
        else:
            rivals.setdefault(discharge, []).append((record, seen))
    passed_over[REPEATED] += sum(len(found) - 1 for found in rivals.values())
    return [_choose(discharge, found) for discharge, found in rivals.items()]


def _same_stay(seen: Timeline, discharges: Sequence[Discharge]) -> Discharge | None:
    """By the greatest overlap. An extract that has only dates can be a day out."""
    admitted = seen.index_discharge + float(seen.admitted[seen.index]) * DAY

    def overlap(discharge: Discharge) -> timedelta:
        return min(discharge.time, seen.index_discharge) - max(discharge.admitted, admitted)

    return max((each for each in discharges if overlap(each) > -DAY), key=overlap, default=None)


def _choose(discharge: Discharge, rivals: list[tuple[StoredForecast, Timeline]]) -> Served:
    def rank(rival: tuple[StoredForecast, Timeline]) -> tuple[bool, timedelta]:
        record, seen = rival
        return record.created_at > seen.as_of + NEAR, abs(seen.as_of - discharge.time)

    record, seen = chosen = min(rivals, key=rank)
    whole, late = discharge.member.timeline(), max((seen.as_of - discharge.time) / DAY, 0.0)
    followed = replace(
        whole,
        admitted=whole.admitted - late,
        discharged=whole.discharged - late,
        lab_days=whole.lab_days - late,
        end=max(whole.end - late, 0.0),
    )
    return Served(
        discharge=discharge,
        model_id=record.model_id,
        in_retrospect=rank(chosen)[0],
        history=record.history,
        seen=seen,
        warnings=frozenset(notice.code for notice in record.forecast.warnings),
        followed=followed,
        said=read_answer(record.forecast, followed),
    )


def read_answer(forecast: ReadmissionForecast, followed: Timeline) -> Predictions:
    """An answer's risks, and its bands set against the later labs. NaN for what it did not say."""
    risks: dict[str, Floats] = {}
    for event, answers in (("readmission", forecast.readmission), ("death", forecast.death or [])):
        given = {risk.within_days: risk.probability for risk in answers}
        risks |= {f"{event}_{days}": np.array([given.get(days, np.nan)]) for days in HORIZONS}
    outcomes = observe([followed], [0], 0)
    days, values = np.rint(outcomes.lab_days).astype(np.intp), outcomes.lab_values

    def on_lab_days(series: Series | None) -> Floats:
        return np.array([*(series or ()), None], dtype=float)[np.minimum(days, len(series or ()))]

    curves = forecast.trajectory if isinstance(forecast, Forecast) else None
    bands = (curves.lab_quantiles, curves.lab_quantiles_at_home) if curves else ({}, {})
    median = on_lab_days(curves.quantiles.get("0.5") if curves else None)
    labs = {}
    for view, band in zip(("unconditional", "given_state"), bands, strict=True):
        low, middle, high = (on_lab_days(band.get(level)) for level in ("0.05", "0.5", "0.95"))
        # An answer has no median of true hemoglobin at home, and that of a lab is the same.
        bias = (median if view == "unconditional" else middle) - values
        inside = np.where(np.isnan(low + high), np.nan, (low <= values) & (values <= high))
        scores = {"error": np.abs(bias), "bias": bias, "coverage_90": inside}
        labs[view] = np.column_stack([scores.get(name, bias * np.nan) for name in LAB_SCORES])
    return Predictions(labs, risks)
