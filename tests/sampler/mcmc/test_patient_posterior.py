"""One patient's chain against an independent sampler, and carried across population draws."""

import numpy as np
import pytest

from sampler.forecast.preparation import PATHS_PER_DRAW, read_posterior
from tests.sampler.cases import PRESETS, RECORDS, by_name, crowded, draw_of, structure_of
from tests.sampler.kernels import PatientView, chains_of, model_of, run_chain, with_draws
from tests.sampler.monte_carlo import assert_agree, mean_of, weighted_mean_of
from tests.sampler.twin import Twin
from tests.sampler.twin_posterior import importance_sample
from training.fit.chains import ABREAST

PATIENTS = RECORDS | {"five_stays": crowded(5, 24)}
NAMES = ("no_labs", "no_labs_later", "at_discharge", "one_stay", "open_stay", "five_stays")
# Past twelve stays the chain renews only part of θ at a time.
CASES = [*((preset, name) for preset in PRESETS for name in NAMES), ("small", "many_stays")]


def quantities(twin, theta, log_rates):
    """What a forecast starts from: the trend ahead, the last stay's effect and every rate."""
    trend = theta[:, : twin.trend_size] @ twin.trend_basis(np.array([-200.0, 0.0, 365.0])).T
    length = twin.ends[-1] - twin.timeline.admitted[-1]
    amplitude = theta[:, twin.columns(twin.stays - 1)] @ twin.stay_basis(length)
    return np.column_stack([trend, amplitude, log_rates[:, : twin.recoveries]])


def moments(values, centre):
    """First and second moments, and each quantity's product with its neighbour."""
    values = values - centre
    return np.hstack([values, values**2, values[:, 1:] * values[:, :-1]])


def tilted_draw(structure):
    """Hazards that lean hard on hemoglobin, so that W moves the posterior well off its Gaussian."""
    draw = draw_of(structure)
    for name in ("admission.hemoglobin", "discharge.hemoglobin", "recovery.discharge_hemoglobin"):
        draw[structure.names.index(name)] *= 1.5
    return draw


def assert_is_the_posterior(twin, theta, log_rates, particles):
    *states, weights = importance_sample(twin, particles, np.random.default_rng(1))
    assert 1 / np.sum(weights**2) > 0.05 * particles
    reference = quantities(twin, *states)
    centre = weights @ reference
    assert_agree(
        mean_of(moments(quantities(twin, theta, log_rates), centre)),
        weighted_mean_of(moments(reference, centre), weights),
    )


@pytest.mark.parametrize("size", [1, pytest.param(12, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("variant", "name"), CASES)
def test_the_forecasts_chain_agrees_with_importance_sampling(variant, name, size):
    structure = structure_of(variant)
    draw = tilted_draw(structure)
    twin = Twin(structure.specification, by_name(structure, draw), PATIENTS[name], steps=30)
    states = run_chain(model_of(structure, draw), PATIENTS[name], 20_000 * size, seed=1)
    assert_is_the_posterior(twin, *states, 6000 * size)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_guided_moves_of_training_agree_with_importance_sampling(preset):
    """Copies of one patient, each with its own stand-ins, are independent chains."""
    structure, timeline, copies = structure_of(preset), PATIENTS["five_stays"], 1000
    draw, generator = tilted_draw(structure), np.random.default_rng(2)
    chains = chains_of(structure, [timeline] * copies, draw)
    for _ in range(30):
        chains.move_patients(generator)
    views = [PatientView(chains, position, position % ABREAST) for position in range(copies)]
    theta, log_rates = np.array([v.theta for v in views]), np.array([v.log_rates for v in views])
    twin = Twin(structure.specification, by_name(structure, draw), timeline, steps=30)
    assert_is_the_posterior(twin, theta, log_rates, 4000)


def test_the_comparison_notices_a_chain_that_ignores_the_events():
    structure, timeline = structure_of("extended"), PATIENTS["five_stays"]
    draw = tilted_draw(structure)
    twin = Twin(structure.specification, by_name(structure, draw), timeline, steps=30)
    blind = draw * [not name.endswith(".hemoglobin") for name in structure.names]
    states = run_chain(model_of(structure, blind), timeline, 20_000, seed=1)
    with pytest.raises(AssertionError, match="standard errors"):
        assert_is_the_posterior(twin, *states, 6000)


@pytest.mark.parametrize(("draws", "paths"), [(1, 101), (3, 100), (7, 103), (9, 100), (40, 163)])
def test_every_path_starts_from_its_own_draw_however_the_lanes_share_them(draws, paths):
    """With no labs, the level tells the draws apart."""
    structure = structure_of("extended")
    table = np.tile(draw_of(structure), (draws, 1))
    table[:, structure.names.index("level.intercept")] = 100.0 * np.arange(1, draws + 1)
    levels = run_chain(model_of(structure, table), RECORDS["no_labs"], paths, seed=1)[0][:, 0]
    sizes = np.diff(np.arange(draws + 1) * paths // draws)
    assert np.array_equal(np.round(levels / 100), np.repeat(np.arange(1, draws + 1), sizes))


@pytest.mark.parametrize(
    "name", ["no_labs", "at_discharge", "one_stay", "whole_year", "many_stays"]
)
def test_a_chain_carried_across_draws_agrees_with_a_long_chain_for_each(starter, name):
    """The starter's draws lie far apart, and come here in random order: the hardest case.

    A chain that lagged would fall short in `pull`, its movement towards each draw's own mean.
    """
    timeline, generator = RECORDS[name], np.random.default_rng(3)
    rows = generator.choice(len(starter.arrays["draws"]), 20, replace=False)
    order = generator.permutation(np.repeat(np.arange(len(rows)), 150))
    twin = Twin(read_posterior(starter).structure.specification, {}, timeline)

    def sample(chosen, steps, seed):
        return quantities(twin, *run_chain(with_draws(starter, chosen), timeline, steps, seed))

    # The pilot sets the scales, so that they share no noise with what they measure.
    chains = np.array([sample([row], 6000, seed) for seed, row in enumerate(rows)])
    pilot, separate = chains[:, :2000], chains[:, 2000:]
    means, sds = pilot.mean(axis=1), pilot.std(axis=1)
    offsets = (means - means.mean(axis=0)) / means.std(axis=0)

    def comparisons(values, draws):
        miss = (values - means[draws]) / sds[draws]
        pull = miss * offsets[draws]
        return np.concatenate([miss, miss**2, pull], axis=-1)

    carried = sample(rows[order], PATHS_PER_DRAW * len(order), seed=100)
    assert_agree(
        mean_of(comparisons(carried, np.repeat(order, PATHS_PER_DRAW))),
        mean_of(comparisons(separate.swapaxes(0, 1), np.arange(len(rows))).mean(axis=1)),
    )
