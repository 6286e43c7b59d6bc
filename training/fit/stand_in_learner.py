"""Learning, from a pilot run, the Gaussian stand-in for each recovery rate's likelihood."""

import numpy as np

from sampler.mcmc.rate_stand_ins import STAND_IN_DELAY, STAND_IN_INFORMATION, STAND_IN_PRECISION
from training.fit.blocks import MarginalBlock
from training.fit.chains import ABREAST, Chains


class StandInLearner:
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
