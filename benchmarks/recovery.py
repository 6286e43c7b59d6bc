"""Fit a cohort drawn from the model, and count the true values inside their 90% intervals.

python -m benchmarks.recovery [--preset paper] [--patients 6876] [--chains 8] [--min-ess 100]
"""

import argparse

from scipy.stats import binom

from hemocast.model import FittedModel
from sampler.presets import preset
from training.cohort.simulated.from_model import simulate_timelines
from training.cohort.simulated.truth import true_values
from training.fit import FitOptions, fit


def report_recovery(model: FittedModel) -> bool:
    """Print the count and the worst misses. True if the count is within binomial 99% bounds."""
    truth, diagnostics = true_values(model.preset), model.diagnostics
    rows = [
        row | {"truth": truth.get(row["name"], 0.0)}
        for row in diagnostics["parameters"]
        if not row["name"].startswith("prior_variance[")
    ]
    inside = sum(row["lower"] <= row["truth"] <= row["upper"] for row in rows)
    low, high = binom.interval(0.99, len(rows), 0.9)
    print(
        f"{model.preset}, {model.cohort['patients']:,} synthetic patients, {diagnostics['chains']} "
        f"chains of {diagnostics['draws']}: R-hat at most {diagnostics['max_rhat']:.3f}, "
        f"effective sample size at least {diagnostics['min_ess_bulk']:.0f}\n"
        f"{inside} of {len(rows)} true values ({inside / len(rows):.1%}) are inside their 90% "
        f"intervals; 99% of right fits give {low:.0f} to {high:.0f}. The farthest:"
    )
    for row in sorted(rows, key=lambda row: -abs(row["mean"] - row["truth"]) / row["sd"])[:5]:
        print(f"  {row['name']}: true {row['truth']:g}, fitted {row['mean']:.3g} ± {row['sd']:.2g}")
    return bool(low <= inside <= high)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--preset", choices=["extended", "paper"], default="extended")
    parser.add_argument("--patients", type=int, default=6876)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--chains", type=int, default=FitOptions.chains)
    parser.add_argument("--min-ess", type=float, default=400)
    parser.add_argument("--max-rhat", type=float, default=1.01)
    given = parser.parse_args()
    # Timelines, not a cohort folder, which would recount the paper's stay-length covariates.
    timelines = list(simulate_timelines(given.patients, given.seed, given.preset))
    options = FitOptions(chains=given.chains, min_ess=given.min_ess, max_rhat=given.max_rhat)
    model = fit(timelines, preset(given.preset), options, has_death_data=True)
    return 0 if report_recovery(model) else 1


if __name__ == "__main__":
    raise SystemExit(main())
