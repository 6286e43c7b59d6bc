"""What a model has to beat: the last value, a regression, gradient boosting and the LACE index."""

from collections.abc import Iterator

import numpy as np

from training.validation.comparators.features import Features, tabulate
from training.validation.comparators.learners import (
    Examples,
    Learned,
    boosted_regression,
    boosting,
    regression,
)
from training.validation.lab_scores import score_normal, tails_of_normal
from training.validation.metrics.censoring import status_at
from training.validation.outcomes import Event, Flags, Floats, Outcomes, Positions
from training.validation.plan import BASELINES, VIEWS, horizons_after, windows_after
from training.validation.predictions import Predictions
from training.validation.study import Landmark

BASELINE_HORIZONS = (30, 365)
RISK_PREDICTORS = ("lace", "stays", "last", "days_at_home", "in_hospital")
LEVEL_PREDICTORS = ("last", "mean", "home_before", "threshold")
SPREAD_DAYS = (7, 30, 90)
LEAST_SPREAD = 0.1


def predict_baselines(
    landmark: Landmark, held_out: Flags, has_death_data: bool, seed: int
) -> dict[str, Predictions]:
    """Train on the other patients at this cutoff, and predict those held out."""
    answers = {name: Predictions() for name in BASELINES}
    if held_out.all():
        return answers
    features = tabulate(landmark.known, ~held_out)
    trained, tested = landmark.outcomes.select(~held_out), landmark.outcomes.select(held_out)
    old, new = (
        Features({name: column[rows] for name, column in features.columns.items()})
        for rows in (~held_out, held_out)
    )
    for view in VIEWS:
        for name, mean, spread in _hemoglobin(old, trained, new, tested, view, seed):
            answers[name].labs[view] = score_normal(mean, spread, tested.lab_values)
            answers[name].tails[view] = tails_of_normal(mean, spread)
    for key, status, weights in _events(trained, has_death_data):
        for name, risk in _risks(old, status, weights, new, seed, trained.cutoff == 0):
            answers[name].risks[key] = risk
    for key in ("recovered", "hospitalized"):
        for name, risk in _window_risks(key, old, trained, new, tested, seed):
            answers[name].risks[key] = risk
    answers["lace"].ranks.update(dict.fromkeys(answers["lace"].risks, new["lace"]))
    margin = (new["last"] - new["threshold"])[:, None]
    answers["last_value"].ranks["recovered"] = np.broadcast_to(margin, tested.recovered.shape)
    return answers


def _hemoglobin(
    old: Features, trained: Outcomes, new: Features, tested: Outcomes, view: str, seed: int
) -> Iterator[tuple[str, Floats, Floats]]:
    """Each method's point forecast, with a normal spread learned from its held-out errors."""
    if not len(trained.lab_values):
        return
    (inputs, tiers), (new_inputs, _) = (
        _lab_inputs(old, trained, view),
        _lab_inputs(new, tested, view),
    )
    # Each patient counts once in the first month and once after it, as in the headline errors.
    _, cell = np.unique(2 * trained.lab_row + (trained.lab_days > 30), return_inverse=True)
    weights = 1 / np.bincount(cell)[cell]
    examples = Examples(inputs, trained.lab_values, weights, trained.lab_row, tiers, binary=False)
    line = regression(examples, new_inputs, seed)
    forecasts = {
        "last_value": Learned(new["last"][tested.lab_row], old["last"][trained.lab_row]),
        "regression": line,
        "boosting": boosted_regression(examples, new_inputs, seed, line),
    }
    group, new_group = _spread_group(trained, view), _spread_group(tested, view)
    groups = 2 * (len(SPREAD_DAYS) + 1)
    for name, learned in forecasts.items():
        squares = (trained.lab_values - learned.held_out) ** 2
        # Five patients' worth of the overall variance steadies a thin group.
        total = np.bincount(group, weights * squares, groups) + 5 * np.average(squares, 0, weights)
        spread = np.sqrt(total / (np.bincount(group, weights, groups) + 5)).clip(LEAST_SPREAD)
        yield name, learned.new, spread[new_group]


def _spread_group(outcomes: Outcomes, view: str) -> Positions:
    in_hospital = outcomes.lab_in_hospital & (view == "given_state")
    return np.asarray(2 * np.searchsorted(SPREAD_DAYS, outcomes.lab_days) + in_hospital)


