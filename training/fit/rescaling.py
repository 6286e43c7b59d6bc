"""A move that takes a learned prior variance and its parameters along together.

Where the data say little about a group, its parameters pin their variance and it pins them. Here
the parameters keep their place within a Gaussian stand-in for their posterior, so those that follow
the prior stretch with it, and those that follow the data stay where they are.
"""

import numpy as np
from scipy.linalg import solve_triangular

from sampler.simd.lanes import Floats, Integers
from training.fit.chains import ABREAST, Chains
from training.fit.hamiltonian import inverse_root
from training.fit.priors import Priors

_STEP = 1.5
_FEWEST_MEMBERS = 3
# A group that the data mostly determine mixes well enough under its conjugate update.
_LEAST_PRIOR_SHARE = 0.35


def _log_prior(chains: Chains, parameters: Floats, variances: Floats) -> Floats:
    """Of the parameters and the variances' logarithms."""
    priors = chains.problem.priors
    members = np.bincount(priors.group[priors.group >= 0])
    powers = np.log(variances) @ (priors.group_shape + 0.5 * members)
    tails = (1.0 / variances) @ priors.group_scale
    return np.asarray(priors.log_density(parameters, variances)[0] - powers - tails)


class _StandIn:
    """The Gaussian stand-in for the posterior of some parameters, under any learned variances."""

    def __init__(self, priors: Priors, indices: Integers, information: Floats) -> None:
        self._priors, self._indices, self._information = priors, indices, information

    def _precision(self, variances: Floats) -> Floats:
        return self._information + np.diag(self._priors.precision(variances)[self._indices])

    def prior_share(self, variances: Floats, group: int) -> float:
        """How much of the group's precision comes from its prior."""
        spreads = np.sum(inverse_root(self._precision(variances)) ** 2, axis=0)
        shares = spreads * self._priors.precision(variances)[self._indices]
        return float(shares[self._priors.group[self._indices] == group].mean())

    def carry(self, parameters: Floats, before: Floats, after: Floats) -> float:
        """Change one chain's parameters in place. Returns the log Jacobian."""
        old, new = (np.linalg.cholesky(self._precision(each)).T for each in (before, after))
        means = self._priors.mean[self._indices]
        standard = old @ (parameters[self._indices] - means)
        parameters[self._indices] = means + solve_triangular(new, standard, check_finite=False)
        return float(np.log(np.diag(old) / np.diag(new)).sum())


def rescale_groups(chains: Chains, information: Floats, generator: np.random.Generator) -> None:
    """`information` is that of the marginal block."""
    problem, states, priors = chains.problem, chains.states, chains.problem.priors
    block = problem.marginal_block
    movable = (priors.group[block] >= 0) & ~np.isin(block, problem.recovery_parameters)
    stand_in = _StandIn(priors, block[movable], information[np.ix_(movable, movable)])
    groups, sizes = np.unique(priors.group[block[movable]], return_counts=True)
    likelihood = None
    for group in groups[sizes >= _FEWEST_MEMBERS]:
        parameters, variances = states.parameters.copy(), states.variances.copy()
        variances[:, group] *= np.exp(_STEP * generator.standard_normal(ABREAST))
        log_ratio = np.full(ABREAST, -np.inf)
        for chain, (before, after) in enumerate(zip(states.variances, variances, strict=True)):
            # Judged midway, so that a move and its reverse are skipped alike.
            if stand_in.prior_share(np.sqrt(before * after), group) >= _LEAST_PRIOR_SHARE:
                log_ratio[chain] = stand_in.carry(parameters[chain], before, after)
        if np.isinf(log_ratio).all():
            continue
        if likelihood is None:
            likelihood = chains.log_densities(chains.everyone).sum(axis=0)
        new_likelihood = chains.log_densities(chains.everyone, parameters).sum(axis=0)
        log_ratio += new_likelihood - likelihood + _log_prior(chains, parameters, variances)
        log_ratio -= _log_prior(chains, states.parameters, states.variances)
        accepted = log_ratio + generator.exponential(size=ABREAST) > 0.0
        states.parameters[accepted] = parameters[accepted]
        states.variances[accepted] = variances[accepted]
        likelihood = np.where(accepted, new_likelihood, likelihood)
