"""Whole records simulated from the cohort's covariates: their stays, and the labs in them."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hemocast.timeline import WINDOW_DAYS, CovariateValue, Timeline
from sampler.forecast.preparation import Posterior
from sampler.model.covariates import covariates_of, impute
from sampler.simd.lanes import Floats
from training.cohort.simulated.patients import Life, LifeSimulator
from training.interpretation.checks.check import Check, gather
from training.interpretation.checks.course import Course, mean_courses, simulated_course
from training.interpretation.checks.labs import AT_HOME, Labs, lab_checks, later_labs
from training.validation.estimate import SMALLEST_CELL

# Halves, so that stays known only by their dates never lie on an edge.
_LENGTH_EDGES = (0, 1.5, 3.5, 5.5, 7.5, 10.5, 14.5, 21.5, np.inf)
_LENGTHS = ("≤ 1", "2–3", "4–5", "6–7", "8–10", "11–14", "15–21", "≥ 22")
_COURSES_PER_REPLICATE = 60
_ALIKE_STAYS = 200


class _Readmission(NamedTuple):
    day: float
    """After its own record's index discharge."""
    length: float
    admitted: float
    life: Life
    simulator: LifeSimulator


def stay_checks(
    posterior: Posterior,
    timelines: Sequence[Timeline],
    replicates: int,
    progress: Callable[[int], None],
) -> tuple[list[Check], tuple[Course, Course]]:
    """The checks of labs in later stays and of lengths of stay, and the mean courses."""
    generator = np.random.default_rng(1)
    lengths = [[_lengths(timeline, timeline.end) for timeline in timelines]]
    courses: list[Floats] = []
    readmissions: list[_Readmission] = []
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
                readmissions += _readmissions(simulator, life)
                if generator.random() * len(timelines) < _COURSES_PER_REPLICATE:
                    courses.append(simulated_course(simulator, life, generator))
        lengths.append(own)
        progress(number + 1)
    checks = [
        _length_check(title, [[pair[kind] for pair in cohort] for cohort in lengths])
        for kind, title in enumerate(("Length of the index stay", "Length of later stays"))
    ]
    labs = _labs_in_hospital(timelines, readmissions, replicates, generator)
    return [*lab_checks(labs, "in hospital"), *checks], mean_courses(courses, timelines)


def _readmissions(simulator: LifeSimulator, life: Life) -> Iterator[_Readmission]:
    later, zero = slice(life.index + 1, None), life.discharged[life.index]
    for admitted, discharged in zip(life.admitted[later], life.discharged[later], strict=True):
        length = min(discharged, life.end) - admitted
        yield _Readmission(admitted - zero, length, admitted, life, simulator)


def _labs_in_hospital(
    timelines: Sequence[Timeline],
    readmissions: Sequence[_Readmission],
    replicates: int,
    generator: np.random.Generator,
) -> list[Labs]:
    """Each real stay's labs again, as far into a simulated stay of a like date that lasts as long.

    A forecast's daily paths would not do: hemoglobin moves too fast in a stay's first hours.
    """
    starts, lengths = np.array([one[:2] for one in readmissions]).reshape(-1, 2).T
    patients = []
    for timeline in timelines:
        days, values, stays = later_labs(timeline)
        labs = np.full((len(days), replicates), np.nan)
        for stay in np.unique(stays[stays != AT_HOME]):
            days_in = days[stays == stay] - timeline.admitted[stay]
            lasting = np.flatnonzero(lengths > days_in[-1])
            # A day matters more in the first week than in the last month.
            gaps = np.abs(np.log((starts[lasting] + 7) / (timeline.admitted[stay] + 7)))
            alike = lasting[np.argsort(gaps, kind="stable")[:_ALIKE_STAYS]]
            for replicate in range(replicates if len(alike) else 0):
                like = readmissions[generator.choice(alike)]
                drawn = like.simulator.labs(like.life, like.admitted + days_in, generator)
                labs[stays == stay, replicate] = drawn
        patients.append(Labs(days, np.column_stack([values, labs])))
    return patients


def _completed(
    posterior: Posterior, timeline: Timeline, generator: np.random.Generator
) -> dict[str, CovariateValue]:
    known = covariates_of(timeline)
    for name, covariate in posterior.structure.specification.covariates.items():
        if known.get(name) is None and not covariate.flags_unknown:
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