def _lab_inputs(
    features: Features, outcomes: Outcomes, view: str
) -> tuple[Floats, tuple[int, int]]:
    rows, days = outcomes.lab_row, outcomes.lab_days
    if view != "given_state":
        return _over_time(features, LEVEL_PREDICTORS, rows, days, [])
    # The model is told how far into a stay the lab was drawn, so the baselines are too.
    place, days_in = outcomes.lab_in_hospital.astype(float), np.log1p(outcomes.lab_days_in)
    inputs, (obvious, likely) = _over_time(features, LEVEL_PREDICTORS, rows, days, [place])
    stay = [days_in, place * np.exp(-outcomes.lab_days_in)]
    return np.insert(inputs, obvious, stay, axis=1), (obvious, likely + len(stay))


def _over_time(
    features: Features, chosen: tuple[str, ...], rows: Positions, days: Floats, more: list[Floats]
) -> tuple[Floats, tuple[int, int]]:
    """Inputs for one patient at one time, and their tiers."""
    elapsed = np.log1p(days / 14) - 1.5
    # About zero, so that a product with time is not a copy of time itself.
    levels = [features[name][rows] - 11 * (name in LEVEL_PREDICTORS) for name in chosen]
    obvious = [elapsed, *levels[:2], *more]
    likely = [elapsed**2, *levels[2:], *(elapsed * column for column in (*levels, *more))]
    inputs = np.column_stack([*obvious, *likely, features.matrix()[rows]])
    return inputs, (len(obvious), len(obvious) + len(likely))


def _events(trained: Outcomes, has_death_data: bool) -> Iterator[tuple[str, Floats, Floats]]:
    events: tuple[Event, ...] = ("readmission", "death") if has_death_data else ("readmission",)
    for event in events:
        for days in horizons_after(trained.cutoff):
            if days in BASELINE_HORIZONS:
                yield f"{event}_{days}", *status_at(trained, event, days)


def _risks(
    old: Features, status: Floats, weights: Floats, new: Features, seed: int, at_discharge: bool
) -> Iterator[tuple[str, Floats]]:
    rows = np.flatnonzero(weights)
    if not len(rows):
        return
    inputs, new_inputs = (
        np.column_stack([*(features[name] for name in RISK_PREDICTORS), features.matrix()])
        for features in (old, new)
    )
    status, weights = status[rows], weights[rows]
    examples = Examples(inputs[rows], status, weights, rows, (1, len(RISK_PREDICTORS)), binary=True)
    yield "regression", regression(examples, new_inputs, seed).new
    yield "boosting", boosting(examples, new_inputs, seed).new
    if at_discharge:
        points = Examples(old["lace"][rows, None], status, weights, rows, (1, 1), binary=True)
        yield "lace", regression(points, new["lace"][:, None], seed).new


def _window_risks(
    key: str, old: Features, trained: Outcomes, new: Features, tested: Outcomes, seed: int
) -> Iterator[tuple[str, Floats]]:
    """One model for all the windows. Like the cut paths, it knows how long each was followed."""
    windows = np.array(windows_after(trained.cutoff), dtype=float).reshape(-1, 2)
    chosen = LEVEL_PREDICTORS if key == "recovered" else RISK_PREDICTORS

    def stack(features: Features, outcomes: Outcomes) -> tuple[Floats, tuple[int, int], Flags]:
        assessed = ~np.isnan(getattr(outcomes, key))
        rows, columns = np.nonzero(assessed)
        start, end = windows[columns].T
        exposure = np.log(np.minimum(outcomes.followed[rows], end) - start + 1) - np.log(31)
        return *_over_time(features, chosen, rows, start, [exposure]), assessed

    (inputs, tiers, assessed), (new_inputs, _, wanted) = stack(old, trained), stack(new, tested)
    if not assessed.any():
        return
    status = getattr(trained, key)[assessed]
    examples = Examples(inputs, status, np.ones(len(status)), assessed.nonzero()[0], tiers, True)
    for name, learner in (("regression", regression), ("boosting", boosting)):
        risk = np.full(wanted.shape, np.nan)
        risk[wanted] = learner(examples, new_inputs, seed).new
        yield name, risk
