"""The two blocks of population parameters, each with what it holds fixed while it moves."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from sampler.simd.lanes import Floats, Integers
from training.fit.chains import Chains
from training.fit.variance_sums import NO_PAIRS, from_sums, gradient_in_sums, to_sums


class Block(ABC):
    """The conditional posterior of some parameters, as of the chains' states when it was made.

    Positions, densities and gradients have a first axis for the chains. Some variances are held as
    sums: see `variance_sums`.
    """

    def __init__(self, chains: Chains, indices: Integers, pairs: Floats = NO_PAIRS) -> None:
        self.chains, self.indices, self.pairs = chains, indices, pairs
        self.held_back = np.isin(indices, chains.problem.recovery_parameters)
        self.position = to_sums(pairs, chains.states.parameters[:, indices])

    @abstractmethod
    def _scores(self, parameters: Floats, groups: int | None) -> tuple[Floats, Floats]: ...

    def parameters_at(self, position: Floats) -> Floats:
        parameters = self.chains.states.parameters.copy()
        parameters[:, self.indices] = from_sums(self.pairs, position)
        return parameters

    def likelihood(self, position: Floats, groups: int | None = None) -> tuple[Floats, Floats]:
        """The log likelihood, and its gradient: whole, or with an axis for `groups` of patients."""
        value, scores = self._scores(self.parameters_at(position), groups)
        return value, gradient_in_sums(self.pairs, position, scores[..., self.indices])

    def prior(self, position: Floats) -> tuple[Floats, Floats]:
        priors, variances = self.chains.problem.priors, self.chains.states.variances
        value, gradient = priors.log_density(self.parameters_at(position), variances)
        return value, gradient_in_sums(self.pairs, position, gradient[:, self.indices])

    def log_density(self, position: Floats) -> tuple[Floats, Floats]:
        (likelihood, scores), (prior, gradient) = self.likelihood(position), self.prior(position)
        return likelihood + prior, scores + gradient

    def precision(self, information: Floats) -> Floats:
        """`information` plus that of the normal priors: for each chain, or once if they agree."""
        prior = self.chains.problem.priors.precision(self.chains.states.variances)[:, self.indices]
        prior = prior[:1] if np.all(prior == prior[0]) else prior
        return np.asarray(information + prior[:, None] * np.eye(len(self.indices)))

    def tail_information(self) -> Floats:
        curvature = self.chains.problem.priors.tail_curvature(self.chains.states.parameters)
        roots = np.sqrt(curvature[:, self.indices, None]) * np.eye(len(self.indices))
        roots = gradient_in_sums(self.pairs, self.position, roots)
        return np.asarray((roots.mT @ roots).mean(axis=0))

    def move_to(self, position: Floats) -> None:
        self.chains.states.parameters[:] = self.parameters_at(position)


class EventBlock(Block):
    """The hazards and the recovery rates' prior, given hemoglobin and the rates."""

    def __init__(self, chains: Chains) -> None:
        super().__init__(chains, chains.problem.event_block)

    def _scores(self, parameters: Floats, groups: int | None) -> tuple[Floats, Floats]:
        return self.chains.event_scores(parameters, groups)


class MarginalBlock(Block):
    """All that shapes hemoglobin. θ and the rates move along with it, so they do not pin it."""

    def __init__(self, chains: Chains) -> None:
        super().__init__(chains, chains.problem.marginal_block, chains.pairs)
        means, sds = chains.rate_frames(chains.states.parameters)
        self._standard_rates = (chains.states.log_rates - means) / sds

    def _log_rates(self, parameters: Floats) -> Floats:
        log_rates, sds = self.chains.rate_frames(parameters)
        log_rates += sds * self._standard_rates
        return log_rates

    def _scores(self, parameters: Floats, groups: int | None) -> tuple[Floats, Floats]:
        return self.chains.marginal_scores(parameters, self._log_rates(parameters), groups)

    def move_to(self, position: Floats) -> None:
        super().move_to(position)
        self.chains.states.log_rates[:] = self._log_rates(self.chains.states.parameters)


# The event block comes first: it reads the hemoglobin that the patients' moves have just left.
BLOCKS: tuple[Callable[[Chains], Block], ...] = (EventBlock, MarginalBlock)
