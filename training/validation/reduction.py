"""From one patient's simulated paths to the few numbers that are scored, so no paths are kept."""

import math
from dataclasses import replace

import numpy as np

from hemocast.forecast import Forecast
from sampler.simulate.paths import DEAD, HOME, HOSPITAL, Paths
from training.validation.lab_scores import score_samples, tails_of_samples
from training.validation.outcomes import Flags, Floats, Outcomes, Positions
from training.validation.plan import VIEWS, YEAR, horizons_after, windows_after
from training.validation.predictions import Predictions
from training.validation.stay_readings import stay_readings

FEWEST_PATHS = 30
POOLING_DAYS = (1, 3, 7, 15, 30, 90, YEAR)


def reduce_paths(
    forecast: Forecast, paths: Paths, outcomes: Outcomes, row: int, threshold: float
) -> Predictions:
    """The predictions for the patient in one row of `outcomes`."""
    labs = outcomes.labs_of(row)
    times = outcomes.lab_days[labs]
    days = np.rint(times).astype(np.intp)
    followed = float(outcomes.followed[row])
    windows = windows_after(outcomes.cutoff)
    recovered, on_lab_days, hospitalized = np.full((3, 1, len(windows)), np.nan)
    for column, (start, end) in enumerate(windows):
        if followed <= start:
            break
        last, living = _cut_at(paths, min(end, followed))
        hospitalized[0, column] = _in_hospital(paths, start, last)[living].mean()
        tested = days[(times > start) & (times <= end)]
        if len(tested):
            reached = paths.hemoglobin[start + 1 : last + 1] >= threshold
            recovered[0, column] = reached.any(axis=0).mean(where=living)
            reached = paths.lab[np.unique(tested)] >= threshold
            on_lab_days[0, column] = reached.any(axis=0).mean(where=living)
    last, living = _cut_at(paths, followed)
    risks: dict[str, Floats] = {
        "recovered": recovered,
        "recovered_on_lab_days": on_lab_days,
        "hospitalized": hospitalized,
        "hospitalized_in_year": np.array([_in_hospital(paths, 0, last)[living].mean()]),
    }
    for event, answers in (("readmission", forecast.readmission), ("death", forecast.death or [])):
        for risk in answers:
            if risk.within_days in horizons_after(outcomes.cutoff):
                risks[f"{event}_{risk.within_days}"] = np.array([risk.probability])
    return replace(_score_labs(paths, outcomes, row), risks=risks)


def _cut_at(paths: Paths, time: float) -> tuple[int, Flags]:
    """The paper cuts paths where the patient's follow-up ends; ours must have lived as long."""
    living = paths.state[math.floor(time)] != DEAD
    return math.ceil(time), living if living.any() else ~living


def _in_hospital(paths: Paths, start: int, last: int) -> Flags:
    admitted = paths.admitted[start + 1 : last + 1].any(axis=0)
    return np.asarray(admitted | (paths.state[start] == HOSPITAL))


def _score_labs(paths: Paths, outcomes: Outcomes, row: int) -> Predictions:
    labs = outcomes.labs_of(row)
    times, values = outcomes.lab_days[labs], outcomes.lab_values[labs]
    days, inside = np.rint(times).astype(np.intp), outcomes.lab_in_hospital[labs]
    living, pooled = _samples(paths, days, None)
    alike = living.copy()
    alike[:, ~inside], pooled[~inside] = _samples(paths, days[~inside], HOME)
    pooled[inside] = True
    if inside.any() and (paths.state == HOSPITAL).any():
        readings = stay_readings(paths, float(outcomes.days_in[row]))
        alike[:, inside] = np.nan
        for lab in np.flatnonzero(inside):
            chosen = readings.like(times[lab], outcomes.lab_days_in[labs][lab], FEWEST_PATHS)
            alike[:, lab, : len(chosen)] = readings.true[chosen], readings.measured[chosen]
            pooled[lab] = (readings.day[chosen] != days[lab]).any()
    scores = Predictions({"nearby": pooled.astype(np.float32)})
    for view, (true, measured) in zip(VIEWS, (living, alike), strict=True):
        scores.labs[view] = score_samples(true, measured, values).astype(np.float32)
        scores.tails[view] = tails_of_samples(measured).astype(np.float32)
    return scores


def _samples(paths: Paths, days: Positions, place: int | None) -> tuple[Floats, Flags]:
    """True and measured values on each day, of the paths that are alive or in this place."""
    counted = paths.state[days] != DEAD if place is None else paths.state[days] == place
    samples = np.where(counted, [paths.hemoglobin[days], paths.lab[days]], np.nan)
    pooled = counted.sum(axis=1) < FEWEST_PATHS
    for day in np.unique(days[pooled]).tolist():
        samples[:, days == day] = _nearby(paths, day, place)[:, None]
    return samples, pooled


def _nearby(paths: Paths, day: int, place: int | None) -> Floats:
    """Widen to the days around until enough paths count. No lab goes unscored."""
    for radius in POOLING_DAYS:
        near = slice(max(0, day - radius), day + radius + 1)
        counted = paths.state[near] != DEAD if place is None else paths.state[near] == place
        if np.count_nonzero(counted.any(axis=0)) >= FEWEST_PATHS:
            break
    cells = np.flatnonzero(counted)
    if not len(cells):
        return _nearby(paths, day, None)
    width = paths.state.shape[1]
    if len(cells) > width:
        cells = cells[np.linspace(0, len(cells) - 1, width).astype(np.intp)]
    samples = np.full((2, width), np.nan, dtype=np.float32)
    where = np.divmod(cells, width)
    samples[:, : len(cells)] = paths.hemoglobin[near][where], paths.lab[near][where]
    return samples
