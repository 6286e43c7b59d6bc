"""The main results by sex, age band and race, with small cells withheld."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence

import numpy as np

from hemocast.timeline import ANEMIA_THRESHOLD, RACES, Timeline
from training.validation.estimate import SMALLEST_CELL, Document
from training.validation.metrics.censoring import status_at
from training.validation.metrics.hemoglobin import lab_table
from training.validation.metrics.risks import event_metrics
from training.validation.metrics.sample import Sample

AGE_LIMITS = (50, 65, 80)
LEVELS = {
    "sex": tuple(ANEMIA_THRESHOLD),
    "age": ("under_50", "50_to_64", "65_to_79", "80_and_over"),
    "race": (*RACES, "unknown"),
}
# One wording for both reasons, so that it does not tell which cell is the small one.
WITHHELD = f"withheld: a count is under {SMALLEST_CELL}, or would reveal one that is"


def subgroup_metrics(sample: Sample, timelines: Sequence[Timeline]) -> Document:
    """Every level is listed whether or not anyone has it, since its presence is a count too."""
    outcomes = sample.outcomes
    labels = [_labels(timelines[patient]) for patient in outcomes.patient]
    status, weights = status_at(outcomes, "readmission", 30)
    tested, known = outcomes.lab_counts > 0, weights > 0
    result: Document = {}
    for attribute, levels in LEVELS.items():
        column = np.array([label[attribute] for label in labels])
        groups = {level: column == level for level in levels}
        hidden = withheld({level: [rows.sum()] for level, rows in groups.items()})
        no_labs = withheld({key: [tested[rows].sum()] for key, rows in groups.items()}, hidden)
        events = {
            level: [np.sum(rows & known & (status == value)) for value in (0, 1)]
            for level, rows in groups.items()
        }
        no_risks = withheld(events, hidden)
        result[attribute] = {level: {"reason": WITHHELD} for level in levels}
        for level in (level for level in levels if level not in hidden):
            group = sample.select(groups[level])
            labs = np.ones(len(group.outcomes.lab_days), dtype=bool)
            entry = {name: {"reason": WITHHELD} for name in ("hemoglobin", "readmission_30")}
            if level not in no_labs:
                metrics = ["error", "bias", "crps", "coverage_90"]
                entry["hemoglobin"] = lab_table(group, labs, metrics, differences=False)
            if level not in no_risks:
                entry["readmission_30"] = event_metrics(group, "readmission", 30, brief=True)
                entry["readmission_30"].pop("censored", None)
            result[attribute][level] = {"patients": len(group.outcomes), **entry}
    return result


def withheld(
    cells: Mapping[str, Sequence[int]], already: frozenset[str] = frozenset()
) -> frozenset[str]:
    """The levels with a small count, and enough others that subtraction cannot recover one."""
    hidden = set(already) | {key for key, row in cells.items() if min(row) < SMALLEST_CELL}
    for level in sorted(set(cells) - hidden, key=lambda key: (min(cells[key]), key)):
        totals = np.sum([cells[key] for key in hidden], axis=0)
        if not np.any((totals > 0) & (totals < SMALLEST_CELL)):
            break
        hidden.add(level)
    return frozenset(hidden)


def _labels(timeline: Timeline) -> dict[str, str]:
    age = float(timeline.covariates["age"] or 0)
    return {
        "sex": timeline.sex,
        "age": LEVELS["age"][bisect_right(AGE_LIMITS, age)],
        "race": str(timeline.covariates.get("race") or "unknown"),
    }
