"""A pilot chain that finds the posterior, and learns how to move in it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sampler.lanes import Floats, padded
from sampler.patient_chain import GUIDE_DELAY, GUIDE_INFORMATION, GUIDE_PRECISION, GUIDE_SIZE
from sampler.records import Patient
from training.fit.blocks import BLOCKS, Block, MarginalBlock
from training.fit.chain import Chain, ChainState
from training.fit.hamiltonian import LONGEST_STEP
from training.fit.problem import FitProblem
from training.fit.sweep import Tuning, draw_unknown_covariates, sweep, update_prior_variances

CLIMBS = 40
WINDOWS = (30, 40, 40)
TUNING_STEPS = CLIMBS + sum(WINDOWS)

_TARGET_ACCEPTANCE = 0.75
_DISPERSION = 2.0
# A small cohort's curvature varies from state to state, so it is averaged over several.
_PATIENTS_FOR_CURVATURE, _MOST_CURVATURES = 3000, 8
_STARTING_VALUES = {
    "level.intercept": 11.5,
    "recovery.intercept": -3.7,
    "admission.intercept": -6.0,
    "discharge.intercept": -1.8,
}


def initial_state(problem: FitProblem, generator: np.random.Generator) -> ChainState:
    parameters = problem.priors.mode()
    for name, value in _STARTING_VALUES.items():
        parameters[problem.structure.names.index(name)] = value
    last = Patient(*problem.records.patients[-1].tolist())
    return ChainState(
        parameters=parameters,
        variances=problem.priors.draw_variances(parameters, generator),
        whitened=np.zeros(last.first_effect + padded(last.size)),
        log_rates=np.full(len(problem.records.stay_end), _STARTING_VALUES["recovery.intercept"]),
        covariates=draw_unknown_covariates(problem, problem.covariates, generator),
    )


def blank_guides(problem: FitProblem) -> Floats:
    return np.zeros((len(problem.records.stay_end), GUIDE_SIZE))


def _climb(block: Block) -> None:
    """One step of stochastic EM: Newton's, with the outer product of the patients' scores."""
    likelihood, scores = block.likelihood(block.position, rows=len(block.chain.design))
    prior, prior_gradient = block.prior(block.position)
    gradient = scores.sum(axis=0) + prior_gradient
    scores -= scores.mean(axis=0)
    step = np.linalg.solve(block.precision(scores.T @ scores + block.tail_information()), gradient)
    for halvings in range(12):
        position = block.position + step * 0.5**halvings
        if block.log_density(position)[0] > likelihood + prior:
            block.move_to(position)
            return


def _curvature(block: Block, information: Floats) -> Floats:
    """Minus the log likelihood's Hessian, by differences of its gradient."""
    steps = 1e-4 / np.sqrt(np.diag(block.precision(information)))
    centre = block.likelihood(block.position)[1][0]
    rows = [centre - block.likelihood(block.position + step)[1][0] for step in np.diag(steps)]
    matrix = np.array(rows) / steps[:, None]
    return np.asarray((matrix + matrix.T) / 2 + block.tail_information())


def _made_positive(block: Block, information: Floats) -> Floats:
    """`information` with negative curvature turned positive, in units of each parameter's sd."""
    scale = np.sqrt(np.abs(np.diag(information)) + np.diag(block.precision(0 * information)))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return np.asarray((vectors * (np.abs(values) + 1e-9)) @ vectors.T * np.outer(scale, scale))


def _measure(chain: Chain, tuning: Tuning, generator: np.random.Generator) -> Tuning:
    repeats = int(np.clip(_PATIENTS_FOR_CURVATURE // len(chain.design), 1, _MOST_CURVATURES))
    averages = [np.zeros_like(information) for information in tuning.informations]
    for repeat in range(repeats):
        for _ in range(2 if repeat else 0):
            sweep(chain, tuning, generator)
        chain.move_patients(generator)
        for block, information, average in zip(BLOCKS, tuning.informations, averages, strict=True):
            average += _curvature(block(chain), information) / repeats
    event, marginal = (_made_positive(b(chain), a) for b, a in zip(BLOCKS, averages, strict=True))
    return replace(tuning, event_information=event, marginal_information=marginal)


class _GuideLearner:
    """Regresses the likelihood's slopes on each log rate, over the pilot's states."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._count = chain, 0
        self._sums = np.zeros((7, len(chain.guides)))
        self._delay = np.array(
            [name == "recovery.delay_days" for name in chain.problem.structure.names]
        )

    def observe(self) -> None:
        block, state = MarginalBlock(self._chain), self._chain.state
        block.likelihood(block.position)
        rates, slopes = state.log_rates, self._chain.by_rate.T
        delay = np.full(len(rates), state.parameters[self._delay].sum())
        self._sums += np.vstack([rates, rates**2, delay, slopes, slopes * rates])
        self._count += 1

    def apply(self) -> None:
        rate, square, delay, *moments = self._sums / self._count
        slopes, products = np.array(moments[:2]), np.array(moments[2:])
        by_rate, by_delay = (products - rate * slopes) / np.maximum(square - rate**2, 1e-3)
        chain, precision = self._chain, np.maximum(-by_rate, 0.0)
        chain.guides[:, GUIDE_PRECISION], chain.guides[:, GUIDE_DELAY] = precision, by_delay
        chain.guides[:, GUIDE_INFORMATION] = slopes[0] + precision * rate - by_delay * delay
        chain.end_maps = chain.map_ends(rate)


def _outer_information(block: Block) -> Floats:
    scores = block.likelihood(block.position, rows=len(block.chain.design))[1]
    return np.asarray(scores.T @ scores + block.tail_information())


def tune(
    problem: FitProblem, generator: np.random.Generator, on_step: Callable[[], None]
) -> tuple[ChainState, Tuning]:
    """A state within the posterior, and the tuning for every chain."""
    chain = Chain(problem, initial_state(problem, generator), blank_guides(problem))
    learner = _GuideLearner(chain)

    for climb in range(1, CLIMBS + 1):
        chain.move_patients(generator)
        for block in BLOCKS:
            _climb(block(chain))
        update_prior_variances(chain, generator)
        learner.observe()
        on_step()
        if climb % (CLIMBS // 2) == 0:
            learner.apply()
            learner = _GuideLearner(chain)
    chain.move_patients(generator)
    event, marginal = (_outer_information(block(chain)) for block in BLOCKS)
    tuning = Tuning(chain.guides, event, marginal, np.full(len(BLOCKS), 0.5), np.empty(0))
    for window, length in enumerate(WINDOWS):
        if window:
            learner.apply()
            tuning = _measure(chain, tuning, generator)
        for step in range(length):
            misses = sweep(chain, tuning, generator)[: len(BLOCKS)] - _TARGET_ACCEPTANCE
            sizes = tuning.step_sizes * np.exp(misses * 3.0 / (4.0 + step))
            tuning = replace(tuning, step_sizes=np.clip(sizes, 0.01, LONGEST_STEP))
            learner.observe()
            on_step()
    return chain.state, replace(tuning, end_maps=chain.end_maps)


def disperse(
    problem: FitProblem, state: ChainState, tuning: Tuning, generator: np.random.Generator
) -> ChainState:
    """A chain's start: the pilot's state, moved by twice the conditional spread."""
    chain = Chain(problem, state, tuning.guides)
    for kind, information in zip(BLOCKS, tuning.informations, strict=True):
        block = kind(chain)
        root = np.linalg.cholesky(block.precision(information))
        step = np.linalg.solve(root.T, generator.standard_normal(len(root)))
        block.move_to(block.position + _DISPERSION * step)
    return chain.state
