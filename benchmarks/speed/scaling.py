"""How the time of a sweep and the memory of a fit grow with the cohort.

Each size is read from a cohort folder, as `train` reads it, and eight chains sweep on one core.
They start at the true parameters, so they need no pilot. Both sizes get the same step size and
random numbers, and so take the same number of gradients.
"""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.speed.figures import Figure
from benchmarks.speed.fitting import simulate_cohort
from benchmarks.speed.plan import Plan
from benchmarks.speed.processes import ONE_CORE, in_fresh_process, peak_megabytes, pinned
from sampler.presets import preset
from training.cohort.folder import read_cohort
from training.cohort.simulated.truth import true_parameters
from training.fit.blocks import BLOCKS
from training.fit.chains import Chains
from training.fit.problem import FitProblem, pose
from training.fit.sweep import Tuning, sweep
from training.fit.tuning import blank_stand_ins, initial_states, outer_information

_SETTLING_PASSES = 10
_STEP_SIZE = 0.5


@dataclass(frozen=True)
class Cost:
    reading_seconds: float
    sweep_seconds: float
    acceptance: float
    peak_megabytes: float


def _cheaply_tuned(problem: FitProblem) -> tuple[Chains, Tuning]:
    generator, stand_ins = np.random.default_rng(0), blank_stand_ins(problem)
    chains = Chains(problem, initial_states(problem, generator), stand_ins)
    chains.states.parameters[:] = true_parameters(problem.structure)
    for _ in range(_SETTLING_PASSES):
        chains.move_patients(generator)
    chains.end_maps = chains.map_ends(chains.states.log_rates.mean(axis=1))
    chains.move_patients(generator)
    event, marginal = (outer_information(kind(chains))[2] for kind in BLOCKS)
    step_sizes = np.full(len(BLOCKS), _STEP_SIZE)
    return chains, Tuning(stand_ins, event, marginal, step_sizes, chains.end_maps)


def cost_of_sweeps(folder: Path, plan: Plan) -> Cost:
    began = time.perf_counter()
    cohort = read_cohort(folder)
    timelines = [member.timeline() for member in cohort.members]
    problem = pose(timelines, preset(plan.preset), has_death_data=cohort.has_death_data)
    reading = time.perf_counter() - began
    with pinned(ONE_CORE), threadpool_limits(limits=1):
        chains, tuning = _cheaply_tuned(problem)
        sweep(chains, tuning, np.random.default_rng(0))
        began = time.perf_counter()
        rates = [sweep(chains, tuning, np.random.default_rng([1, k])) for k in range(plan.sweeps)]
        seconds = (time.perf_counter() - began) / plan.sweeps
    return Cost(reading, seconds, float(np.mean(rates, axis=(0, 1)).min()), peak_megabytes())


def _cost(patients: int, plan: Plan) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        simulate_cohort(cohort := Path(folder, "cohort"), patients, plan.preset)
        cost: Cost = in_fresh_process(f"{__name__}:cost_of_sweeps", cohort, plan)
    return cost


def measure(plan: Plan) -> list[Figure]:
    work, figures = f"Ten times the cohort, {plan.preset}, eight chains", []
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
