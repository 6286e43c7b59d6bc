"""The paper's algorithm: a self-tuning random walk on each α, β and log λ, and Gibbs frailties.

It is written to be fast. Hemoglobin is never rebuilt: a proposal adds one column to it, and
hazards are recomputed only from the first node that can change. The labs' residuals and columns are
kept whitened by the Kalman filter that integrates out the wander, so the filter runs again only
when a rate moves. Nothing is allocated in the loop. It has our random numbers, and the standard
library's exponential.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from benchmarks.speed.peers.chains import Chain, Sampler, prior_centre, timed
from benchmarks.speed.peers.target import Target, hemoglobin
from sampler.simd.lanes import Floats, Integers
from sampler.simd.streams import Stream, exponential, gamma, normal

WARM_UP_SWEEPS = 2000
_BEST_ACCEPTANCE = 0.44

# Without reference counts, as our own kernels are, and with every fast-math licence besides.
_compiled: Any = numba.njit(fastmath=True, error_model="numpy", forceinline=True, _nrt=False)


class Walk(NamedTuple):
    """A row holds the whitened labs, then the stays' ends, then the hazards' nodes."""

    state: Floats
    steps: Floats
    gains: Floats
    columns: Floats
    clock: Floats
    is_after: Floats
    decays: Floats
    """A row for each rate, and a last one for a proposal."""
    stays: Integers
    """For each component, the rate that carries its effect on; −1 if none does."""
    first_nodes: Integers
    values: Floats
    hazards: Floats
    """Like `values`, a row for the current state and one for a proposal."""
    frailties: Floats


def kalman_gains(target: Target) -> Floats:
    """For each lab: the shares that both wanders keep, their gains, 1/sd of the surprise, and
    the slow one's weight."""
    stationary = covariance = np.diag(target.wander_variances)
    rows = []
    gaps = np.diff(target.wander_clocks, axis=0, prepend=target.wander_clocks[:1])
    for gap, weights, noise in zip(gaps, target.wander_weights, target.lab_variances, strict=True):
        keep = np.exp(-gap)
        covariance = stationary + np.outer(keep, keep) * (covariance - stationary)
        variance = weights @ covariance @ weights + noise
        gain = covariance @ weights / variance
        covariance = covariance - np.outer(gain, gain) * variance
        rows.append([*keep, *gain, variance**-0.5, weights[0]])
    return np.array(rows)


@_compiled
def whiten(gains: Floats, row: Floats) -> None:
    slow = fast = 0.0
    for lab in range(len(gains)):
        slow, fast = slow * gains[lab, 0], fast * gains[lab, 1]
        surprise = row[lab] - gains[lab, 5] * slow - fast
        slow, fast = slow + gains[lab, 2] * surprise, fast + gains[lab, 3] * surprise
        row[lab] = surprise * gains[lab, 4]


@_compiled
def _fill_decay(walk: Walk, stay: int, log_rate: float, row: Floats) -> None:
    rate, clock, is_after = math.exp(log_rate), walk.clock[stay], walk.is_after[stay]
    for at in range(len(row)):
        row[at] = math.exp(max(-rate * clock[at], -50.0)) if is_after[at] else 0.0
    whiten(walk.gains, row)


@_compiled
def _scaled(target: Target, value: float) -> float:
    low, high, origin, unit = target.hemoglobin_scale
    return (min(max(value, low), high) - origin) / unit


@_compiled
def _without_exposure(target: Target, state: Floats, values: Floats) -> float:
    """The log density of the labs, the priors and the events themselves."""
    labs, size, squares, events = len(target.lab_values), len(target.prior_means), 0.0, 0.0
    ends, gradients = values[labs:], target.recovery_slopes
    for lab in range(labs):
        squares += values[lab] ** 2
    for k in range(size):
        mean = target.prior_means[k] + target.prior_slopes[k] * ends[target.prior_ends[k]]
        squares += target.prior_precisions[k] * (state[k] - mean) ** 2
    for stay in range(len(target.recovery_offsets)):
        first, last = _scaled(target, ends[2 * stay]), _scaled(target, ends[2 * stay + 1])
        mean = gradients[0] * first + gradients[1] * last + gradients[2] * first * last
        miss = state[size + stay] - target.recovery_offsets[stay] - mean
        squares += target.recovery_precision * miss**2
    for end in range(len(target.event_slopes)):
        events += target.event_slopes[end] * _scaled(target, ends[end])
    return events - 0.5 * squares


@_compiled
def _added_exposure(target: Target, walk: Walk, first: int) -> float:
    """Fill the proposal's hazards from node `first` on."""
    nodes = walk.values[1, walk.values.shape[1] - len(target.node_weights) + first :]
    gradients, weights = target.node_slopes[first:], target.node_weights[first:]
    old, new, kinds = walk.hazards[0, first:], walk.hazards[1, first:], target.node_kinds[first:]
    added = 0.0
    for node in range(len(nodes)):
        new[node] = weights[node] * math.exp(gradients[node] * _scaled(target, nodes[node]))
    for node in range(len(nodes)):
        added += walk.frailties[kinds[node]] * (new[node] - old[node])
    return added


