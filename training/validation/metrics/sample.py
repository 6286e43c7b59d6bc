"""The patients of one cutoff, with every method's predictions for them, ready to be scored."""

from dataclasses import dataclass

import numpy as np

from training.validation.estimate import Counts
from training.validation.outcomes import Flags, Floats, Outcomes
from training.validation.predictions import Predictions


@dataclass(frozen=True, eq=False)
class Sample:
    outcomes: Outcomes
    counts: Counts
    predictions: dict[str, list[Predictions]]
    """For each method, models first, its predictions in each split."""
    models: tuple[str, ...]

    def select(self, rows: Flags) -> "Sample":
        predictions = {
            method: [split.select(rows, self.outcomes) for split in splits]
            for method, splits in self.predictions.items()
        }
        return Sample(self.outcomes.select(rows), self.counts[rows], predictions, self.models)

    def of(self, methods: tuple[str, ...]) -> "Sample":
        models = tuple(method for method in methods if method in self.models)
        predictions = {method: self.predictions[method] for method in methods}
        return Sample(self.outcomes, self.counts, predictions, models)

    def labs(self, key: str) -> dict[str, Floats]:
        """For each method that has this key, an array whose first axis is the split."""
        return self._stack("labs", key)

    def tails(self, view: str) -> dict[str, Floats]:
        return self._stack("tails", view)

    def risks(self, key: str) -> dict[str, Floats]:
        return self._stack("risks", key)

    def ranks(self, key: str) -> dict[str, Floats]:
        found = self.risks(key) | self._stack("ranks", key)
        return {method: found[method] for method in self.predictions if method in found}

    def _stack(self, kind: str, key: str) -> dict[str, Floats]:
        return {
            method: np.stack([getattr(split, kind)[key] for split in splits])
            for method, splits in self.predictions.items()
            if all(key in getattr(split, kind) for split in splits)
        }
