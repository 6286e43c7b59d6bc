"""How the time of a sweep and the memory of a fit grow with the cohort.

Each size is read from a cohort folder, as `train` reads it, and one chain sweeps on one core. The
chain starts at the true parameters, so it needs no pilot. Both sizes get the same step size and
random numbers, and so take the same number of gradients.
"""

import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.speed.figures import Figure
from benchmarks.speed.fitting import simulate_cohort
from benchmarks.speed.plan import Plan
from benchmarks.speed.processes import ONE_CORE, in_fresh_process, peak_megabytes, pinned
from sampler.presets import preset
from training.cohort.folder import read_cohort
from training.cohort.truth import true_parameters
from training.fit.blocks import BLOCKS
from training.fit.chain import Chain
from training.fit.problem import FitProblem, pose
from training.fit.sweep import Tuning, sweep
from training.fit.tuning import blank_guides, initial_state

_SETTLING_PASSES = 10
_STEP_SIZE = 0.5


@dataclass(frozen=True)
class Cost:
    reading_seconds: float
    sweep_seconds: float
    acceptance: float
    peak_megabytes: float


def _cheaply_tuned(problem: FitProblem) -> tuple[Chain, Tuning]:
    generator = np.random.default_rng(0)
    state = replace(
        initial_state(problem, generator), parameters=true_parameters(problem.structure)
    )
    chain = Chain(problem, state, blank_guides(problem))
    for _ in range(_SETTLING_PASSES):
        chain.move_patients(generator)
    chain.end_maps = chain.map_ends(chain.state.log_rates)
    chain.move_patients(generator)
    informations = []
    for block in (kind(chain) for kind in BLOCKS):
        scores = block.likelihood(block.position, rows=len(chain.design))[1]
        informations.append(scores.T @ scores + block.tail_information())
    event, marginal = informations
    step_sizes = np.full(len(BLOCKS), _STEP_SIZE)
    return chain, Tuning(chain.guides, event, marginal, step_sizes, chain.end_maps)


def cost_of_sweeps(folder: Path, plan: Plan) -> Cost:
    began = time.perf_counter()
    cohort = read_cohort(folder)
    timelines = [member.timeline() for member in cohort.members]
    problem = pose(timelines, preset(plan.preset), has_death_data=cohort.has_death_data)
    reading = time.perf_counter() - began
    with pinned(ONE_CORE), threadpool_limits(limits=1):
        chain, tuning = _cheaply_tuned(problem)
        sweep(chain, tuning, np.random.default_rng(0))
        began = time.perf_counter()
        rates = [sweep(chain, tuning, np.random.default_rng([1, k])) for k in range(plan.sweeps)]
        seconds = (time.perf_counter() - began) / plan.sweeps
    return Cost(reading, seconds, float(np.mean(rates, axis=0).min()), peak_megabytes())


def _cost(patients: int, plan: Plan) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        simulate_cohort(cohort := Path(folder, "cohort"), patients, plan.preset)
        cost: Cost = in_fresh_process(f"{__name__}:cost_of_sweeps", cohort, plan)
    return cost


def measure(plan: Plan) -> list[Figure]:
    work, figures = f"Ten times the cohort, {plan.preset}, one chain", []
    costs = {patients: _cost(patients, plan) for patients in (plan.patients, 10 * plan.patients)}
    for patients, cost in costs.items():
        size, note = f"{patients:,} patients", f"lowest acceptance rate {cost.acceptance:.2f}"
        figures += [
            Figure(work, f"{size}: reading and packing", cost.reading_seconds, "s"),
            Figure(work, f"{size}: a sweep", cost.sweep_seconds, "s", note=note),
            Figure(work, f"{size}: peak memory", cost.peak_megabytes, "MB"),
        ]
    small, large = costs.values()
    return [
        *figures,
        Figure(work, "time per sweep", large.sweep_seconds / small.sweep_seconds, "×", at_most=12),
        Figure(work, "peak memory", large.peak_megabytes / small.peak_megabytes, "×", at_most=12),
    ]
