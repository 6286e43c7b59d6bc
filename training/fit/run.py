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
from training.fit.blocks import BLOCKS
from training.fit.chains import ABREAST, Chains, States
from training.fit.checkpoint import Run
from training.fit.diagnostics import (
    FEWEST_SWEEPS,
    WARM_UP_SWEEPS,
    Mixing,
    after_warm_up,
    describe,
    divergent,
    has_converged,
    sweeps_to_keep,
    traced_names,
    warm_up,
)
from training.fit.options import FitOptions, FitProgress
from training.fit.problem import FitProblem, pose
from training.fit.result import build_model
from training.fit.sweep import WHOLE_STEPS, Tuning, shorten, sweep
from training.fit.tuning import CLIMBS, TUNING_STEPS, adapt_moves, disperse, tune
from training.fit.verdicts import advice, is_going_nowhere, needs_tuning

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
    earlier_sweeps: int = 0


def _generator(*entropy: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(entropy[0], spawn_key=entropy[1:]))


def advance(problem: FitProblem, leg: Leg) -> tuple[States, Floats, Floats]:
    """The chains' new states, their traces and their acceptance rates."""
    tuning, trace, acceptances = leg.tuning, [], []
    shortened = WHOLE_STEPS
    with runner(workers=leg.threads) as threads:
        chains = Chains(
            problem, leg.states, tuning.stand_ins, tuning.end_maps, threads, tuning.pairs
        )
        for count in range(leg.first_sweep, leg.first_sweep + ROUND_SWEEPS):
            generator = _generator(leg.seed, 2, leg.number, leg.earlier_sweeps + count)
            acceptances.append(sweep(chains, tuning, generator, shortened))
            is_warming = count + 1 < WARM_UP_SWEEPS
            shortened = shorten(shortened, acceptances[-1]) if is_warming else WHOLE_STEPS
            trace.append(np.hstack([chains.states.parameters, chains.states.variances]))
    return chains.states, np.stack(trace, axis=1), np.stack(acceptances, axis=1)


def _in_rounds(sweeps: float) -> int:
    return math.ceil(sweeps / ROUND_SWEEPS) * ROUND_SWEEPS


def _tuned(
    problem: FitProblem, options: FitOptions, report: Report, before: Run | None = None
) -> Run:
    """A run with no sweeps yet: a new one, or one that is tuned again where its chains stand."""
    steps = itertools.count(CLIMBS + 1 if before else 1)

    def on_step() -> None:
        report(FitProgress("tuning", next(steps), TUNING_STEPS))

    groups = math.ceil(options.chains / ABREAST)
    with runner(workers=options.workers) as threads:
        if before is None:
            pilots, tuning = tune(problem, _generator(options.seed, 0), threads, on_step)
            generators = (_generator(options.seed, 1, number) for number in range(groups))
            states = tuple(disperse(problem, pilots, tuning, each) for each in generators)
        else:
            old = before.tuning
            chains = Chains(problem, before.states[0], old.stand_ins, old.end_maps, threads)
            first, tuning = adapt_moves(
                chains, _generator(options.seed, 3, before.tunings), on_step
            )
            states = (first, *before.states[1:])
    return Run(
        tuning=tuning,
        states=states,
        trace=np.empty((options.chains, 0, len(traced_names(problem)))),
        acceptances=np.empty((groups * ABREAST, 0, len(BLOCKS) + 1)),
        next_check=_in_rounds(sweeps_to_keep(max(FEWEST_SWEEPS, options.min_ess / options.chains))),
        tunings=before.tunings + 1 if before else 1,
        earlier_sweeps=before.earlier_sweeps + before.trace.shape[1] if before else 0,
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
        Leg(
            run.tuning,
            states,
            options.seed,
            number,
            run.trace.shape[1],
            options.workers,
            run.earlier_sweeps,
        )
        for number, states in enumerate(run.states)
    ]
    states, traces, acceptances = zip(*machines.map(advance, legs, problem), strict=True)
    return replace(
        run,
        states=states,
        trace=np.hstack([run.trace, np.concatenate(traces)[: options.chains]]),
        acceptances=np.hstack([run.acceptances, np.concatenate(acceptances)]),
    )


def _kept_acceptances(run: Run) -> Floats:
    return run.acceptances[: len(run.trace), warm_up(run.trace.shape[1]) :]


def sample(problem: FitProblem, options: FitOptions, report: Report) -> Run:
    """Run, or resume, until the targets or a cap are reached, or the chains get no closer."""
    deadline = time.monotonic() + 60.0 * (options.max_minutes or math.inf)
    path, identity = options.checkpoint, checkpoint.fingerprint(problem, options)
    is_resumed = path is not None and path.exists()
    run = (
        checkpoint.load(path, identity) if path and is_resumed else _tuned(problem, options, report)
    )
    cap = _in_rounds(sweeps_to_keep(max(options.max_sweeps, FEWEST_SWEEPS)))
    mixing, expected, saved_at = None, min(cap, 6 * run.next_check), -math.inf
    with runner(options.scheduler, workers=1) as machines:
        while True:
            done = run.trace.shape[1]
            is_late = time.monotonic() > deadline and done >= sweeps_to_keep(FEWEST_SWEEPS)
            finished = done >= cap or is_late
            if done >= run.next_check:
                mixing = after_warm_up(run.trace)[1]
                if has_converged(mixing, _kept_acceptances(run), options):
                    finished, expected = True, done
                elif not options.keep_going and is_going_nowhere(run.trace, mixing):
                    finished = finished or not needs_tuning(run)
                else:
                    needed = done * mixing.shortfall(options)
                    expected = min(cap, _in_rounds(needed))
                    further = np.clip((needed - done) / 3, done / 16, done / 2)
                    run = replace(run, next_check=done + _in_rounds(further))
            if path and (finished or time.monotonic() > saved_at + _SAVE_SECONDS):
                checkpoint.save(path, run, identity)
                saved_at = time.monotonic()
            report(_progress(run, mixing, expected))
            if finished:
                return run
            if needs_tuning(run):
                run, mixing = _tuned(problem, options, report, run), None
                expected = min(cap, 6 * run.next_check)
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
        (draws, mixing), acceptances = after_warm_up(run.trace), _kept_acceptances(run)
        diagnostics = describe(problem, draws, mixing, acceptances, options)
        sweeps = run.earlier_sweeps + run.trace.shape[1]
        diagnostics |= {"sweeps": sweeps, "discarded_sweeps": sweeps - draws.shape[1]}
        diagnostics["tunings"] = run.tunings
        if not diagnostics["converged"] and is_going_nowhere(run.trace, mixing):
            diagnostics["advice"] = advice(problem, mixing)
    stored = options.stored_draws
    return build_model(problem, timelines, draws, diagnostics, stored, divergent(acceptances))
