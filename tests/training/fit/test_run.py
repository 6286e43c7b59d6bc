"""Whole fits: their draws depend on the seed, and not on how the work is divided."""

from dataclasses import replace

import numpy as np

from tests.sampler.cases import structure_of
from training.cohort.simulated.from_model import simulate_timelines
from training.fit import FitOptions, fit
from training.fit.diagnostics import FEWEST_SWEEPS


def draws_of(patients, **options):
    """Chains × sweeps × parameters. Every third patient's age has to be imputed."""
    timelines = [
        timeline if k % 3 else replace(timeline, covariates=timeline.covariates | {"age": None})
        for k, timeline in enumerate(simulate_timelines(patients, seed=4))
    ]
    options = FitOptions(max_sweeps=FEWEST_SWEEPS, **options)
    model = fit(timelines, structure_of("small").specification, options, has_death_data=True)
    return model.arrays["draws"].reshape(options.chains, FEWEST_SWEEPS, -1)


def test_threads_that_divide_the_patients_give_the_same_draws():
    np.testing.assert_array_equal(draws_of(100, workers=1), draws_of(100, workers=3))


def test_more_chains_add_new_ones_and_leave_the_first_alone():
    few, many = draws_of(20, chains=3), draws_of(20, chains=11)
    np.testing.assert_array_equal(many[:3], few)
    assert len(np.unique(many[:, -1], axis=0)) == 11
