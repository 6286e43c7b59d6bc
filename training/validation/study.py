"""A cohort laid out for validation, with what was known at each cutoff apart from what followed."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hemocast.errors import HemocastError, InputError
from hemocast.normalize import build_timeline
from hemocast.timeline import Timeline
from training.cohort.member import Cohort, Member
from training.validation.estimate import SMALLEST_CELL
from training.validation.outcomes import Flags, Floats, Outcomes, Positions, observe
from training.validation.plan import YEAR, Plan

ENDED = "died or left follow-up by the cutoff"
REFUSED = "refused a forecast"


@dataclass(frozen=True, eq=False)
class Landmark:
    """The patients at one cutoff. Forecasts and baselines' features see only `known`."""

    known: Sequence[Timeline]
    outcomes: Outcomes
    latest: Mapping[int, Timeline] = field(default_factory=dict)
    """By row, what the service sees where it would take a later stay for the index stay."""


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that a fold needs. It is sent to a cluster once."""

    plan: Plan
    has_death_data: bool
    timelines: Sequence[Timeline]
    """Whole follow-up, for training."""
    folds: Positions
    """Each patient's fold (column) in each split (row)."""
    landmarks: dict[int, Landmark]
    """Only the cutoffs with enough patients."""
    left_out: dict[int, Counter[str]]
    examples: tuple[int, ...]

    def held_out(self, outcomes: Outcomes, repeat: int, fold: int) -> Flags:
        return np.asarray(self.folds[repeat, outcomes.patient] == fold)


def prepare(cohort: Cohort, plan: Plan) -> Study:
    timelines = [member.timeline() for member in cohort.members]
    if len(timelines) < (fewest := max(SMALLEST_CELL, plan.folds)):
        raise HemocastError(
            f"The cohort has {len(timelines)} patients; this validation needs at least {fewest}."
        )
    closes = closing_days(timelines)
    landmarks: dict[int, Landmark] = {}
    left_out: dict[int, Counter[str]] = {cutoff: Counter() for cutoff in plan.cutoffs}
    for cutoff, reasons in left_out.items():
        known = {}
        for patient, member in enumerate(cohort.members):
            if timelines[patient].end <= cutoff:
                reasons[ENDED] += 1
                continue
            try:
                known[patient] = member.timeline_at(cutoff)
            except InputError:
                reasons[REFUSED] += 1
        if len(known) >= SMALLEST_CELL:
            outcomes = observe(timelines, list(known), cutoff)
            outcomes = replace(outcomes, closes=closes[outcomes.patient] - cutoff)
            latest = {
                row: served
                for row, (patient, timeline) in enumerate(known.items())
                if (served := _from_latest_stay(cohort.members[patient], timeline))
            }
            landmarks[cutoff] = Landmark(list(known.values()), outcomes, latest)
    if not landmarks:
        raise HemocastError(
            f"Fewer than {SMALLEST_CELL} patients are followed past day {plan.cutoffs[0]}, so "
            "there is nothing to score. Check follow_up_end, or choose an earlier cutoff."
        )
    folds, examples = assign_folds(timelines, plan), _choose_examples(timelines, plan)
    return Study(plan, cohort.has_death_data, timelines, folds, landmarks, left_out, examples)


def closing_days(timelines: Sequence[Timeline]) -> Floats:
    """From each index discharge to the last date of follow-up, if that cuts many years short."""
    discharges = np.array([each.index_discharge.timestamp() / 86_400 for each in timelines])
    ends = np.array([each.end for each in timelines])
    closes = ((discharges + ends).max() - discharges).round(6)
    is_closed = np.count_nonzero((closes < YEAR) & (ends > closes - 1.0)) >= SMALLEST_CELL
    return np.asarray(closes if is_closed else closes + np.inf)


def _from_latest_stay(member: Member, known: Timeline) -> Timeline | None:
    """The history with no stay marked, as an EHR sends it; None if its index stay is the same."""
    if known.index == len(known.admitted) - 1:
        return None
    history = member.follow_up.history
    stays = tuple(stay.model_copy(update={"index": False}) for stay in history.stays)
    history = history.model_copy(update={"stays": stays, "as_of": known.as_of})
    limits = {"max_stays": sys.maxsize, "max_labs": sys.maxsize}
    try:
        served = build_timeline(history, member.zone, rules=known.rules, **limits)
    except InputError:
        return None
    return served if served.index_discharge > known.index_discharge else None


def assign_folds(timelines: Sequence[Timeline], plan: Plan) -> Positions:
    """Deal patients to folds at random, evenly within early readmission and death.

    Without that, a fold rich in events is scored by a model trained on few, which biases a small
    cohort's pooled AUC downward.
    """
    strata = [
        2 * ((timeline.admitted > 0) & (timeline.admitted <= 30)).any() + timeline.died
        for timeline in timelines
    ]
    folds = np.empty((plan.repeats, len(timelines)), dtype=np.intp)
    for repeat, split in enumerate(folds):
        shuffle = np.random.default_rng([plan.seed, repeat]).random(len(timelines))
        split[np.lexsort((shuffle, strata))] = np.arange(len(timelines)) % plan.folds
    return folds


def _choose_examples(timelines: Sequence[Timeline], plan: Plan) -> tuple[int, ...]:
    """At random, never by how good the forecast is: by turns a readmitted patient and another."""
    groups: tuple[list[int], list[int]] = ([], [])
    for patient in np.random.default_rng(plan.seed).permutation(len(timelines)):
        timeline = timelines[patient]
        if timeline.end > plan.cutoffs[-1] and np.count_nonzero(timeline.lab_days > 0) >= 3:
            groups[int(timeline.admitted[-1] <= 0)].append(int(patient))
    turns = sorted((turn, patient) for group in groups for turn, patient in enumerate(group))
    return tuple(patient for _, patient in turns[: plan.examples])
