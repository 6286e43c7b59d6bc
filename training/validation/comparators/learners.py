"""Penalised regression and gradient boosting, each tuned within the patients it is trained on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from threadpoolctl import ThreadpoolController

from training.validation.outcomes import Flags, Floats, Positions

Setting = TypeVar("Setting")

INNER_FOLDS = 3
# On the second and third tiers of columns, from the simplest model to the freest.
PENALTIES = (
    (np.inf, np.inf),
    (100.0, np.inf),
    (100.0, 1000.0),
    (10.0, np.inf),
    (10.0, 1000.0),
    (10.0, 100.0),
    (1.0, 10.0),
)
DEPTHS = (2, 4)
MOST_TREES = 400
BINS = 48

_THREAD_POOLS = ThreadpoolController()


@dataclass(frozen=True, eq=False)
class Examples:
    """Training rows."""

    inputs: Floats
    target: Floats
    weights: Floats
    patient: Positions
    tiers: tuple[int, int]
    """Where the obvious predictors end, and where the likely ones do. The rest follow."""
    binary: bool

    def inner_folds(self, seed: int) -> list[Flags] | None:
        """Folds by patient; None when the patients, or those with an event, are too few."""
        patients, position = np.unique(self.patient, return_inverse=True)
        had_event = (np.bincount(position, self.target) > 0) & self.binary
        order = np.lexsort((np.random.default_rng(seed).random(len(patients)), had_event))
        fold = np.argsort(order)[position] % INNER_FOLDS
        held_out = [fold == number for number in range(INNER_FOLDS)]
        enough = all(len(np.unique(self.target[rows])) >= 2 for rows in held_out)
        return held_out if enough else None

    def simplest_good(self, trials: Mapping[Setting, Floats]) -> Setting:
        """The first setting whose held-out loss is within a standard error of the least.

        The error is that of the paired difference, so it spares a small cohort a lucky choice and
        costs a large one almost nothing.
        """
        losses = {setting: self._losses(predicted) for setting, predicted in trials.items()}
        least = min(losses.values(), key=lambda loss: float(loss.sum()))
        gaps = {setting: loss - least for setting, loss in losses.items()}
        return next(key for key, gap in gaps.items() if gap.sum() <= gap.std() * len(gap) ** 0.5)

    def _losses(self, predicted: Floats) -> Floats:
        """For each patient, the log loss or the absolute error."""
        error = np.abs(predicted - self.target)
        loss = -np.log(np.maximum(1 - error, 1e-12)) if self.binary else error
        _, position = np.unique(self.patient, return_inverse=True)
        return np.bincount(position, self.weights * loss).astype(float)


@dataclass(frozen=True, eq=False)
class Learned:
    new: Floats
    """Predictions for the new rows."""
    held_out: Floats
    """Predictions for each training row, made without its patient."""


def regression(examples: Examples, new: Floats, seed: int) -> Learned:
    """Ridge or logistic regression, with the penalties on the lesser columns tuned."""
    if (folds := examples.inner_folds(seed)) is None:
        return _constant(examples, new)
    centre, spread = examples.inputs.mean(axis=0), examples.inputs.std(axis=0)
    standard = 1 / np.where(spread > 1e-9, spread, np.inf)
    tier = np.searchsorted(examples.tiers, np.arange(len(spread)), side="right")

    def scaled(inputs: Floats, penalties: tuple[float, float]) -> Floats:
        """Under a common penalty of 1, a column divided by √p has the penalty p."""
        scale = standard / np.sqrt(np.array([1.0, *penalties])[tier])
        return np.asarray(((inputs - centre) * scale)[:, (scale > 0) | (tier == 0)])

    model = LogisticRegression(solver="newton-cholesky") if examples.binary else Ridge()
    trials = {}
    for penalties in PENALTIES if tier.any() else PENALTIES[:1]:
        inputs, trials[penalties] = (
            scaled(examples.inputs, penalties),
            np.empty(len(examples.target)),
        )
        for rows in folds:
            trials[penalties][rows] = _predict(_fit(model, examples, inputs, ~rows), inputs[rows])
    best = examples.simplest_good(trials)
    _fit(model, examples, scaled(examples.inputs, best), slice(None))
    return Learned(_predict(model, scaled(new, best)), trials[best])


def boosting(examples: Examples, new: Floats, seed: int) -> Learned:
    """The mean of the inner folds' boosted trees, each stopped early, at the better depth."""
    # OpenMP's limit belongs to each thread, so the runner's does not reach here.
    with _THREAD_POOLS.limit(limits=1, user_api="openmp"):
        return _boost(examples, new, seed)


