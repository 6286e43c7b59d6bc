"""Whole records simulated from the cohort's covariates: their stays, and hemoglobin's course."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hemocast.timeline import WINDOW_DAYS, CovariateValue, Timeline
from sampler.forecast.preparation import Posterior
from sampler.model.covariates import impute
from sampler.simd.lanes import Floats
from training.cohort.simulated.patients import Life, LifeSimulator
from training.interpretation.checks.check import Check, gather
from training.validation.estimate import SMALLEST_CELL

# Halves, so that stays known only by their dates never lie on an edge.
_LENGTH_EDGES = (0, 1.5, 3.5, 5.5, 7.5, 10.5, 14.5, 21.5, np.inf)
_LENGTHS = ("≤ 1", "2–3", "4–5", "6–7", "8–10", "11–14", "15–21", "≥ 22")
STAY_DAYS = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14])
HOME_DAYS = np.array([0, 2, 4, 7, 14, 21, 30, 45, 60, 90, 120, 150, 180, 240, 300, 345.0])
_COURSES_PER_REPLICATE, _FEWEST_COURSES = 60, 50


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


def stay_checks(
    posterior: Posterior,
    timelines: Sequence[Timeline],
    replicates: int,
    progress: Callable[[int], None],
) -> tuple[list[Check], tuple[Course, Course]]:
    """The checks of lengths of stay; and the course of the index stay, then that at home."""
    generator = np.random.default_rng(1)
    lengths = [[_lengths(timeline, timeline.end) for timeline in timelines]]
    courses = []
    for number in range(replicates):
        draw = posterior.draws[number * len(posterior.draws) // replicates]
        simulator, own = LifeSimulator(posterior.structure, draw), []
        for timeline in timelines:
            due = float(timeline.admitted[timeline.index])
            days = (min(timeline.start, due), due, WINDOW_DAYS)
            covariates = _completed(posterior, timeline, generator)
            life = simulator.life(covariates, days, int(generator.integers(2**63)))
            if life.index < len(life.admitted) and life.discharged[life.index] < np.inf:
                own.append(_lengths(life, WINDOW_DAYS if timeline.died else timeline.end))
                if generator.random() * len(timelines) < _COURSES_PER_REPLICATE:
                    courses.append(_simulated_course(simulator, life, generator))
        lengths.append(own)
        progress(number + 1)
    checks = [
        _length_check(title, [[pair[kind] for pair in cohort] for cohort in lengths])
        for kind, title in enumerate(("Length of the index stay", "Length of later stays"))
    ]
    size = len(STAY_DAYS)
    simulated = np.split(np.array(courses).reshape(-1, size + len(HOME_DAYS)), [size], axis=1)
    observed = np.split(np.array([_observed_course(one) for one in timelines]), [size], axis=1)
    in_stay, at_home = map(_course, (STAY_DAYS, HOME_DAYS), simulated, observed)
    return checks, (in_stay, at_home)


def _completed(
    posterior: Posterior, timeline: Timeline, generator: np.random.Generator
) -> dict[str, CovariateValue]:
    known = dict(timeline.covariates)
    for name, covariate in posterior.structure.specification.covariates.items():
        if known.get(name) is None:
            number = float(impute(posterior.covariate_summaries[name], generator.random(1))[0])
            known[name] = covariate.levels[int(number)] if covariate.levels else number
    return known


def _lengths(record: Timeline | Life, followed: float) -> tuple[Floats, Floats]:
    """Of the index stay, and of the later stays that ended in a discharge within follow-up."""
    lengths = (record.discharged - record.admitted)[record.index :]
    ends = record.discharged[record.index :]
    return lengths[:1], lengths[1:][ends[1:] <= ends[0] + followed]


def _length_check(title: str, cohorts: list[list[Floats]]) -> Check:
    counts = np.array(
        [np.histogram(np.concatenate([[], *cohort]), _LENGTH_EDGES)[0] for cohort in cohorts]
    )
    counts = counts[counts.any(axis=1)]
    enough = sum(len(own) > 0 for own in cohorts[0]) >= SMALLEST_CELL and len(counts) > 1
    shares = (counts / counts.sum(axis=1, keepdims=True)).T
    return gather(
        title, "share", "days", dict(zip(_LENGTHS, shares, strict=True)) if enough else {}
    )


def _in_hospital(record: Timeline | Life, days: Floats) -> Floats:
    return np.asarray(
        ((days[:, None] >= record.admitted) & (days[:, None] < record.discharged)).any(axis=1)
    )


def _simulated_course(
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
