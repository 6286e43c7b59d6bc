"""One sweep of the population's chain: every update, once."""

from dataclasses import dataclass

import numpy as np

from sampler.covariates import encode, impute
from sampler.lanes import Floats
from training.fit.blocks import BLOCKS, Block
from training.fit.chain import Chain
from training.fit.hamiltonian import hamiltonian_move
from training.fit.problem import FitProblem
from training.fit.rescaling import rescale_groups


@dataclass(frozen=True, eq=False)
class Tuning:
    """What makes the updates efficient. None of it changes the posterior."""

    guides: Floats
    event_information: Floats
    marginal_information: Floats
    step_sizes: Floats
    end_maps: Floats

    @property
    def informations(self) -> tuple[Floats, Floats]:
        return self.event_information, self.marginal_information


def draw_unknown_covariates(
    problem: FitProblem, covariates: Floats, generator: np.random.Generator
) -> Floats:
    """`covariates` with each NaN drawn from the cohort's summary of that covariate."""
    drawn = covariates.copy()
    for column, summary in zip(drawn.T, problem.summaries.values(), strict=True):
        unknown = np.isnan(column)
        column[unknown] = impute(summary, generator.random(np.count_nonzero(unknown)))
    return drawn


def update_covariates(chain: Chain, generator: np.random.Generator) -> None:
    """Propose each patient's unknown covariates from their prior; accept by the likelihood."""
    problem = chain.problem
    patients = np.flatnonzero(np.isnan(problem.covariates).any(axis=1))
    if not len(patients):
        return
    proposed = draw_unknown_covariates(problem, problem.covariates[patients], generator)
    before, old_design = chain.log_densities(patients), chain.design[patients]
    chain.design[patients] = encode(problem.structure.specification, proposed)
    log_ratio = chain.log_densities(patients) - before
    accepted = log_ratio + generator.exponential(size=len(patients)) > 0
    chain.design[patients[~accepted]] = old_design[~accepted]
    chain.state.covariates[patients[accepted]] = proposed[accepted]


def update_prior_variances(chain: Chain, generator: np.random.Generator) -> None:
    state = chain.state
    state.variances[:] = chain.problem.priors.draw_variances(state.parameters, generator)


def update_block(
    block: Block, information: Floats, step_size: float, generator: np.random.Generator
) -> float:
    precision = block.precision(information)
    # What its prior alone pins down would only flip from side to side, never changing in size.
    held_back = block.held_back * (np.diag(information) / np.diag(precision)) ** 2
    move = hamiltonian_move(
        block.log_density, block.position, precision, held_back, step_size, generator
    )
    block.move_to(move.position)
    return move.acceptance


def sweep(chain: Chain, tuning: Tuning, generator: np.random.Generator) -> Floats:
    """Returns the acceptance rates of the two blocks and of the patients' θ."""
    update_covariates(chain, generator)
    patients = chain.move_patients(generator)
    acceptances = [
        update_block(block(chain), information, step_size, generator)
        for block, information, step_size in zip(
            BLOCKS, tuning.informations, tuning.step_sizes, strict=True
        )
    ]
    update_prior_variances(chain, generator)
    rescale_groups(chain, tuning.marginal_information, generator)
    return np.array([*acceptances, patients])
