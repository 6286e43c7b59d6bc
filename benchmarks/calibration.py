"""Simulation-based calibration of the whole fit (Talts and others, 2018).

Each replicate draws parameters from a tight prior and a small cohort from them, then runs the real
fit, tuning included. If the fit is right, each true value's rank among its draws is uniform.
"""

import argparse
import sys

import numpy as np
from scipy import stats

from hemocast.compute.parallel import runner
from tests.training.fit.joint import draw_patients, draw_prior, tight_structure
from training.fit import FitOptions, fit

DRAWS = 40
"""Few enough to be nearly independent."""
FALSE_ALARMS = 0.01
"""The chance that a right fit fails, for each preset."""


def rank_truth(arguments, replicate):
    """Each true value's rank by name, spread evenly over 0–1."""
    preset, number = replicate
    structure, generator = tight_structure(preset), np.random.default_rng([arguments.seed, number])
    draw, variances = draw_prior(structure, generator)
    timelines = draw_patients(structure, draw, arguments.patients, generator)[0]
    options = FitOptions(
        seed=number,
        workers=1,
        min_ess=1e9,
        max_sweeps=arguments.sweeps,
        stored_draws=DRAWS,
    )
    model = fit(timelines, structure.specification, options, has_death_data=True)
    truth = dict(zip(structure.names, draw, strict=True))
    truth |= {f"prior_variance[{group}]": value for group, value in variances.items()}
    columns = zip(model.specification["parameters"], model.arrays["draws"].T, strict=True)
    return {
        name: (np.sum(draws < truth[name]) + generator.random()) / (len(draws) + 1)
        for name, draws in columns
    }


def judge(preset, replicates):
    """Print how uniform the ranks are. Returns whether they pass."""
    # A covariate that happens not to vary in a cohort is dropped from that fit.
    ranks = {
        name: np.array([each[name] for each in replicates if name in each])
        for name in max(replicates, key=len)
    }
    p_values = {name: stats.kstest(values, "uniform").pvalue for name, values in ranks.items()}
    print(f"\n{preset}: {len(replicates)} fits\n{'':36} mean rank  inside 90%  uniform (p)")
    for name, values in ranks.items():
        inside = np.mean(np.abs(values - 0.5) < 0.45)
        print(f"{name:36} {values.mean():9.2f} {inside:11.0%} {p_values[name]:12.4f}")
    # Parameters of one fit depend on each other, so the pooled error comes from whole fits.
    covered = [np.mean(np.abs(np.array([*each.values()]) - 0.5) < 0.45) for each in replicates]
    worst = min(p_values, key=p_values.get)
    adjusted = min(1.0, p_values[worst] * len(p_values))
    passed = min(adjusted, stats.ttest_1samp(covered, 0.9).pvalue) > FALSE_ALARMS / 2
    print(
        f"{'Passed' if passed else 'FAILED'}: 90% intervals hold {np.mean(covered):.1%} "
        f"± {stats.sem(covered):.1%} of true values. The least uniform of {len(ranks)} parameters "
        f"is {worst}, with p = {adjusted:.3f} after Bonferroni's correction."
    )
    return passed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--preset", choices=["extended", "paper"], help="default: both")
    parser.add_argument("--replicates", type=int, default=200, help="fits for each preset")
    parser.add_argument("--patients", type=int, default=25, help="in each cohort, at least 20")
    parser.add_argument("--sweeps", type=int, default=50, help="kept from each chain")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, help="default: all cores")
    arguments, passed = parser.parse_args(), True
    with runner(workers=arguments.workers) as run:
        for preset in [arguments.preset] if arguments.preset else ["extended", "paper"]:
            replicates = [(preset, number) for number in range(arguments.replicates)]
            passed &= judge(preset, list(run.map(rank_truth, replicates, arguments)))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
