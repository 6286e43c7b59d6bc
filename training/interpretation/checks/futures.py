"""Checks of what follows the index discharge, replicated by each patient's forecast on that day."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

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
from training.interpretation.checks.check import AFTER_DISCHARGE, DAYS, Check, gather
from training.interpretation.checks.labs import AT_HOME, Labs, lab_checks, later_labs
from training.validation.estimate import SMALLEST_CELL
from training.validation.metrics.censoring import censoring_weights
from training.validation.plan import YEAR


@dataclass(frozen=True, eq=False)
class Futures:
    """One patient. Along the last axis, what happened comes first and its replicates follow."""

    at_home: Labs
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
    at_home = lab_checks([one.at_home for one in futures], "at home")
    return [*at_home, *(_event_check(futures, event) for event in events)]


def _replicate(shared: tuple[Forecaster, int], task: tuple[int, Member]) -> Futures:
    (forecaster, replicates), (number, member) = shared, task
    options = Options(trajectories=max(100, replicates * PATHS_PER_DRAW), seed=number)
    paths = forecaster.forecast_with_paths(member.timeline_at(0), options)[1]
    # A path's number fixes its population draw, so one replicate has one draw for all patients.
    own = np.arange(replicates) * options.trajectories // replicates
    whole = member.timeline()
    readmitted = whole.admitted[whole.index + 1 :].min(initial=np.inf)
    return Futures(
        at_home=_labs_at_home(paths, own, whole, np.random.default_rng(number)),
        readmitted=np.append(readmitted, _first_day(paths.admitted[:, own])),
        died=np.append(
            whole.end if whole.died else np.inf, _first_day(paths.state[:, own] == DEAD)
        ),
        followed=YEAR if whole.died else whole.end,
    )


def _first_day(flags: NDArray[np.bool_]) -> Floats:
    return np.where(flags.any(axis=0), flags.argmax(axis=0), np.inf)


def _labs_at_home(
    paths: Paths, own: NDArray[np.int64], whole: Timeline, generator: np.random.Generator
) -> Labs:
    """Each lab again. Where a replicate's own future is not at home, another stands in."""
    days, values, stays = later_labs(whole)
    labs, stand_ins = np.full((len(days), len(own)), np.nan), generator.random(len(own))
    for lab in np.flatnonzero(stays == AT_HOME):
        day = min(round(days[lab]), YEAR)
        if len(home := np.flatnonzero(paths.state[day] == HOME)):
            others = home[(stand_ins * len(home)).astype(int)]
            labs[lab] = paths.lab[day, np.where(paths.state[day, own] == HOME, own, others)]
    return Labs(days, np.column_stack([values, labs]))


def _event_check(futures: Sequence[Futures], event: str) -> Check:
    """The Aalen–Johansen incidence, with each replicate lost to follow-up as the cohort was."""
    followed = np.array([one.followed for one in futures])
    happened = np.array([one.died if event == "death" else one.readmitted for one in futures]).T
    ended = np.minimum(happened, np.array([one.died for one in futures]).T)
    incidences = {}
    for day in DAYS:
        if np.count_nonzero(followed >= day) >= SMALLEST_CELL:
            shares = []
            for when, until in zip(happened, ended, strict=True):
                # Replicates know only whole days, so the cohort is held to them too.
                until, last = np.ceil(until), np.ceil(followed)
                weights = censoring_weights(np.minimum(until, last), until > last, day)
                shares.append(np.mean(weights * (np.ceil(when) <= np.minimum(until, day))))
            incidences[str(day)] = np.array(shares)
    title = "Died by then" if event == "death" else "Readmitted by then"
    return gather(title, "share", AFTER_DISCHARGE, incidences)
