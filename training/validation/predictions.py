"""What one method said about the patients of a cutoff, in the order of their outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from training.validation.outcomes import Flags, Floats, Outcomes


@dataclass(frozen=True, eq=False)
class Predictions:
    """Arrays keyed by what is predicted. A method leaves out what it does not forecast."""

    labs: dict[str, Floats] = field(default_factory=dict)
    """For each view, the `LAB_SCORES` of every lab; `nearby` marks labs scored on nearby days."""
    risks: dict[str, Floats] = field(default_factory=dict)
    """Probabilities, keyed `readmission_30` or `death_365`, or as the fields of `Outcomes`."""
    ranks: dict[str, Floats] = field(default_factory=dict)
    """Scores that order patients, where they are not the probabilities: LACE's points."""
    tails: dict[str, Floats] = field(default_factory=dict)
    """For each view, the `TAIL_FIGURES` of every lab."""

    def select(self, rows: Flags, outcomes: Outcomes) -> "Predictions":
        labs = rows[outcomes.lab_row]
        return Predictions(
            {name: values[labs] for name, values in self.labs.items()},
            {name: values[rows] for name, values in self.risks.items()},
            {name: values[rows] for name, values in self.ranks.items()},
            {name: values[labs] for name, values in self.tails.items()},
        )


def concatenate(parts: Sequence[Predictions]) -> Predictions:
    """Join patients end to end."""
    return Predictions(
        *(
            {name: np.concatenate([group[name] for group in groups]) for name in groups[0]}
            for groups in _by_field(parts)
        )
    )


def merge_folds(folds: Sequence[tuple[Flags, Predictions]], outcomes: Outcomes) -> Predictions:
    """Put each fold's rows in their places, and NaN in the rest.

    What some fold could not predict is left out: every method is judged on the same patients.
    """
    merged = Predictions()
    rows = [chosen for chosen, _ in folds]
    labs = [chosen[outcomes.lab_row] for chosen in rows]
    places = (labs, rows, rows, labs)
    sources = _by_field([part for _, part in folds])
    targets = (merged.labs, merged.risks, merged.ranks, merged.tails)
    for target, groups, masks in zip(targets, sources, places, strict=True):
        for name, first in groups[0].items():
            if all(name in group for group in groups):
                target[name] = np.full((len(masks[0]), *first.shape[1:]), np.nan, np.float32)
                for group, mask in zip(groups, masks, strict=True):
                    target[name][mask] = group[name]
    return merged


def _by_field(parts: Sequence[Predictions]) -> list[list[dict[str, Floats]]]:
    return [
        [part.labs for part in parts],
        [part.risks for part in parts],
        [part.ranks for part in parts],
        [part.tails for part in parts],
    ]
