"""The starter model adapted to a few of a real cohort's patients, and scored on the rest.

    python -m benchmarks.adaptation [cardiac] [transplant] [--draws N]

Beside it stand its parent and a fit from nothing. The cohorts are read from HEMOCAST_TEST_DATA.
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from hemocast.archive import starter_model
from sampler.presets import preset
from training.cohort.folder import read_cohort
from training.fit import FitOptions, fit
from training.fit.tailoring.inheritance import starting_from
from training.validation import Plan, validate
from training.validation.headline import find

SIZES = {"cardiac": (100, 500, 2000), "transplant": (25, 100)}
TRAJECTORIES = {"cardiac": 100, "transplant": 400}
SCORES = {
    "CRPS, given the state": ("hemoglobin", "days_1_365", "given_state", "per_patient", "crps"),
    "Brier x 100, readmission in 30 days": ("readmission", "30", "brier"),
    "AUC, readmission in a year": ("readmission", "365", "auc"),
    "Mean 30-day risk less observed, points": ("readmission", "30", "mean_risk"),
}
METHODS = ("adapted", "parent", "from_nothing")
# Forecasts are scored, and not parameters, so short fits will do.
SHORT = FitOptions(min_ess=50, max_rhat=1.1, max_sweeps=100)


def one_draw(cohort, size, seed, trajectories):
    """Each score of each method."""
    members = [
        cohort.members[k]
        for k in np.random.default_rng([size, seed]).permutation(len(cohort.members))
    ]
    timelines, parent = [member.timeline() for member in members[:size]], starter_model()
    options, has_deaths = replace(SHORT, seed=seed), any(each.died for each in timelines)
    models = {
        name: fit(timelines, specification, options, has_death_data=has_deaths)
        for name, specification in (
            ("adapted", starting_from(parent, preset("extended"))),
            ("from_nothing", preset("extended")),
        )
    }
    plan = Plan(
        cutoffs=(0,),
        trajectories=trajectories,
        resamples=100,
        baselines=False,
        subgroups=False,
        examples=0,
    )
    rest = replace(cohort, members=tuple(members[size:]))
    results, rows = validate(rest, models | {"parent": parent}, plan).metrics["cutoffs"]["0"], []
    for path in SCORES.values():
        table = find(results, *path[:2])
        row = np.array(
            [find(table, "methods", name, *path[2:])["value"] for name in METHODS], float
        )
        row -= table["observed"]["value"] if path[-1] == "mean_risk" else 0.0
        rows.append(row * (100 if path[1] == "30" else 1))
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohorts", nargs="*", default=list(SIZES))
    parser.add_argument("--draws", type=int, default=3)
    parser.add_argument("--trajectories", type=int, help=f"default: {TRAJECTORIES}")
    arguments = parser.parse_args()
    print("| Cohort | Size | Score | Adapted | Parent | From nothing | Less parent | Less that |")
    for name in arguments.cohorts:
        cohort = read_cohort(Path(os.environ["HEMOCAST_TEST_DATA"], name), min_index_labs=1)
        for size in SIZES[name]:
            seeds, paths = range(arguments.draws), arguments.trajectories or TRAJECTORIES[name]
            scores = np.array([one_draw(cohort, size, seed, paths) for seed in seeds])
            # The stays of `transplant` are inferred from its labs, so only hemoglobin is scored.
            for label, own in zip(
                list(SCORES)[: 1 if name == "transplant" else None],
                scores.swapaxes(0, 1),
                strict=False,
            ):
                gaps = own[:, :1] - own[:, 1:]
                errors = gaps.std(axis=0, ddof=1) / np.sqrt(len(gaps))
                cells = [f"{mean:.3f}" for mean in own.mean(axis=0)]
                cells += [
                    f"{gap:+.3f} ± {error:.3f}"
                    for gap, error in zip(gaps.mean(axis=0), errors, strict=True)
                ]
                print(f"| {name} | {size} | {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