def _boost(examples: Examples, new: Floats, seed: int) -> Learned:
    if (folds := examples.inner_folds(seed)) is None:
        return _constant(examples, new)
    kind = HistGradientBoostingClassifier if examples.binary else HistGradientBoostingRegressor
    inputs, new = _binned(examples.inputs, new)
    leaf = int(np.clip(len(examples.target) // 20, 5, 40))
    trials = {}
    for depth in DEPTHS:
        held_out, predicted = np.empty(len(examples.target)), np.zeros(len(new))
        for rows in folds:
            model = kind(
                learning_rate=0.07,
                max_iter=MOST_TREES,
                max_depth=depth,
                min_samples_leaf=leaf,
                l2_regularization=5.0,
                max_features=0.5,
                early_stopping=True,
                n_iter_no_change=8,
                tol=1e-5,
                random_state=seed % 2**32,
            )
            watched = {
                "X_val": inputs[rows],
                "y_val": examples.target[rows],
                "sample_weight_val": examples.weights[rows],
            }
            _fit(model, examples, inputs, ~rows, **watched)
            held_out[rows] = _predict(model, inputs[rows])
            predicted += _predict(model, new) / len(folds)
        trials[depth] = Learned(predicted, held_out)
    return trials[examples.simplest_good({depth: trials[depth].held_out for depth in DEPTHS})]


def boosted_regression(examples: Examples, new: Floats, seed: int, line: Learned) -> Learned:
    """Boost what a regression leaves, since trees learn a straight line poorly from few rows."""
    rest = boosting(replace(examples, target=examples.target - line.held_out), new, seed)
    return Learned(line.new + rest.new, line.held_out + rest.held_out)


def _binned(inputs: Floats, new: Floats) -> tuple[Floats, Floats]:
    """Bin once. With weights, scikit-learn spends longer on the bins than on the trees."""
    # The least value is an edge too, so that a rare 0 among 1s keeps a bin of its own.
    quantiles = np.quantile(inputs, np.linspace(0, 1, BINS, endpoint=False), axis=0)
    edges = [np.unique(column) for column in quantiles.T]
    varying = [0, *(1 + np.flatnonzero(np.ptp(inputs[:, 1:], axis=0)))]
    old, fresh = (
        np.column_stack([np.searchsorted(edges[column], rows[:, column]) for column in varying])
        for rows in (inputs, new)
    )
    return old.astype(float), fresh.astype(float)


def _constant(examples: Examples, new: Floats) -> Learned:
    mean = np.average(examples.target, weights=examples.weights)
    return Learned(np.full(len(new), mean), np.full(len(examples.target), mean))


def _fit(model: Any, examples: Examples, inputs: Floats, rows: Flags | slice, **more: Any) -> Any:
    target, weights = examples.target[rows], examples.weights[rows]
    return model.fit(inputs[rows], target, sample_weight=weights, **more)


def _predict(model: Any, inputs: Floats) -> Floats:
    if not len(inputs):
        return np.empty(0)
    binary = hasattr(model, "predict_proba")
    return np.asarray(model.predict_proba(inputs)[:, 1] if binary else model.predict(inputs))
