"""Running the chains until they converge or reach a cap."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from hemocast.model import FittedModel
from hemocast.parallel import runner
from hemocast.timeline import Timeline
from sampler.lanes import Floats
from sampler.specification import Specification
from training.fit import checkpoint
from training.fit.chain import Chain, ChainState
from training.fit.checkpoint import Run
from training.fit.diagnostics import FEWEST_SWEEPS, Mixing, describe, measure_mixing, traced_names
from training.fit.options import FitOptions, FitProgress
from training.fit.problem import FitProblem, pose
from training.fit.result import build_model
from training.fit.sweep import Tuning, sweep
from training.fit.tuning import TUNING_STEPS, disperse, tune

ROUND_SWEEPS = 25
WARM_UP_SWEEPS = 50
"""Each chain's first sweeps, in which it forgets its dispersed start, are not kept."""

_SAVE_SECONDS = 5.0

Report = Callable[[FitProgress], None]
Leg = tuple[Tuning, ChainState, tuple[int, int, int]]


def _generator(*entropy: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(entropy[0], spawn_key=entropy[1:]))


def advance(problem: FitProblem, leg: Leg) -> tuple[ChainState, Floats, Floats]:
    """One round of one chain: its new state, its trace and its summed acceptance rates."""
    tuning, state, (seed, number, first) = leg
    chain = Chain(problem, state, tuning.guides, tuning.end_maps)
    trace, acceptances = [], np.zeros(3)
    for count in range(first, first + ROUND_SWEEPS):
        acceptances += sweep(chain, tuning, _generator(seed, 2, number, count))
        trace.append(np.concatenate([chain.state.parameters, chain.state.variances]))
    return chain.state, np.array(trace), acceptances


def _in_rounds(sweeps: float) -> int:
    return math.ceil(sweeps / ROUND_SWEEPS) * ROUND_SWEEPS


def _begin(problem: FitProblem, options: FitOptions, report: Report) -> Run:
    steps = itertools.count(1)
    state, tuning = tune(
        problem,
        _generator(options.seed, 0),
        lambda: report(FitProgress("tuning", next(steps), TUNING_STEPS)),
    )
    starts = [_generator(options.seed, 1, number) for number in range(options.chains)]
    kept = max(FEWEST_SWEEPS, options.min_ess / options.chains)
    return Run(
        tuning=tuning,
        states=tuple(disperse(problem, state, tuning, generator) for generator in starts),
        trace=np.empty((options.chains, 0, len(traced_names(problem)))),
        acceptances=np.zeros((options.chains, 3)),
        next_check=WARM_UP_SWEEPS + _in_rounds(kept),
    )


def _progress(run: Run, mixing: Mixing | None, expected: int) -> FitProgress:
    done = run.trace.shape[1]
    progress = FitProgress("sampling", done, max(expected, run.next_check, done))
    if mixing is None:
        return progress
    return replace(
        progress, max_rhat=float(mixing.rhat.max()), min_ess=float(mixing.ess_bulk.min())
    )


def sample(problem: FitProblem, options: FitOptions, report: Report) -> Run:
    """Run, or resume, until the targets or a cap are reached."""
    deadline = time.monotonic() + 60.0 * (options.max_minutes or math.inf)
    path, identity = options.checkpoint, checkpoint.fingerprint(problem, options)
    run = (
        checkpoint.load(path, identity)
        if path and path.exists()
        else _begin(problem, options, report)
    )
    cap = WARM_UP_SWEEPS + _in_rounds(max(options.max_sweeps, FEWEST_SWEEPS))
    mixing, expected, saved_at = None, min(cap, 6 * run.next_check), -math.inf
    with runner(options.scheduler, options.workers) as workers:
        while True:
            done = run.trace.shape[1]
            kept = done - WARM_UP_SWEEPS
            finished = done >= cap or (time.monotonic() > deadline and kept >= FEWEST_SWEEPS)
            if done >= run.next_check:
                mixing = measure_mixing(run.trace[:, WARM_UP_SWEEPS:])
                if mixing.meets(options):
                    finished, expected = True, done
                else:
                    needed = kept * mixing.shortfall(options)
                    expected = min(cap, WARM_UP_SWEEPS + _in_rounds(needed))
                    further = np.clip((needed - kept) / 3, kept / 16, kept / 2)
                    run = replace(run, next_check=done + _in_rounds(further))
            if path and (finished or time.monotonic() > saved_at + _SAVE_SECONDS):
                checkpoint.save(path, run, identity)
                saved_at = time.monotonic()
            report(_progress(run, mixing, expected))
            if finished:
                return run
            legs = [
                (run.tuning, state, (options.seed, number, done))
                for number, state in enumerate(run.states)
            ]
            states, traces, acceptances = zip(*workers.map(advance, legs, problem), strict=True)
            trace = np.concatenate([run.trace, np.stack(traces)], axis=1)
            run = replace(
                run, states=states, trace=trace, acceptances=run.acceptances + acceptances
            )


def fit(
    timelines: Sequence[Timeline],
    specification: Specification,
    options: FitOptions,
    *,
    has_death_data: bool,
    report: Report = lambda progress: None,
) -> FittedModel:
    """Fit the model. The result says whether it converged; a checkpoint is left for the caller."""
    with threadpool_limits(limits=1):
        problem = pose(timelines, specification, has_death_data=has_death_data)
        run = sample(problem, options, report)
        draws = run.trace[:, WARM_UP_SWEEPS:]
        diagnostics = describe(problem, draws, run.acceptances / run.trace.shape[1], options)
    return build_model(problem, timelines, draws, diagnostics, options.stored_draws)
