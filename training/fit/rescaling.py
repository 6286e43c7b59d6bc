"""A move that takes a learned prior variance and its parameters along together.

Where the data say little about a group, its parameters pin their variance and it pins them. Here
the parameters keep their place within a Gaussian stand-in for their posterior, so those that follow
the prior stretch with it, and those that follow the data stay where they are.
"""

import numpy as np
from scipy.linalg import solve_triangular

from sampler.lanes import Floats
from training.fit.chain import Chain

_STEP = 1.5
_FEWEST_MEMBERS = 3
# A group that the data mostly determine mixes well enough under its conjugate update.
_LEAST_PRIOR_SHARE = 0.35


def _log_prior(chain: Chain, parameters: Floats, variances: Floats) -> float:
    """Of the parameters and the variances' logarithms."""
    priors = chain.problem.priors
    members = np.bincount(priors.group[priors.group >= 0])
    powers = (priors.group_shape + 0.5 * members) @ np.log(variances)
    return priors.log_density(parameters, variances)[0] - float(
        powers + priors.group_scale @ (1.0 / variances)
    )


def rescale_groups(chain: Chain, information: Floats, generator: np.random.Generator) -> None:
    """`information` is that of the marginal block."""
    problem, state, priors = chain.problem, chain.state, chain.problem.priors
    block = problem.marginal_block
    movable = (priors.group[block] >= 0) & ~np.isin(block, problem.recovery_parameters)
    indices, information = block[movable], information[np.ix_(movable, movable)]
    groups, sizes = np.unique(priors.group[indices], return_counts=True)
    everyone, likelihood = np.arange(len(chain.design)), None

    def precision(variances: Floats) -> Floats:
        return information + np.diag(priors.precision(variances)[indices])

    for group in groups[sizes >= _FEWEST_MEMBERS]:
        variances, threshold = state.variances.copy(), generator.exponential()
        variances[group] *= np.exp(_STEP * generator.standard_normal())
        # Judged midway, so that a move and its reverse are skipped alike.
        midway = np.sqrt(variances * state.variances)
        shares = np.diag(np.linalg.inv(precision(midway))) * priors.precision(midway)[indices]
        if shares[priors.group[indices] == group].mean() < _LEAST_PRIOR_SHARE:
            continue
        old, new = (np.linalg.cholesky(precision(v)).T for v in (state.variances, variances))
        parameters, means = state.parameters.copy(), priors.mean[indices]
        parameters[indices] = means + solve_triangular(new, old @ (parameters[indices] - means))
        if likelihood is None:
            likelihood = chain.log_densities(everyone).sum()
        new_likelihood = chain.log_densities(everyone, parameters).sum()
        log_ratio = new_likelihood - likelihood + np.log(np.diag(old) / np.diag(new)).sum()
        log_ratio += _log_prior(chain, parameters, variances)
        if log_ratio - _log_prior(chain, state.parameters, state.variances) + threshold > 0.0:
            state.parameters[:], state.variances[:] = parameters, variances
            likelihood = new_likelihood
