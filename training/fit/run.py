"""Running the chains until they converge or reach a cap."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from hemocast.compute.parallel import Runner, runner
from hemocast.model import FittedModel
from hemocast.timeline import Timeline
from sampler.simd.lanes import Floats
from sampler.specification import Specification
from training.fit import checkpoint
from training.fit.chains import ABREAST, Chains, States
from training.fit.checkpoint import Run
from training.fit.diagnostics import (
    FEWEST_SWEEPS,
    WARM_UP_SWEEPS,
    Mixing,
    after_warm_up,
    describe,
    traced_names,
)
from training.fit.options import FitOptions, FitProgress
from training.fit.problem import FitProblem, pose
from training.fit.result import build_model
from training.fit.sweep import Tuning, sweep
from training.fit.tuning import TUNING_STEPS, disperse, tune

ROUND_SWEEPS = 25

_SAVE_SECONDS = 5.0

Report = Callable[[FitProgress], None]


@dataclass(frozen=True, eq=False)
class Leg:
    """One round of eight chains."""

    tuning: Tuning
    states: States
    seed: int
    number: int
    first_sweep: int
    threads: int | None


def _generator(*entropy: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(entropy[0], spawn_key=entropy[1:]))


def advance(problem: FitProblem, leg: Leg) -> tuple[States, Floats, Floats]:
    """The chains' new states, their traces and their summed acceptance rates."""
    tuning, trace, acceptances = leg.tuning, [], np.zeros((ABREAST, 3))
    with runner(workers=leg.threads) as threads:
        chains = Chains(problem, leg.states, tuning.stand_ins, tuning.end_maps, threads)
        for count in range(leg.first_sweep, leg.first_sweep + ROUND_SWEEPS):
            acceptances += sweep(chains, tuning, _generator(leg.seed, 2, leg.number, count))
            trace.append(np.hstack([chains.states.parameters, chains.states.variances]))
    return chains.states, np.stack(trace, axis=1), acceptances


def _in_rounds(sweeps: float) -> int:
    return math.ceil(sweeps / ROUND_SWEEPS) * ROUND_SWEEPS


def _begin(problem: FitProblem, options: FitOptions, report: Report) -> Run:
    steps = itertools.count(1)
    with runner(workers=options.workers) as threads:
        states, tuning = tune(
            problem,
            _generator(options.seed, 0),
            threads,
            lambda: report(FitProgress("tuning", next(steps), TUNING_STEPS)),
        )
    starts = [_generator(options.seed, 1, n) for n in range(math.ceil(options.chains / ABREAST))]
    kept = max(FEWEST_SWEEPS, options.min_ess / options.chains)
    return Run(
        tuning=tuning,
        states=tuple(disperse(problem, states, tuning, generator) for generator in starts),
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


def _after_a_round(problem: FitProblem, run: Run, options: FitOptions, machines: Runner) -> Run:
    """Chains past the number asked for only fill lanes, and are left out."""
    legs = [
        Leg(run.tuning, states, options.seed, number, run.trace.shape[1], options.workers)
        for number, states in enumerate(run.states)
    ]
    states, traces, acceptances = zip(*machines.map(advance, legs, problem), strict=True)
    return replace(
        run,
        states=states,
        trace=np.hstack([run.trace, np.concatenate(traces)[: options.chains]]),
        acceptances=run.acceptances + np.concatenate(acceptances)[: options.chains],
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
    with runner(options.scheduler, workers=1) as machines:
        while True:
            done = run.trace.shape[1]
            kept = done - WARM_UP_SWEEPS
            finished = done >= cap or (time.monotonic() > deadline and kept >= FEWEST_SWEEPS)
            if done >= run.next_check:
                mixing = after_warm_up(run.trace, options)[1]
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
            run = _after_a_round(problem, run, options, machines)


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
        draws, mixing = after_warm_up(run.trace, options)
        acceptances = run.acceptances / run.trace.shape[1]
        diagnostics = describe(problem, draws, mixing, acceptances, options)
    return build_model(problem, timelines, draws, diagnostics, options.stored_draws)
