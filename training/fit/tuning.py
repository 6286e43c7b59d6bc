"""A pilot run that finds the posterior, and learns how to move in it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hemocast.compute.parallel import Runner
from sampler.density.records import Patient
from sampler.mcmc.rate_stand_ins import STAND_IN_SIZE
from sampler.simd.lanes import Floats, lane_zeros
from training.fit.blocks import BLOCKS, Block
from training.fit.chains import ABREAST, Chains, States
from training.fit.curvature import made_positive, measured_information, pair_variances
from training.fit.hamiltonian import LONGEST_STEP, inverse_root
from training.fit.problem import FitProblem
from training.fit.stand_in_learner import StandInLearner
from training.fit.sweep import (
    WHOLE_STEPS,
    Tuning,
    draw_unknown_covariates,
    shorten,
    sweep,
    update_prior_variances,
)

CLIMBS = 24
WINDOWS = (12, 12, 16)
TUNING_STEPS = CLIMBS + sum(WINDOWS)

_STEP_SHARES = (1.0, 0.4, 0.15, 0.04, 0.01, 0.001)
_TARGET_ACCEPTANCE = 0.75
_STEPS_PER_OBSERVATION = 2
_SCATTER, _DISPERSION = 0.5, 2.0
# A small cohort's curvature varies from state to state, so it is averaged over several.
_PATIENTS_FOR_CURVATURE = 3000
_MOST_SCORE_GROUPS = 1500
_STARTING_VALUES = {
    "level.intercept": 11.5,
    "recovery.intercept": -3.7,
    "admission.intercept": -6.0,
    "discharge.intercept": -1.8,
}


def initial_states(problem: FitProblem, generator: np.random.Generator) -> States:
    """Each chain has its own start, which its prior has scattered about the mode."""
    mode = problem.priors.mode()
    draws = np.array([problem.priors.draw(generator)[0] for _ in range(ABREAST)])
    parameters = np.tile(mode, (ABREAST, 1))
    for name, value in _STARTING_VALUES.items():
        parameters[:, problem.structure.names.index(name)] = value
    parameters += np.clip(_SCATTER * (draws - mode), -1.0, 1.0)
    last = Patient(*problem.records.patients[-1].tolist())
    return States(
        parameters=parameters,
        variances=problem.priors.draw_variances(parameters, generator),
        whitened=lane_zeros(last.first_effect + last.size),
        log_rates=lane_zeros(last.first_stay + last.stays) + _STARTING_VALUES["recovery.intercept"],
        covariates=draw_unknown_covariates(problem, problem.covariates, generator),
    )


def blank_stand_ins(problem: FitProblem) -> Floats:
    return np.zeros((len(problem.records.stay_end), STAND_IN_SIZE))


blank_guides = blank_stand_ins  # Its released name.


def outer_information(block: Block) -> tuple[Floats, Floats, Floats]:
    """The log likelihood, its gradient, and the chains' mean outer product of patients' scores."""
    groups = min(len(block.chains.everyone), _MOST_SCORE_GROUPS)
    likelihood, scores = block.likelihood(block.position, groups)
    centred = (scores - scores.mean(axis=1, keepdims=True)).reshape(-1, scores.shape[-1])
    return likelihood, scores.sum(axis=1), centred.T @ centred / ABREAST + block.tail_information()


def _step_above(block: Block, steps: Floats, floor: Floats) -> None:
    """Each chain takes as much of its step as leaves its log density above its floor."""
    position, waiting = block.position.copy(), np.ones(ABREAST, bool)
    for share in _STEP_SHARES:
        trial = block.position + share * steps
        risen = waiting & (block.log_density(trial)[0] > floor)
        position[risen], waiting = trial[risen], waiting & ~risen
        if not waiting.any():
            break
    block.move_to(position)


def _climb(block: Block) -> None:
    """One step of stochastic EM, by Newton's method."""
    likelihood, gradient, information = outer_information(block)
    prior, prior_gradient = block.prior(block.position)
    steps = np.linalg.solve(block.precision(information), (gradient + prior_gradient)[..., None])
    _step_above(block, np.asarray(steps[..., 0], np.float64), likelihood + prior)


