"""From a typical patient to this one in a few steps, each of which is a factor.

The typical patient has the same sex and is as many days past discharge, after one stay of typical
length and with no hemoglobin value. The steps add the stays since, the hemoglobin values, the
earlier stays and the covariates, so each factor's effect is that given those before it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hemocast.forecast import Explanation, Factor, Unknown
from hemocast.history import Options
from hemocast.timeline import CovariateValue, Timeline
from sampler.explanation.covariates import Possibilities, typical_covariates, weigh_covariates
from sampler.explanation.labels import HEMOGLOBIN, LATER_STAYS, PRIOR_STAYS, label_of, name_of
from sampler.explanation.runs import Question, Run, run
from sampler.forecast.chains import sample_starts
from sampler.forecast.inputs import Inputs
from sampler.forecast.preparation import (
    RISK_DAYS,
    Posterior,
    build_inputs,
    checkpoint_days,
    design_rows,
)
from sampler.forecast.starts import PAST_EVENTS, PAST_EXPOSURES, Starts
from sampler.model.covariates import covariates_of
from sampler.simd.lanes import Floats

READMISSION_DAYS, RECOVERY_DAYS = 30, 90

_LENGTH, _EARLIER_DAYS = "index_hospital_days", "prior_hospital_days"
_FEWEST_PATHS, _SEED = 1000, 1
_FRAILTIES = [first + place for first in (PAST_EXPOSURES, PAST_EVENTS) for place in range(2)]
_HEMOGLOBIN_GROUPS = 5
_DIGITS = 4


def _period(days: int, horizon: int) -> int:
    """The longest period of the forecast's risks that is no longer than `days`."""
    return max((each for each in RISK_DAYS if each <= min(days, horizon)), default=horizon)


def _records(timeline: Timeline, typical_length: CovariateValue) -> Iterator[tuple[str, Timeline]]:
    """The typical record, and those on the way to the patient's own, each with its factor."""
    index, none = timeline.index, np.zeros(0)
    since = replace(
        timeline,
        admitted=timeline.admitted[index:],
        discharged=timeline.discharged[index:],
        index=0,
        lab_days=none,
        lab_values=none,
    )
    alone = replace(since, admitted=since.admitted[:1], discharged=since.discharged[:1])
    if isinstance(typical_length, float) and typical_length > 0.0:
        yield "", replace(alone, admitted=np.array([-typical_length]))
    else:
        yield "", alone
    # Where there are labs, they tell what the stay's length did to hemoglobin.
    if not len(timeline.lab_days):
        yield _LENGTH, alone
    if len(since.admitted) > 1:
        yield LATER_STAYS, since
    if len(timeline.lab_days):
        yield HEMOGLOBIN, timeline
    elif index:
        yield PRIOR_STAYS, timeline


def _with_frailties(starts: Starts, source: Starts) -> Starts:
    scalars = starts.scalars.copy()
    scalars[:, _FRAILTIES] = source.scalars[:, _FRAILTIES]
    return starts._replace(scalars=scalars)


def _possible_hemoglobin(own: Run, threshold: float) -> Possibilities:
    groups = np.array_split(own.by_path(threshold).T[np.argsort(own.today)], _HEMOGLOBIN_GROUPS)
    chances = np.array([group.mean(axis=0) for group in groups])
    return Possibilities(HEMOGLOBIN, chances, np.full(len(groups), 1.0 / len(groups)))


def _weightiest(unknowns: list[Possibilities], chances: Floats) -> Unknown | None:
    """The unknown that is expected to move one of the chances furthest."""
    best, furthest = None, 0.5 * 10.0**-_DIGITS
    for unknown in unknowns:
        moves = (unknown.shares[:, None] * np.abs(unknown.chances - chances)).sum(axis=0)
        if moves[outcome := int(moves.argmax())] > furthest:
            furthest, possible = moves[outcome], unknown.chances[unknown.shares > 0.0, outcome]
            best = Unknown(
                factor=unknown.factor,
                label=name_of(unknown.factor),
                outcome="recovery" if outcome else "readmission",
                lower=round(possible.min(), _DIGITS),
                upper=round(possible.max(), _DIGITS),
            )
    return best


def explain(
    posterior: Posterior, timeline: Timeline, threshold: float, options: Options, seed: int = _SEED
) -> Explanation:
    """It has a seed of its own, so that a patient's factors are the same in every forecast."""
    days = [_period(each, options.horizon_days) for each in (READMISSION_DAYS, RECOVERY_DAYS)]
    column = int(np.searchsorted(checkpoint_days(days[1]), days[0]))
    question, paths = (
        Question(column, days[1], threshold, seed),
        max(options.trajectories, _FEWEST_PATHS),
    )
    inputs = build_inputs(posterior, timeline, days[1], paths, seed)
    inputs = inputs._replace(first_paths=inputs.first_paths * 3 // 4)
    own = covariates_of(timeline)
    usual = typical_covariates(posterior, own)
    design = design_rows(posterior, usual, len(inputs.design), seed)

    def typical_inputs(record: Timeline) -> Inputs:
        found = inputs if record is timeline else build_inputs(posterior, record, days[1], 4, seed)
        return found._replace(
            parameters=inputs.parameters,
            design=design,
            first_paths=inputs.first_paths,
            rate_interval=inputs.rate_interval,
        )

    stages: list[tuple[str, Floats]] = []
    previous = None
    for factor, record in _records(timeline, usual.get(_LENGTH)):
        step = typical_inputs(record)
        starts, name = sample_starts(step, seed)[0], factor
        if factor == HEMOGLOBIN and timeline.index and previous:
            # The earlier stays hold some of the labs, so only what they say of frailty can wait.
            halfway = run(step, _with_frailties(starts, previous), question)
            stages.append((factor, halfway.chances(threshold)))
            name = PRIOR_STAYS
        stages.append((name, run(step, starts, question).chances(threshold)))
        previous = starts

    starts = sample_starts(inputs, seed)[0]
    patient = run(inputs, starts, question)
    shares, unknowns = weigh_covariates(
        posterior, own, (inputs, starts, patient), (design, stages[-1][1]), question
    )
    if not len(timeline.lab_days):
        unknowns.append(_possible_hemoglobin(patient, threshold))
    effects: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
    for (_, before), (factor, after) in pairwise(stages):
        effects[factor] += after - before
    for factor, effect in shares.items():
        effects[PRIOR_STAYS if factor == _EARLIER_DAYS else factor] += effect
    later = len(timeline.admitted) - timeline.index - 1
    values = {**own, PRIOR_STAYS: float(timeline.index), LATER_STAYS: float(later)}

    def factors(outcome: int) -> list[Factor]:
        rounded = {name: round(float(each[outcome]), _DIGITS) for name, each in effects.items()}
        return [
            Factor(factor=name, label=label_of(name, values.get(name)), effect=rounded[name])
            for name in sorted(rounded, key=lambda name: -abs(rounded[name]))
            if rounded[name]
        ]

    return Explanation(
        readmission=factors(0),
        recovery=factors(1),
        readmission_within_days=days[0],
        recovery_within_days=days[1],
        typical_readmission=round(stages[0][1][0], _DIGITS),
        typical_recovery=round(stages[0][1][1], _DIGITS),
        unknown=_weightiest(unknowns, patient.chances(threshold)),
    )
