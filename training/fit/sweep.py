"""One sweep of the population's chains: every update, once."""

from dataclasses import dataclass, field

import numpy as np

from sampler.model.covariates import impute
from sampler.simd.lanes import Floats
from training.fit.blocks import BLOCKS, Block
from training.fit.chains import ABREAST, Chains, design_of
from training.fit.hamiltonian import hamiltonian_move
from training.fit.problem import FitProblem
from training.fit.rescaling import rescale_groups
from training.fit.variance_sums import NO_PAIRS

WHOLE_STEPS = np.ones((len(BLOCKS), ABREAST))


@dataclass(frozen=True, eq=False)
class Tuning:
    """What makes the updates efficient. None of it changes the posterior."""

    stand_ins: Floats
    event_information: Floats
    marginal_information: Floats
    step_sizes: Floats
    end_maps: Floats
    pairs: Floats = field(default_factory=lambda: NO_PAIRS)

    @property
    def informations(self) -> tuple[Floats, Floats]:
        return self.event_information, self.marginal_information


def draw_unknown_covariates(
    problem: FitProblem, covariates: Floats, generator: np.random.Generator
) -> Floats:
    """For each chain, `covariates` with each NaN drawn from the cohort's summary of it."""
    drawn = np.repeat(covariates[None], ABREAST, axis=0)
    for column, summary in zip(drawn.T, problem.summaries.values(), strict=True):
        unknown = np.isnan(column)
        column[unknown] = impute(summary, generator.random(np.count_nonzero(unknown)))
    return drawn


def update_covariates(chains: Chains, generator: np.random.Generator) -> None:
    """Propose each patient's unknown covariates from their prior; accept by the likelihood."""
    problem, covariates = chains.problem, chains.states.covariates
    patients = np.flatnonzero(np.isnan(problem.covariates).any(axis=1))
    if not len(patients):
        return
    proposed = draw_unknown_covariates(problem, problem.covariates[patients], generator)
    before, old_design = chains.log_densities(patients), chains.design[patients]
    chains.design[patients] = new_design = design_of(problem, proposed)
    log_ratio = chains.log_densities(patients) - before
    accepted = log_ratio + generator.exponential(size=log_ratio.shape) > 0
    chains.design[patients] = np.where(accepted[:, None], new_design, old_design)
    covariates[:, patients] = np.where(accepted.T[..., None], proposed, covariates[:, patients])


def update_prior_variances(chains: Chains, generator: np.random.Generator) -> None:
    states = chains.states
    states.variances[:] = chains.problem.priors.draw_variances(states.parameters, generator)


def update_block(
    block: Block,
    information: Floats,
    step_size: float,
    generator: np.random.Generator,
    shortened: Floats | float = 1.0,
) -> Floats:
    precision = block.precision(information)
    # What its prior alone pins down would only flip from side to side, never changing in size.
    informed = np.diag(information) / np.diagonal(precision, axis1=1, axis2=2)
    held_back = block.held_back * informed**2
    move = hamiltonian_move(
        block.log_density, block.position, precision, held_back, step_size, generator, shortened
    )
    block.move_to(move.position)
    return move.acceptance


def shorten(shortened: Floats, acceptances: Floats) -> Floats:
    """While warming up, a chain whose move was refused takes shorter steps until it gets going."""
    refused = acceptances[:, : len(BLOCKS)].T < 0.02
    return np.clip(shortened * np.where(refused, 0.3, 2.5), 1e-4, 1.0)


def sweep(
    chains: Chains, tuning: Tuning, generator: np.random.Generator, shortened: Floats = WHOLE_STEPS
) -> Floats:
    """Returns each chain's acceptance rates: of the two blocks, and of the patients' θ."""
    update_covariates(chains, generator)
    patients = chains.move_patients(generator)
    acceptances = [
        update_block(block(chains), information, step_size, generator, scales)
        for block, information, step_size, scales in zip(
            BLOCKS, tuning.informations, tuning.step_sizes, shortened, strict=True
        )
    ]
    update_prior_variances(chains, generator)
    rescale_groups(chains, tuning.marginal_information, generator)
    return np.column_stack([*acceptances, patients])
