"""Checks of what follows the index discharge, replicated by each patient's forecast on that day."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hemocast.compute.parallel import runner
from hemocast.history import Options
from hemocast.model import FittedModel
from hemocast.timeline import Timeline
from sampler.forecast.preparation import PATHS_PER_DRAW
from sampler.forecaster import Forecaster
from sampler.simd.lanes import Floats
from sampler.simulate.paths import DEAD, HOME, Paths
from training.cohort.member import Member
from training.interpretation.checks.check import Check, gather
from training.validation.estimate import SMALLEST_CELL
from training.validation.metrics.censoring import censoring_weights
from training.validation.plan import YEAR
from training.validation.stay_readings import stay_readings

LAB_EDGES = (0, 7, 14, 30, 60, 90, 180, 270, YEAR)
EVENT_DAYS = LAB_EDGES[1:]
_FEWEST_STAYS = 10


@dataclass(frozen=True, eq=False)
class Futures:
    """One patient. Along the last axis, what happened comes first and its replicates follow."""

    lab_days: Floats
    in_hospital: NDArray[np.bool_]
    labs: Floats
    """NaN where no simulated future offers a like moment."""
    readmitted: Floats
    died: Floats
    """Days; infinite for never."""
    followed: float


def future_checks(
    model: FittedModel,
    members: Sequence[Member],
    replicates: int,
    workers: int | None,
    progress: Callable[[int], None],
) -> list[Check]:
    followed = [member for member in members if member.timeline().end > 0]
    if not followed:
        return []
    futures = []
    with runner(workers=workers) as run:
        for future in run.map(_replicate, enumerate(followed), (Forecaster(model), replicates)):
            futures.append(future)
            progress(len(futures))
    events = ["readmission", *(["death"] if model.specification["model"]["death"] else [])]
    return [
        *_lab_checks(futures, in_hospital=False),
        *_lab_checks(futures, in_hospital=True),
        *(_event_check(futures, event) for event in events),
    ]


def _replicate(shared: tuple[Forecaster, int], task: tuple[int, Member]) -> Futures:
    (forecaster, replicates), (number, member) = shared, task
    options = Options(trajectories=max(100, replicates * PATHS_PER_DRAW), seed=number)
    paths = forecaster.forecast_with_paths(member.timeline_at(0), options)[1]
    # A path's number fixes its population draw, so one replicate has one draw for all patients.
    own = np.arange(replicates) * options.trajectories // replicates
    whole = member.timeline()
    days, values = whole.lab_days[whole.lab_days > 0], whole.lab_values[whole.lab_days > 0]
    inside = (days[:, None] >= whole.admitted) & (days[:, None] <= whole.discharged)
    labs = _labs(paths, own, whole, days, inside, np.random.default_rng(number))
    readmitted = whole.admitted[whole.index + 1 :].min(initial=np.inf)
    return Futures(
        lab_days=days,
        in_hospital=np.asarray(inside.any(axis=1)),
        labs=np.column_stack([values, labs]),
        readmitted=np.append(readmitted, _first_day(paths.admitted[:, own])),
        died=np.append(
            whole.end if whole.died else np.inf, _first_day(paths.state[:, own] == DEAD)
        ),
        followed=YEAR if whole.died else whole.end,
    )


def _first_day(flags: NDArray[np.bool_]) -> Floats:
    return np.where(flags.any(axis=0), flags.argmax(axis=0), np.inf)


def _labs(
    paths: Paths,
    own: NDArray[np.int64],
    whole: Timeline,
    days: Floats,
    inside: NDArray[np.bool_],
    generator: np.random.Generator,
) -> Floats:
    """Each lab again, from futures in which the patient is alive and in the same place."""
    labs, stand_ins = np.full((len(days), len(own)), np.nan), generator.random(len(own))
    for lab in np.flatnonzero(~inside.any(axis=1)):
        day = min(round(days[lab]), YEAR)
        if len(home := np.flatnonzero(paths.state[day] == HOME)):
            others = home[(stand_ins * len(home)).astype(int)]
            labs[lab] = paths.lab[day, np.where(paths.state[day, own] == HOME, own, others)]
    if not inside.any() or not len((readings := stay_readings(paths, 0.0)).day):
        return labs
    for stay in np.flatnonzero(inside.any(axis=0)):
        # All of a stay's labs come from one simulated stay, so that they move together.
        drawn = np.flatnonzero(inside[:, stay])
        last = days[drawn[-1]]
        alike = readings.like(last, last - whole.admitted[stay], _FEWEST_STAYS)
        chosen = generator.choice(alike, len(own))
        back = np.minimum(np.round(last - days[drawn, None]), np.floor(readings.days_in[chosen]))
        labs[drawn] = paths.lab[readings.day[chosen] - back.astype(int), readings.path[chosen]]
    return labs


def _lab_checks(futures: Sequence[Futures], *, in_hospital: bool) -> Iterator[Check]:
    kept = [(one.in_hospital == in_hospital) & np.isfinite(one.labs).all(axis=1) for one in futures]
    days = [one.lab_days[rows] for one, rows in zip(futures, kept, strict=True)]
    labs = np.concatenate([one.labs[rows] for one, rows in zip(futures, kept, strict=True)])
    pooled, means, spreads = np.concatenate(days), {}, {}
    for start, end in pairwise(_edges(days)):
        inside, point = labs[(pooled > start) & (pooled <= end)], f"{start + 1}–{end}"
        means[point], spreads[point] = inside.mean(axis=0), inside.std(axis=0)
    place, axis = "in hospital" if in_hospital else "at home", "days after the index discharge"
    yield gather(f"Mean of labs {place}", "g/dL", axis, means)
    yield gather(f"Standard deviation of labs {place}", "g/dL", axis, spreads)


def _edges(days: Sequence[Floats]) -> list[int]:
    """Of periods that are joined until each has the labs of enough patients."""
    edges = [0]
    for end in LAB_EDGES[1:]:
        if sum(((own > edges[-1]) & (own <= end)).any() for own in days) >= SMALLEST_CELL:
            edges.append(end)
    return [*edges[:-1], YEAR]


def _event_check(futures: Sequence[Futures], event: str) -> Check:
    """The Aalen–Johansen incidence, with each replicate lost to follow-up as the cohort was."""
    followed = np.array([one.followed for one in futures])
    happened = np.array([one.died if event == "death" else one.readmitted for one in futures]).T
    ended = np.minimum(happened, np.array([one.died for one in futures]).T)
    incidences = {}
    for day in EVENT_DAYS:
        if np.count_nonzero(followed >= day) >= SMALLEST_CELL:
            shares = []
            for when, until in zip(happened, ended, strict=True):
                # Replicates know only whole days, so the cohort is held to them too.
                until, last = np.ceil(until), np.ceil(followed)
                weights = censoring_weights(np.minimum(until, last), until > last, day)
                shares.append(np.mean(weights * (np.ceil(when) <= np.minimum(until, day))))
            incidences[str(day)] = np.array(shares)
    title = "Died by then" if event == "death" else "Readmitted by then"
    return gather(title, "share", "days after the index discharge", incidences)
