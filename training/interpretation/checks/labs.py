"""The checks of hemoglobin by time since the index discharge."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hemocast.timeline import Timeline
from sampler.simd.lanes import Floats, Integers
from training.interpretation.checks.check import AFTER_DISCHARGE, DAYS, Check, gather
from training.validation.estimate import SMALLEST_CELL

AT_HOME = -1


@dataclass(frozen=True, eq=False)
class Labs:
    """Some of one patient's labs."""

    days: Floats
    values: Floats
    """A row for each: the measured value, then its replicates. NaN where there can be none."""


def later_labs(timeline: Timeline) -> tuple[Floats, Floats, Integers]:
    """The days and values after the index discharge, and the stay of each, or `AT_HOME`."""
    later = timeline.lab_days > 0
    days = timeline.lab_days[later]
    inside = (days[:, None] >= timeline.admitted) & (days[:, None] <= timeline.discharged)
    stays = np.where(inside.any(axis=1), inside.argmax(axis=1), AT_HOME)
    return days, timeline.lab_values[later], stays


def lab_checks(patients: Sequence[Labs], place: str) -> Iterator[Check]:
    kept = [np.isfinite(one.values).all(axis=1) for one in patients]
    days = [one.days[rows] for one, rows in zip(patients, kept, strict=True)]
    labs = np.concatenate([one.values[rows] for one, rows in zip(patients, kept, strict=True)])
    pooled, means, spreads = np.concatenate(days), {}, {}
    for start, end in pairwise(_edges(days)):
        inside, point = labs[(pooled > start) & (pooled <= end)], f"{start + 1}–{end}"
        means[point], spreads[point] = inside.mean(axis=0), inside.std(axis=0)
    yield gather(f"Mean of labs {place}", "g/dL", AFTER_DISCHARGE, means)
    yield gather(f"Standard deviation of labs {place}", "g/dL", AFTER_DISCHARGE, spreads)


def _edges(days: Sequence[Floats]) -> list[int]:
    """Of periods that are joined until each has the labs of enough patients."""
    edges = [0]
    for end in DAYS:
        if sum(((own > edges[-1]) & (own <= end)).any() for own in days) >= SMALLEST_CELL:
            edges.append(end)
    return [*edges[:-1], DAYS[-1]]
