"""A pilot run that finds the posterior, and learns how to move in it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hemocast.compute.parallel import Runner
from sampler.density.records import Patient
from sampler.mcmc.rate_stand_ins import (
    STAND_IN_DELAY,
    STAND_IN_INFORMATION,
    STAND_IN_PRECISION,
    STAND_IN_SIZE,
)
from sampler.simd.lanes import Floats, Integers, lane_zeros, padded
from training.fit.blocks import BLOCKS, Block, MarginalBlock
from training.fit.chains import ABREAST, Chains, States
from training.fit.hamiltonian import LONGEST_STEP, inverse_root
from training.fit.problem import FitProblem
from training.fit.sweep import (
    WHOLE_STEPS,
    Tuning,
    draw_unknown_covariates,
    shorten,
    sweep,
    update_prior_variances,
)
from training.fit.variance_sums import NO_PAIRS, find_pairs

CLIMBS = 24
WINDOWS = (12, 12, 16)
TUNING_STEPS = CLIMBS + sum(WINDOWS)

_CLIMBING_STEPS = (1.0, 0.4, 0.15, 0.04, 0.01, 0.001)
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


def _climb(block: Block) -> None:
    """One step of stochastic EM: Newton's, which each chain halves until its density rises."""
    likelihood, gradient, information = outer_information(block)
    prior, prior_gradient = block.prior(block.position)
    steps = np.linalg.solve(block.precision(information), (gradient + prior_gradient)[..., None])
    position, waiting = block.position.copy(), np.ones(ABREAST, bool)
    for shrinkage in _CLIMBING_STEPS:
        trial = block.position + shrinkage * steps[..., 0]
        risen = waiting & (block.log_density(trial)[0] > likelihood + prior)
        position[risen], waiting = trial[risen], waiting & ~risen
        if not waiting.any():
            break
    block.move_to(position)


def _curvature(block: Block, which: Integers, steps: Floats) -> Floats:
    """Rows of minus the log likelihood's Hessian, by differences in chains that agree."""
    centre = block.likelihood(block.position)[1]
    moves = np.zeros((padded(len(which)), block.position.shape[1]))
    moves[np.arange(len(which)), which] = steps
    eights = moves.reshape(-1, ABREAST, moves.shape[1])
    rows = [centre - block.likelihood(block.position + eight)[1] for eight in eights]
    return np.asarray(np.concatenate(rows)[: len(which)] / steps[:, None])


def _information(block: Block, guess: Floats) -> Floats:
    steps = 1e-4 / np.sqrt(np.diag(block.precision(guess)[0]))
    matrix = _curvature(block, np.arange(len(steps)), steps)
    return np.asarray((matrix + matrix.T) / 2 + block.tail_information())


def _made_positive(block: Block, information: Floats) -> Floats:
    """`information` with negative curvature turned positive, in units of each parameter's sd."""
    prior = block.precision(0 * information).mean(axis=0)
    scale = np.sqrt(np.abs(np.diag(information)) + np.diag(prior))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return np.asarray((vectors * (np.abs(values) + 1e-9)) @ vectors.T * np.outer(scale, scale))


def _measure(chains: Chains, tuning: Tuning, generator: np.random.Generator) -> Tuning:
    repeats = int(np.clip(_PATIENTS_FOR_CURVATURE // len(chains.everyone), 2, ABREAST))
    averages = [np.zeros_like(information) for information in tuning.informations]
    chains.move_patients(generator)
    _pair_variances(chains)
    for chain in range(repeats):
        alike = chains.all_like(chain)
        for block, information, average in zip(BLOCKS, tuning.informations, averages, strict=True):
            average += _information(block(alike), information) / repeats
    event, marginal = (_made_positive(b(chains), a) for b, a in zip(BLOCKS, averages, strict=True))
    return replace(tuning, event_information=event, marginal_information=marginal)


class _StandInLearner:
    """Regresses the likelihood's slopes on each log rate, over the pilot's chains and steps."""

    def __init__(self, chains: Chains) -> None:
        self._chains, self._count = chains, 0
        self._sums = np.zeros((7, len(chains.stand_ins)))
        self._delay = np.array(
            [name == "recovery.delay_days" for name in chains.problem.structure.names]
        )

    def observe(self) -> None:
        block, states = MarginalBlock(self._chains), self._chains.states
        block.likelihood(block.position)
        rates, slopes = states.log_rates, self._chains.by_rate.swapaxes(0, 1)
        delay = np.broadcast_to(states.parameters @ self._delay, rates.shape)
        self._sums += np.sum([rates, rates**2, delay, *slopes, *slopes * rates], axis=-1)
        self._count += ABREAST

    def apply(self) -> None:
        rate, square, delay, *moments = self._sums / self._count
        slopes, products = np.array(moments[:2]), np.array(moments[2:])
        by_rate, by_delay = (products - rate * slopes) / np.maximum(square - rate**2, 1e-3)
        stand_ins, precision = self._chains.stand_ins.T, np.maximum(-by_rate, 0.0)
        stand_ins[:, STAND_IN_PRECISION], stand_ins[:, STAND_IN_DELAY] = precision, by_delay
        stand_ins[:, STAND_IN_INFORMATION] = slopes[0] + precision * rate - by_delay * delay
        self._chains.end_maps = self._chains.map_ends(rate)


def tune(
    problem: FitProblem,
    generator: np.random.Generator,
    threads: Runner,
    on_step: Callable[[], None],
) -> tuple[States, Tuning]:
    """States within the posterior, and the tuning for every chain."""
    stand_ins = blank_stand_ins(problem)
    chains = Chains(problem, initial_states(problem, generator), stand_ins, threads=threads)
    learner = _StandInLearner(chains)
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
            learner = _StandInLearner(chains)
    return adapt_moves(chains, generator, on_step)


def _pair_variances(chains: Chains) -> None:
    """By the curvature at the chain whose variances are most like the others'."""
    problem, chains.pairs = chains.problem, NO_PAIRS
    block = MarginalBlock(chains)
    variances = np.flatnonzero((problem.priors.down > 0.0)[block.indices] & ~block.held_back)
    own = block.position[:, variances]
    typical = int(np.argmin(np.abs(own - np.median(own, axis=0)).sum(axis=1)))
    block = MarginalBlock(chains.all_like(typical))
    curvature = _curvature(block, variances, np.full(len(variances), 1e-5))[:, variances]
    chains.pairs = find_pairs((curvature + curvature.T) / 2, own[typical], variances)


def adapt_moves(
    chains: Chains, generator: np.random.Generator, on_step: Callable[[], None]
) -> tuple[States, Tuning]:
    """Learn the coordinates, the curvature, the stand-ins and the steps, from where chains are."""
    chains.move_patients(generator)
    _pair_variances(chains)
    event, marginal = (
        _made_positive(b, outer_information(b)[2]) for b in (k(chains) for k in BLOCKS)
    )
    tuning = Tuning(np.empty(0), event, marginal, np.full(len(BLOCKS), 0.5), np.empty(0))
    learner, shortened = _StandInLearner(chains), WHOLE_STEPS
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
    for kind, information in zip(BLOCKS, tuning.informations, strict=True):
        block = kind(chains)
        normals = generator.standard_normal(block.position.shape)
        steps = normals[:, None] @ inverse_root(block.precision(information))
        block.move_to(block.position + _DISPERSION * steps[:, 0])
    return chains.states
