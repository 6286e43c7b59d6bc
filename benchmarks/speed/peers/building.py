"""From a patient and a population draw to the peers' `Target`."""

import numpy as np

from benchmarks.speed.peers.target import Case, Target
from sampler.model import slots
from sampler.model.hazard_terms import Moment, time_terms
from sampler.model.hazards import log_baseline, risks_in_phase
from sampler.model.hemoglobin import stay_variance_slot
from sampler.model.implausible import doubts
from sampler.model.noise import circumstances, days_in_hospital, slow_weight, white_variance
from sampler.model.phases import DEATH, INDEX_STAY
from sampler.simd.lanes import Floats, Integers, splat


def _hazard_terms(case: Case, kind: int) -> Floats:
    return case.profile[slots.HAZARDS + kind * slots.HAZARD_SIZE :][: slots.HAZARD_SIZE]


def _nodes(case: Case, days: Floats, weights: Floats) -> Floats:
    """Rows of day, kind, weighted baseline hazard and slope, for each hazard in force."""
    timeline, constants, rows = case.timeline, case.structure.constants, []
    transitions = np.column_stack([timeline.admitted, timeline.discharged]).ravel()
    for day, weight in zip(days, weights, strict=True):
        spell = int(np.searchsorted(transitions, day))
        place, since = spell % 2, day - transitions[spell - 1] if spell else np.inf
        phase = int(day > timeline.admitted[timeline.index]) + int(day > 0.0)
        times = time_terms(constants, Moment(place, phase, splat(day), splat(since)))
        for kind in [place, DEATH + place][: risks_in_phase(constants, phase)]:
            terms = _hazard_terms(case, kind)
            value = log_baseline(case.profile, kind, phase, times, 0)[0]
            rows.append((day, min(kind, 2), weight * np.exp(value), terms[slots.HEMOGLOBIN]))
    return np.array(rows)


def _priors(case: Case) -> tuple[Floats, Floats, Integers, Floats]:
    """Each coefficient's prior mean, slope, admission and precision."""
    profile, constants = case.profile, case.structure.constants
    rows = [
        (profile[slots.TREND_MEAN + k], 0, 0, slots.TREND_VARIANCE if k else slots.LEVEL_VARIANCE)
        for k in range(constants.trend_size)
    ]
    for stay in range(len(case.timeline.admitted)):
        is_index = stay == case.timeline.index
        for k in range(constants.stay_size):
            variance = stay_variance_slot(constants, is_index, k)
            mean = profile[slots.STAY_MEAN + k] + is_index * profile[slots.INDEX_STAY_MEAN + k]
            rows.append((mean, profile[slots.STAY_SLOPE + k], 2 * stay, variance))
    means, gradients, ends, variances = (np.array(column) for column in zip(*rows, strict=True))
    return means, gradients, ends, np.exp(-profile[variances])


def build_target(case: Case, grid: tuple[Floats, Floats]) -> Target:
    """`grid` is the days and weights on which the hazards are integrated."""
    timeline, profile, constants = case.timeline, case.profile, case.structure.constants
    ends = np.column_stack([timeline.admitted, timeline.discharged])
    counted = (ends > timeline.start) & (ends <= timeline.end)
    counted[timeline.index, 0] = False
    gradients = [_hazard_terms(case, kind)[slots.HEMOGLOBIN] for kind in (0, 1)]
    days, kinds, weights, node_slopes = np.ascontiguousarray(_nodes(case, *grid).T)
    means, prior_slopes, prior_ends, precisions = _priors(case)
    recovering = range(case.recoveries)
    amplitudes = [case.stay_rows(stay, ends[stay, 1:]) for stay in recovering]
    phases = INDEX_STAY + np.sign(np.array(recovering, dtype=np.int64) - timeline.index)
    found = circumstances(constants, timeline.admitted, timeline.discharged, timeline.lab_days)
    labs = case.moments(timeline.lab_days)
    for stay, admitted in enumerate(timeline.admitted):
        ahead = (found.ended == stay) & (timeline.lab_days <= admitted)
        labs.design[:] += case.stay_rows(stay, timeline.lab_days) * found.illness * ahead
    whole = np.append(profile, np.exp(profile[slots.LOGARITHMS : slots.RECOVERY_OFFSET]))
    white = white_variance(whole, found.illness, found.acuteness)
    wanders = [
        (slots.SLOW_VARIANCE, slots.SLOW_DAYS),
        (slots.FAST_VARIANCE, slots.FAST_DAYS),
    ]
    clocks = timeline.lab_days[:, None] / np.exp([profile[scale] for _, scale in wanders])
    in_hospital = days_in_hospital(timeline.admitted, timeline.discharged, timeline.lab_days)
    clocks[:, 0] += in_hospital * np.exp(profile[slots.SLOW_HOSPITAL_RATE])
    return Target(
        labs=labs,
        ends=case.moments(np.minimum(ends, timeline.end).ravel()),
        nodes=case.moments(days),
        amplitudes=np.array(amplitudes).reshape(case.recoveries, len(means)),
        lab_values=timeline.lab_values + profile[slots.DILUTION] * found.dilution,
        wander_clocks=clocks,
        wander_weights=np.column_stack([slow_weight(whole, found.unsettled), np.ones(len(white))]),
        lab_variances=white + doubts(timeline, constants.implausible_share),
        wander_variances=np.exp([profile[variance] for variance, _ in wanders]),
        prior_means=means,
        prior_slopes=prior_slopes,
        prior_ends=prior_ends,
        prior_precisions=precisions,
        recovery_offsets=profile[slots.RECOVERY_OFFSET + phases],
        recovery_slopes=profile[slots.RECOVERY_ADMISSION : slots.RECOVERY_INTERACTION + 1],
        recovery_precision=float(np.exp(-profile[slots.RECOVERY_VARIANCE])),
        hemoglobin_scale=(
            float(constants.hemoglobin_low),
            float(constants.hemoglobin_high),
            float(constants.hemoglobin_origin),
            float(constants.hemoglobin_unit),
        ),
        event_slopes=(counted * gradients).ravel(),
        node_kinds=kinds.astype(np.int64),
        node_weights=weights,
        node_slopes=node_slopes,
        frailty_shapes=np.exp(profile[slots.FRAILTY_SHAPE : slots.FRAILTY_SHAPE + 2]),
        event_counts=counted.sum(axis=0).astype(np.float64),
    )
