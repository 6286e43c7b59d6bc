"""The mean course of hemoglobin through the index stay, and at home after it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hemocast.timeline import Timeline
from sampler.simd.lanes import Floats
from training.cohort.simulated.patients import Life, LifeSimulator
from training.validation.estimate import SMALLEST_CELL

STAY_DAYS = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14])
HOME_DAYS = np.array([0, 2, 4, 7, 14, 21, 30, 45, 60, 90, 120, 150, 180, 240, 300, 345.0])
_FEWEST_COURSES = 50


@dataclass(frozen=True, eq=False)
class Course:
    """Hemoglobin on some days, among those who are in one place. NaN where too few are."""

    days: Floats
    mean: Floats
    lower: Floats
    upper: Floats
    """The simulated labs' 10th and 90th percentiles."""
    observed: Floats
    """The mean over the cohort's patients of their labs that lie nearest to each day."""


def mean_courses(
    simulated: Sequence[Floats], timelines: Sequence[Timeline]
) -> tuple[Course, Course]:
    """Of the index stay, then at home, from rows of `simulated_course`."""
    size = len(STAY_DAYS)
    made = np.split(np.array(simulated).reshape(-1, size + len(HOME_DAYS)), [size], axis=1)
    observed = np.split(np.array([_observed_course(one) for one in timelines]), [size], axis=1)
    in_stay, at_home = map(_course, (STAY_DAYS, HOME_DAYS), made, observed)
    return in_stay, at_home


def _in_hospital(record: Timeline | Life, days: Floats) -> Floats:
    return np.asarray(
        ((days[:, None] >= record.admitted) & (days[:, None] < record.discharged)).any(axis=1)
    )


def simulated_course(
    simulator: LifeSimulator, life: Life, generator: np.random.Generator
) -> Floats:
    admitted, discharged = life.admitted[life.index], life.discharged[life.index]
    during, after = admitted + STAY_DAYS, discharged + HOME_DAYS
    seen = np.append(during < discharged, (after < life.end) & (_in_hospital(life, after) == 0))
    labs = np.full(len(seen), np.nan)
    labs[seen] = simulator.labs(life, np.append(during, after)[seen], generator)
    return labs


def _observed_course(timeline: Timeline) -> Floats:
    days, values = timeline.lab_days, timeline.lab_values
    days_in = days - timeline.admitted[timeline.index]
    during, after = (days_in >= 0) & (days <= 0), (days > 0) & (_in_hospital(timeline, days) == 0)
    return np.array(
        [
            *_nearest_means(STAY_DAYS, days_in[during], values[during]),
            *_nearest_means(HOME_DAYS, days[after], values[after]),
        ]
    )


def _nearest_means(grid: Floats, days: Floats, values: Floats) -> Iterator[float]:
    edges = [-np.inf, *(grid[1:] + grid[:-1]) / 2, 1.5 * grid[-1] - 0.5 * grid[-2]]
    for start, end in pairwise(edges):
        near = values[(days > start) & (days <= end)]
        yield float(near.mean()) if len(near) else np.nan


def _course(days: Floats, simulated: Floats, observed: Floats) -> Course:
    summary = np.full((4, len(days)), np.nan)
    for day in range(len(days)):
        labs, seen = (table[~np.isnan(table[:, day]), day] for table in (simulated, observed))
        if len(labs) >= _FEWEST_COURSES:
            summary[:3, day] = labs.mean(), *np.quantile(labs, [0.1, 0.9])
        if len(seen) >= SMALLEST_CELL:
            summary[3, day] = seen.mean()
    return Course(days, *summary)
