"""R-hat and effective sample sizes of every population parameter."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from arviz_stats.base import array_stats
from numpy.typing import NDArray

from sampler.simd.lanes import Floats
from training.fit.hamiltonian import DIVERGENT
from training.fit.options import FitOptions
from training.fit.problem import FitProblem

FEWEST_SWEEPS = 50
WARM_UP_SWEEPS = 25
WARM_UP_SHARE = 0.2
"""Of the sweeps since tuning, the larger of these is never kept, whatever the draws look like."""
MOST_DIVERGENT_SHARE = 0.01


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


def warm_up(sweeps: int) -> int:
    return max(WARM_UP_SWEEPS, int(WARM_UP_SHARE * sweeps))


def sweeps_to_keep(kept: float) -> float:
    """How many sweeps leave so many after their warm-up."""
    return max(kept + WARM_UP_SWEEPS, kept / (1.0 - WARM_UP_SHARE))


def after_warm_up(trace: Floats, options: FitOptions | None = None) -> tuple[Floats, Mixing]:
    """The draws to keep from whole chains, and how they mix. No target changes which they are."""
    draws = trace[:, warm_up(trace.shape[1]) :]
    return draws, measure_mixing(draws)


def divergent(acceptances: Floats) -> NDArray[np.bool_]:
    """For each chain and sweep, whether either Hamiltonian move diverged."""
    return np.asarray((acceptances[..., :2] < DIVERGENT).any(axis=-1))


def has_converged(mixing: Mixing, acceptances: Floats, options: FitOptions) -> bool:
    return mixing.meets(options) and bool(divergent(acceptances).mean() <= MOST_DIVERGENT_SHARE)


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
    """The `diagnostics` of a fitted model, from its kept sweeps."""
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
    rates = acceptances.mean(axis=(0, 1)).round(3).tolist()
    return {
        "converged": has_converged(mixing, acceptances, options),
        "max_rhat": round(float(mixing.rhat.max()), 4),
        "min_ess_bulk": round(float(mixing.ess_bulk.min()), 1),
        "targets": {"max_rhat": options.max_rhat, "min_ess_bulk": options.min_ess},
        "chains": draws.shape[0],
        "draws": draws.shape[1],
        "divergences": int(divergent(acceptances).sum()),
        "seed": options.seed,
        "acceptance": dict(zip(("event_block", "marginal_block", "patients"), rates, strict=True)),
        "parameters": parameters,
    }
