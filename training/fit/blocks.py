"""The two blocks of population parameters, each with what it holds fixed while it moves."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from sampler.lanes import Floats, Integers
from training.fit.chain import Chain


class Block(ABC):
    """The conditional posterior of some parameters, as of the chain's state when it was made."""

    def __init__(self, chain: Chain, indices: Integers) -> None:
        self.chain, self.indices = chain, indices
        self.held_back = np.isin(indices, chain.problem.recovery_parameters)
        self.position = chain.state.parameters[indices]

    @abstractmethod
    def _scores(self, parameters: Floats, rows: int) -> tuple[float, Floats]: ...

    def parameters_at(self, position: Floats) -> Floats:
        parameters = self.chain.state.parameters.copy()
        parameters[self.indices] = position
        return parameters

    def likelihood(self, position: Floats, rows: int = 1) -> tuple[float, Floats]:
        """The log likelihood, and its gradient split among `rows` groups of patients."""
        value, scores = self._scores(self.parameters_at(position), rows)
        return value, scores[:, self.indices]

    def prior(self, position: Floats) -> tuple[float, Floats]:
        priors, variances = self.chain.problem.priors, self.chain.state.variances
        value, gradient = priors.log_density(self.parameters_at(position), variances)
        return value, gradient[self.indices]

    def log_density(self, position: Floats) -> tuple[float, Floats]:
        (likelihood, scores), (prior, gradient) = self.likelihood(position), self.prior(position)
        return likelihood + prior, scores[0] + gradient

    def precision(self, information: Floats) -> Floats:
        """`information` plus that of the normal priors, under the current learned variances."""
        prior = self.chain.problem.priors.precision(self.chain.state.variances)
        return information + np.diag(prior[self.indices])

    def tail_information(self) -> Floats:
        curvature = self.chain.problem.priors.tail_curvature(self.chain.state.parameters)
        return np.diag(curvature[self.indices])

    def move_to(self, position: Floats) -> None:
        self.chain.state.parameters[self.indices] = position


class EventBlock(Block):
    """The hazards and the recovery rates' prior, given hemoglobin and the rates."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain, chain.problem.event_block)

    def _scores(self, parameters: Floats, rows: int) -> tuple[float, Floats]:
        return self.chain.event_scores(parameters, rows)


class MarginalBlock(Block):
    """All that shapes hemoglobin. θ and the rates move along with it, so they do not pin it."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain, chain.problem.marginal_block)
        means, sds = chain.rate_frames(chain.state.parameters)
        self._standard_rates = (chain.state.log_rates - means) / sds

    def _log_rates(self, parameters: Floats) -> Floats:
        means, sds = self.chain.rate_frames(parameters)
        return means + sds * self._standard_rates

    def _scores(self, parameters: Floats, rows: int) -> tuple[float, Floats]:
        return self.chain.marginal_scores(parameters, self._log_rates(parameters), rows)

    def move_to(self, position: Floats) -> None:
        super().move_to(position)
        self.chain.state.log_rates[:] = self._log_rates(self.chain.state.parameters)


# The event block comes first: it reads the hemoglobin that the patients' moves have just left.
BLOCKS: tuple[Callable[[Chain], Block], ...] = (EventBlock, MarginalBlock)
