"""From one patient's simulated paths to the few numbers that are scored, so no paths are kept."""

import math

import numpy as np

from hemocast.forecast import Forecast
from sampler.simulate.paths import DEAD, HOME, HOSPITAL, Paths
from training.validation.lab_scores import LAB_SCORES, score_samples
from training.validation.outcomes import Flags, Floats, Outcomes, Positions
from training.validation.plan import VIEWS, YEAR, horizons_after, windows_after
from training.validation.predictions import Predictions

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
    scores = _score_labs(paths, days, outcomes.lab_values[labs], outcomes.lab_in_hospital[labs])
    return Predictions(scores, risks)


def _cut_at(paths: Paths, time: float) -> tuple[int, Flags]:
    """The paper cuts paths where the patient's follow-up ends; ours must have lived as long."""
    living = paths.state[math.floor(time)] != DEAD
    return math.ceil(time), living if living.any() else ~living


def _in_hospital(paths: Paths, start: int, last: int) -> Flags:
    admitted = paths.admitted[start + 1 : last + 1].any(axis=0)
    return np.asarray(admitted | (paths.state[start] == HOSPITAL))


def _score_labs(
    paths: Paths, days: Positions, values: Floats, in_hospital: Flags
) -> dict[str, Floats]:
    if not len(days):
        return {**{view: np.empty((0, len(LAB_SCORES))) for view in VIEWS}, "nearby": np.empty(0)}
    places = np.where(in_hospital, HOSPITAL, HOME)
    scores = {}
    for view, wanted in zip(VIEWS, (None, places), strict=True):
        true, measured, pooled = _samples(paths, days, wanted)
        scores[view] = score_samples(true, measured, values).astype(np.float32)
    return {**scores, "nearby": pooled.astype(np.float32)}


def _samples(
    paths: Paths, days: Positions, places: Positions | None
) -> tuple[Floats, Floats, Flags]:
    """For each lab, the paths that are alive that day, or in the same place as the patient."""
    state = paths.state[days]
    counted = state != DEAD if places is None else state == places[:, None]
    true = np.where(counted, paths.hemoglobin[days], np.nan)
    measured = np.where(counted, paths.lab[days], np.nan)
    pooled = counted.sum(axis=1) < FEWEST_PATHS
    found: dict[tuple[int, int | None], Floats] = {}
    for lab in np.flatnonzero(pooled):
        key = (int(days[lab]), None if places is None else int(places[lab]))
        if key not in found:
            found[key] = _nearby(paths, *key)
        true[lab], measured[lab] = found[key]
    return true, measured, pooled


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
