"""A small forecast and a sweep, which pass through every kernel."""

import sys

import numpy as np

from hemocast.history import Options
from sampler.forecaster import Forecaster
from tests.sampler.cases import RECORDS, draw_of, structure_of
from tests.sampler.kernels import chains_of, model_of, tuning_of
from training.cohort.simulated.patients import LifeSimulator
from training.fit.blocks import BLOCKS
from training.fit.sweep import sweep

RUNS = {
    "every_term": (
        "open_stay",
        ["no_labs", "with_a_site_covariate", "death_in_hospital", "labs_on_the_edges"],
    ),
    "whole_lanes": ("no_labs", ["straddling_stay"]),
    "smallest": ("whole_year", ["many_stays", "admitted_just_now"]),
}


def small_run():
    results = {}
    for variant, (patient, cohort) in RUNS.items():
        structure = structure_of(variant)
        draw, timeline = draw_of(structure), RECORDS[patient]
        options = Options(trajectories=100, horizon_days=730).model_copy(update={"trajectories": 8})
        forecaster = Forecaster(model_of(structure, [draw, draw_of(structure, seed=1)]))
        forecast, paths = forecaster.forecast_with_paths(timeline, options)
        chains = chains_of(structure, [RECORDS[name] for name in cohort], draw)
        # Steps so short that both blocks' moves are accepted.
        blocks = [kind(chains) for kind in BLOCKS]
        tuning = tuning_of(chains, [1e12 * np.eye(len(block.indices)) for block in blocks], 1.0)
        sweep(chains, tuning, np.random.default_rng(0))
        life = LifeSimulator(structure, draw).life(timeline.covariates, (-370.0, -5.0, 365.0), 1)
        numbers = {
            "readmitted": forecast.trajectory.p_readmitted,
            "moved": 1e6 * (chains.states.parameters - draw),
            "gradients": np.hstack([b.log_density(b.position)[1] for b in blocks]),
            "admissions": life.admitted,
            **vars(paths),
            **vars(chains.states),
        }
        results |= {f"{variant} {name}": np.array(value, float) for name, value in numbers.items()}
    return results


if __name__ == "__main__":
    # The random streams wrap around on purpose.
    with np.errstate(over="ignore"):
        np.savez(sys.argv[1], **small_run())