def _measure(chains: Chains, tuning: Tuning, generator: np.random.Generator) -> Tuning:
    repeats = int(np.clip(_PATIENTS_FOR_CURVATURE // len(chains.everyone), 2, ABREAST))
    averages = [np.zeros_like(information) for information in tuning.informations]
    chains.move_patients(generator)
    pair_variances(chains)
    for chain in range(repeats):
        alike = chains.all_like(chain)
        for block, information, average in zip(BLOCKS, tuning.informations, averages, strict=True):
            average += measured_information(block(alike), information) / repeats
    event, marginal = (made_positive(b(chains), a) for b, a in zip(BLOCKS, averages, strict=True))
    return replace(tuning, event_information=event, marginal_information=marginal)


def tune(
    problem: FitProblem,
    generator: np.random.Generator,
    threads: Runner,
    on_step: Callable[[], None],
) -> tuple[States, Tuning]:
    """States within the posterior, and the tuning for every chain."""
    stand_ins = blank_stand_ins(problem)
    chains = Chains(problem, initial_states(problem, generator), stand_ins, threads=threads)
    learner = StandInLearner(chains)
    for climb in range(1, CLIMBS + 1):
        chains.move_patients(generator)
        for block in BLOCKS:
            _climb(block(chains))
        update_prior_variances(chains, generator)
        if climb % _STEPS_PER_OBSERVATION == 0:
            learner.observe()
        on_step()
        if climb % (CLIMBS // 2) == 0:
            learner.apply()
            learner = StandInLearner(chains)
    return adapt_moves(chains, generator, on_step)


def adapt_moves(
    chains: Chains, generator: np.random.Generator, on_step: Callable[[], None]
) -> tuple[States, Tuning]:
    """Learn the coordinates, the curvature, the stand-ins and the steps, from where chains are."""
    chains.move_patients(generator)
    pair_variances(chains)
    event, marginal = (
        made_positive(b, outer_information(b)[2]) for b in (k(chains) for k in BLOCKS)
    )
    tuning = Tuning(np.empty(0), event, marginal, np.full(len(BLOCKS), 0.5), np.empty(0))
    learner, shortened = StandInLearner(chains), WHOLE_STEPS
    for window, length in enumerate(WINDOWS):
        if window:
            learner.apply()
            tuning = _measure(chains, tuning, generator)
        for step in range(length):
            acceptances = sweep(chains, tuning, generator, shortened)
            shortened = shorten(shortened, acceptances)
            rates = acceptances.mean(axis=0)[: len(BLOCKS)]
            sizes = tuning.step_sizes * np.exp((rates - _TARGET_ACCEPTANCE) * 4.0 / (3.0 + step))
            tuning = replace(tuning, step_sizes=np.clip(sizes, 0.01, LONGEST_STEP))
            if window < len(WINDOWS) - 1 and step % _STEPS_PER_OBSERVATION:
                learner.observe()
            on_step()
    learned = {"end_maps": chains.end_maps, "pairs": chains.pairs}
    return chains.states, replace(tuning, stand_ins=np.array(chains.stand_ins[..., 0]), **learned)


def disperse(
    problem: FitProblem, states: States, tuning: Tuning, generator: np.random.Generator
) -> States:
    """Eight chains' starts: the pilot's states, each moved by twice the conditional spread."""
    chains = Chains(problem, states, tuning.stand_ins, pairs=tuning.pairs)
    chains.move_patients(generator)
    for kind, information in zip(BLOCKS, tuning.informations, strict=True):
        block = kind(chains)
        normals = generator.standard_normal(block.position.shape)
        steps = normals[:, None] @ inverse_root(block.precision(information))
        # A Gaussian would lose half of this. Far more means a corner where no move is accepted.
        allowed = _DISPERSION**2 * len(block.indices)
        _step_above(
            block, _DISPERSION * steps[:, 0], block.log_density(block.position)[0] - allowed
        )
    return chains.states
