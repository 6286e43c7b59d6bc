"""R-hat and effective sample sizes of every population parameter."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from sampler.simd.lanes import Floats
from training.fit.options import FitOptions
from training.fit.problem import FitProblem

FEWEST_SWEEPS = 50
WARM_UP_SWEEPS = 25
"""Each chain's first sweeps, in which it forgets its dispersed start, are never kept."""


@dataclass(frozen=True, eq=False)
class Mixing:
    """Rank-normalised split R-hat and bulk effective sample size (Vehtari and others, 2021)."""

    rhat: Floats
    ess_bulk: Floats

    def meets(self, options: FitOptions) -> bool:
        return bool(self.rhat.max() <= options.max_rhat and self.ess_bulk.min() >= options.min_ess)

    def shortfall(self, options: FitOptions) -> float:
        """Roughly how many times longer the chains must be: R-hat − 1 falls as one over length."""
        rhat = (self.rhat.max() - 1.0) / (options.max_rhat - 1.0)
        return float(max(rhat, options.min_ess / self.ess_bulk.min()))


def measure_mixing(draws: Floats) -> Mixing:
    """`draws` is chains × sweeps × parameters. A parameter that never moved counts as unmixed."""
    with np.errstate(all="ignore"):
        rhat = array_stats.rhat(draws, chain_axis=0, draw_axis=1)
        ess = array_stats.ess(draws, chain_axis=0, draw_axis=1, method="bulk")
    stuck = (np.ptp(draws, axis=1) == 0).any(axis=0) | ~np.isfinite(rhat + ess)
    return Mixing(np.where(stuck, 99.0, np.minimum(rhat, 99.0)), np.where(stuck, 1.0, ess))


def after_warm_up(trace: Floats, options: FitOptions) -> tuple[Floats, Mixing]:
    """The draws to keep from whole chains, and how they mix.

    A small cohort's chain can linger in a minor mode near its start. So a long run that falls short
    gives up its first half, if the rest mixes better alone.
    """
    draws, later = trace[:, WARM_UP_SWEEPS:], trace[:, trace.shape[1] // 2 :]
    mixing = measure_mixing(draws)
    if mixing.meets(options) or later.shape[1] < 2 * FEWEST_SWEEPS:
        return draws, mixing
    choices = (draws, mixing), (later, measure_mixing(later))
    return min(choices, key=lambda choice: choice[1].shortfall(options))


def traced_names(problem: FitProblem) -> list[str]:
    """The names of a trace's columns: the parameters, then the learned prior variances."""
    groups = problem.priors.groups
    return [*problem.structure.names, *(f"prior_variance[{group}]" for group in groups)]


def natural_scale(problem: FitProblem, draws: Floats) -> Floats:
    """A trace with variances, time scales and shapes as themselves, not as logarithms."""
    logged = [parameter.is_logarithm for parameter in problem.structure.parameters]
    columns = np.flatnonzero(logged)
    natural = draws.copy()
    natural[..., columns] = np.exp(draws[..., columns])
    return natural


def describe(
    problem: FitProblem, draws: Floats, mixing: Mixing, acceptances: Floats, options: FitOptions
) -> dict[str, Any]:
    """The `diagnostics` of a fitted model."""
    natural = natural_scale(problem, draws)
    with np.errstate(all="ignore"):
        tail = array_stats.ess(draws, chain_axis=0, draw_axis=1, method="tail", prob=(0.05, 0.95))
    lower, upper = np.quantile(natural, [0.05, 0.95], axis=(0, 1))
    columns = {
        "mean": natural.mean(axis=(0, 1)),
        "sd": natural.std(axis=(0, 1)),
        "lower": lower,
        "upper": upper,
        "rhat": mixing.rhat,
        "ess_bulk": mixing.ess_bulk,
        "ess_tail": np.nan_to_num(tail, nan=1.0),
    }
    parameters = [
        {"name": name, **{key: float(f"{values[row]:.5g}") for key, values in columns.items()}}
        for row, name in enumerate(traced_names(problem))
    ]
    rates = acceptances.mean(axis=0).round(3).tolist()
    return {
        "converged": mixing.meets(options),
        "max_rhat": round(float(mixing.rhat.max()), 4),
        "min_ess_bulk": round(float(mixing.ess_bulk.min()), 1),
        "targets": {"max_rhat": options.max_rhat, "min_ess_bulk": options.min_ess},
        "chains": draws.shape[0],
        "draws": draws.shape[1],
        "seed": options.seed,
        "acceptance": dict(zip(("event_block", "marginal_block", "patients"), rates, strict=True)),
        "parameters": parameters,
    }
