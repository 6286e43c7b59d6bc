"""Running a sampler until it has enough effective draws, and comparing two samplers' draws."""

import math
from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats
from scipy.stats import norm

from benchmarks.speed.peers.chains import Sampler
from benchmarks.speed.peers.target import Case, Target, hemoglobin, scaled
from sampler.simd.lanes import Floats

CHAINS = 4
_FALSE_ALARMS = 1e-4
# Thinned chains keep this many states for each effective one, so thinning wastes next to nothing.
_STATES_PER_EFFECTIVE_DRAW = 8


@dataclass(frozen=True, eq=False)
class Run:
    draws: Floats
    """Chains × draws × the forecast quantities, then the state."""
    worst: str
    effective_draws: float
    sampling_seconds: float
    """Of all the chains."""
    warm_up_seconds: float
    """Of one chain."""

    @property
    def rate(self) -> float:
        return self.effective_draws / self.sampling_seconds

    def seconds_for(self, effective_draws: int) -> float:
        return self.warm_up_seconds + effective_draws / self.rate


def forecast_quantities(case: Case, target: Target, states: Floats) -> dict[str, Floats]:
    """Those through which a state reaches a forecast, computed alike for every sampler."""
    timeline, size = case.timeline, len(target.prior_means)
    last, now = len(timeline.admitted) - 1, np.array([timeline.end])
    hazards = np.exp(target.node_slopes * scaled(target, hemoglobin(target, target.nodes, states)))
    trend = case.moments(np.array([365.0])).design[: case.structure.constants.trend_size, 0]
    stay = case.stay_rows(last, np.minimum(timeline.discharged[last], now))[:, 0]
    quantities = {
        "hemoglobin now": hemoglobin(target, case.moments(now), states)[..., 0],
        "the trend on day 365": states[..., : len(trend)] @ trend,
        "the last stay's effect": states[..., :size] @ stay,
        "exposure to admission": hazards @ (target.node_weights * (target.node_kinds == 0)),
    }
    if case.recoveries > last:
        quantities["the last recovery rate"] = states[..., -1]
    return quantities


def run_until(sampler: Sampler, case: Case, target: Target, effective_draws: int) -> Run:
    """Chains one after another. Too short a run is dropped, and its time is not counted."""
    count, thinning = _STATES_PER_EFFECTIVE_DRAW * effective_draws // CHAINS, 1
    while True:
        chains = [sampler(seed, count, thinning) for seed in range(1, CHAINS + 1)]
        states = np.array([chain.states for chain in chains])
        quantities = forecast_quantities(case, target, states)
        sizes = {name: float(array_stats.ess(x, method="bulk")) for name, x in quantities.items()}
        worst = min(sizes, key=sizes.__getitem__)
        if sizes[worst] >= effective_draws:
            return Run(
                draws=np.dstack([*quantities.values(), states]),
                worst=worst,
                effective_draws=sizes[worst],
                sampling_seconds=sum(chain.sampling_seconds for chain in chains),
                warm_up_seconds=sum(chain.warm_up_seconds for chain in chains) / CHAINS,
            )
        thinning = math.ceil(thinning * min(1.2 * effective_draws / sizes[worst], 10))
        if thinning > 10_000:
            raise RuntimeError(f"The chains do not mix in {worst}.")


def disagreement(first: Floats, second: Floats) -> tuple[float, float]:
    """The largest gap in a mean or a variance, in Monte Carlo errors, and what chance allows."""
    centre, means, errors = first.mean(axis=(0, 1)), [], []
    for draws in (first, second):
        moments = np.dstack([draws, (draws - centre) ** 2])
        means.append(moments.mean(axis=(0, 1)))
        errors.append(array_stats.mcse(moments, chain_axis=0, draw_axis=1, method="mean"))
    gaps = np.abs(means[0] - means[1]) / np.hypot(*errors)
    return float(gaps.max()), float(norm.isf(_FALSE_ALARMS / (2 * len(gaps))))
