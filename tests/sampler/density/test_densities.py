"""The kernels' densities against the twin's, on odd records and at other sizes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

from tests.sampler.cases import PRESETS, RECORDS, VARIANTS, by_name, draw_of, structure_of
from tests.sampler.kernels import PatientView, chains_of
from tests.sampler.twin import Twin, log_frailty_integral
from training.cohort.simulated.from_model import simulate_timelines
from training.fit.chains import ABREAST

OTHER_SIZES = ("no_labs", "whole_year", "death_in_hospital", "labs_on_the_edges", "many_stays")
WHOLLY_TESTED = (*PRESETS, "released", "every_term")
CASES = [
    (variant, name)
    for variant in VARIANTS
    for name in (RECORDS if variant in WHOLLY_TESTED else OTHER_SIZES)
]


@cache
def cohort_chains(variant):
    """All the records in one cohort, so that each finds the workspace as another left it."""
    structure = structure_of(variant)
    draws = [draw_of(structure, seed) for seed in range(ABREAST)]
    chains = chains_of(structure, list(RECORDS.values()), draws)
    chains.log_densities(chains.everyone)
    return chains


def pair(variant, name):
    """Each record is read from another chain than the last, and each chain has its own draw."""
    structure, position = structure_of(variant), list(RECORDS).index(name)
    values = by_name(structure, draw_of(structure, position % ABREAST))
    twin = Twin(structure.specification, values, RECORDS[name])
    return PatientView(cohort_chains(variant), position, position % ABREAST), twin


@pytest.mark.parametrize(("variant", "name"), CASES)
def test_the_gaussian_part_is_the_dense_one(variant, name):
    kernel, twin = pair(variant, name)
    log_marginal, mean, covariance = twin.gaussian(kernel.log_rates)
    assert kernel.log_marginal == pytest.approx(log_marginal, abs=1e-7)
    np.testing.assert_allclose(kernel.moments()[0], mean, atol=1e-7)
    np.testing.assert_allclose(kernel.moments()[1], covariance, atol=1e-7)


@pytest.mark.parametrize(("variant", "name"), CASES)
def test_the_trajectory_is_the_papers(variant, name):
    kernel, twin = pair(variant, name)
    expected = twin.hemoglobin(kernel.node_days, kernel.theta, kernel.log_rates)
    np.testing.assert_allclose(kernel.node_hemoglobin, expected, atol=1e-8)


@pytest.mark.parametrize(("variant", "name"), CASES)
def test_the_weight_agrees_with_a_fine_grid(variant, name):
    """Only quadrature separates them. An error of 0.005 changes a density by half a percent."""
    kernel, twin = pair(variant, name)
    expected = twin.log_weight(kernel.theta, kernel.log_rates)
    # Where hemoglobin crosses its bounds, the hazard has a kink that fixed nodes cannot follow.
    allowed = 0.02 if name == "past_the_bounds" else 0.005
    assert kernel.log_weight == pytest.approx(expected, abs=allowed)


@pytest.mark.parametrize("preset", PRESETS)
def test_quadrature_is_close_and_unbiased_over_a_cohort(preset):
    structure, timelines = structure_of(preset), list(simulate_timelines(150, 5, preset))
    draw = draw_of(structure, spread=0.02)
    chains, errors = chains_of(structure, timelines, draw), []
    for seed in range(10):
        chains.move_patients(np.random.default_rng(seed))
    for position, timeline in enumerate(timelines):
        kernel = PatientView(chains, position)
        twin = Twin(structure.specification, by_name(structure, draw), timeline, steps=800)
        errors.append(kernel.log_weight - twin.log_weight(kernel.theta, kernel.log_rates))
    assert np.abs(errors).max() < 0.02
    assert abs(np.mean(errors)) < 0.001


class Noting(dict):
    def __init__(self, values):
        super().__init__(values)
        self.read = set()

    def __getitem__(self, name):
        self.read.add(name)
        return super().__getitem__(name)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_twin_reads_every_parameter(variant):
    kernel, twin = pair(variant, "whole_year")
    twin.values = Noting(twin.values)
    twin.gaussian(kernel.log_rates)
    twin.log_weight(kernel.theta, kernel.log_rates)
    assert twin.values.read == set(structure_of(variant).names)


@pytest.mark.parametrize(("shape", "count", "exposure"), [(1.3, 0, 0.4), (0.7, 3, 2), (6, 20, 14)])
def test_the_twins_frailty_integral_by_quadrature(shape, count, exposure):
    def integrand(rho):
        return rho**count * np.exp(-rho * exposure) * stats.gamma.pdf(rho, shape, scale=1 / shape)

    expected = np.log(integrate.quad(integrand, 0, 60, epsabs=0, points=[1, 5])[0])
    assert log_frailty_integral(shape, count, exposure) == pytest.approx(expected, abs=1e-7)


def test_a_covariate_counted_from_stays_does_not_explain_those_stays():
    structure, timeline = structure_of("extended"), RECORDS["at_discharge"]

    def log_density(**changes):
        changed = replace(timeline, covariates=timeline.covariates | changes)
        return chains_of(structure, [changed], draw_of(structure)).log_densities(np.array([0]))[
            0, 0
        ]

    assert log_density(index_hospital_days=40.0, icu_days=25.0) == log_density()
    assert log_density(age=30.0) != log_density()