@_compiled
def _copy(source: Floats, into: Floats) -> None:
    for at in range(len(source)):
        into[at] = source[at]


@_compiled
def _propose(target: Target, walk: Walk, k: int, step: float) -> None:
    old, new, stay, size = walk.values[0], walk.values[1], walk.stays[k], len(walk.columns)
    walk.state[k] += step
    decay = walk.decays[stay]
    if k < size:
        column, carried = walk.columns[k], target.amplitudes[stay, k] if stay >= 0 else 0.0
        for at in range(len(old)):
            new[at] = old[at] + step * (column[at] + carried * decay[at])
        return
    amplitude, new_decay = 0.0, walk.decays[-1]
    for coefficient in range(size):
        amplitude += target.amplitudes[stay, coefficient] * walk.state[coefficient]
    _fill_decay(walk, stay, walk.state[k], new_decay)
    for at in range(len(old)):
        new[at] = old[at] + amplitude * (new_decay[at] - decay[at])


@_compiled
def _draw_frailties(target: Target, walk: Walk, stream: Stream) -> None:
    for kind in range(2):
        rate = shape = target.frailty_shapes[kind]
        for node in range(len(target.node_kinds)):
            rate += walk.hazards[0, node] * (target.node_kinds[node] == kind)
        walk.frailties[kind] = gamma(stream, shape + target.event_counts[kind]) / rate


@_compiled
def _run(target: Target, walk: Walk, stream: Stream, sweeps: int, kept: Floats) -> None:
    """With no rows to keep, it tunes the steps instead."""
    for stay in range(len(walk.clock)):
        _fill_decay(walk, stay, walk.state[len(walk.columns) + stay], walk.decays[stay])
    _copy(walk.values[0], walk.values[1])
    _added_exposure(target, walk, 0)
    _copy(walk.hazards[1], walk.hazards[0])
    current = _without_exposure(target, walk.state, walk.values[0])
    for sweep in range(sweeps):
        _draw_frailties(target, walk, stream)
        for k in range(len(walk.state)):
            before, first = walk.state[k], walk.first_nodes[k]
            _propose(target, walk, k, walk.steps[k] * normal(stream))
            proposed = _without_exposure(target, walk.state, walk.values[1])
            log_ratio = proposed - current - _added_exposure(target, walk, first)
            accepted = log_ratio >= 0.0 or log_ratio + exponential(stream) > 0.0
            if accepted:
                current = proposed
                _copy(walk.values[1], walk.values[0])
                _copy(walk.hazards[1, first:], walk.hazards[0, first:])
                if k >= len(walk.columns):
                    _copy(walk.decays[-1], walk.decays[walk.stays[k]])
            else:
                walk.state[k] = before
            if not len(kept):
                walk.steps[k] *= math.exp((int(accepted) - _BEST_ACCEPTANCE) / (1.0 + sweep) ** 0.6)
        if len(kept):
            _copy(walk.state, kept[sweep * len(kept) // sweeps])


def _begin(target: Target) -> Walk:
    state, gains = prior_centre(target), kalman_gains(target)
    parts = (target.labs, target.ends, target.nodes)
    columns, clock, is_after = (np.hstack(arrays) for arrays in zip(*parts, strict=True))
    values = np.concatenate([hemoglobin(target, moments, state) for moments in parts])
    values[: len(gains)] -= target.lab_values
    for row in (values, *columns):
        whiten(gains, row)
    carriers = np.vstack([np.zeros(len(columns)), target.amplitudes != 0]).argmax(axis=0) - 1
    own = target.nodes.design + target.amplitudes.T @ target.nodes.is_after
    return Walk(
        state=state,
        steps=np.ones(len(state)),
        gains=gains,
        columns=columns,
        clock=clock,
        is_after=is_after,
        decays=np.zeros((len(clock) + 1, len(values))),
        stays=np.concatenate([carriers, np.arange(len(clock))]),
        first_nodes=(np.vstack([own, target.nodes.is_after]) != 0).argmax(axis=1),
        values=np.array([values, values]),
        hazards=np.zeros((2, len(target.node_weights))),
        frailties=np.ones(3),
    )


def random_walk_sampler(target: Target) -> Sampler:
    def sample(seed: int, count: int, thinning: int) -> Chain:
        walk, stream = _begin(target), np.random.SeedSequence(seed).generate_state(4, np.uint64)
        kept = np.empty((count, len(walk.state)))
        warm_up = timed(lambda: _run(target, walk, stream, WARM_UP_SWEEPS, kept[:0]))[1]
        seconds = timed(lambda: _run(target, walk, stream, count * thinning, kept))[1]
        return Chain(kept, warm_up, seconds)

    sample(0, 1, 1)
    return sample
