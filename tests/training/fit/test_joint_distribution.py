"""Every update of the population keeps the joint distribution, and a broken one does not."""

from dataclasses import replace

import numpy as np
import pytest

from tests.sampler.cases import PRESETS
from tests.sampler.monte_carlo import LIMIT
from tests.training.fit.geweke import Geweke
from training.fit import rescaling, sweep
from training.fit.blocks import Block, EventBlock, MarginalBlock
from training.fit.chains import ABREAST, Chains
from training.fit.priors import Priors

REPLICATES = 400


@pytest.mark.parametrize("replicates", [REPLICATES, pytest.param(10_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("preset", PRESETS)
def test_sweeps_keep_the_joint_distribution(preset, replicates):
    test = Geweke(preset)
    label, score = test.run(replicates)
    acceptances = np.mean(test.acceptances, axis=0)
    print(
        f"{preset}: of {len(test.labels)} statistics, {label} moved most: z = {score:.2f}",
        acceptances,
    )
    assert abs(score) < LIMIT, label
    # A chain that never moved would pass too.
    assert np.all(acceptances > 0.4)
    assert np.all(np.any(test.changes, axis=(0, 1)))


def wrap(patch, owner, name, replacement):
    """Put `replacement(original, ...)` in place of a function."""
    original = getattr(owner, name)
    patch.setattr(
        owner, name, lambda *arguments, **keywords: replacement(original, *arguments, **keywords)
    )


def halved(original, *arguments):
    value, scores = original(*arguments)
    return value / 2, scores / 2


def event_block_halves_its_likelihood(patch):
    wrap(patch, EventBlock, "_scores", halved)


def marginal_block_halves_its_likelihood(patch):
    wrap(patch, MarginalBlock, "_scores", halved)


def marginal_block_leaves_the_rates_behind(patch):
    patch.setattr(MarginalBlock, "move_to", Block.move_to)


def marginal_block_forgets_its_jacobian(patch):
    def scores(original, block, parameters, groups):
        value, gradient = original(block, parameters, groups)
        return value - np.log(block.chains.rate_frames(parameters)[1]).sum(axis=0), gradient

    wrap(patch, MarginalBlock, "_scores", scores)


def priors_forget_the_jacobian_of_a_logarithm(patch):
    def density(original, priors, *arguments):
        return original(replace(priors, power=priors.power - (priors.power != 0)), *arguments)

    wrap(patch, Priors, "log_density", density)


def prior_variances_lack_the_half_in_their_rate(patch):
    def draw(original, priors, *arguments):
        return original(replace(priors, base_precision=2 * priors.base_precision), *arguments)

    wrap(patch, Priors, "draw_variances", draw)


def rescaling_forgets_its_jacobian(patch):
    def log_prior(original, chains, parameters, variances):
        # Each member that follows its prior stretches with the root of its variance.
        groups = chains.problem.priors.group
        stretch = 0.5 * np.log(variances[:, groups[groups >= 0]]).sum(axis=1)
        return original(chains, parameters, variances) - stretch

    wrap(patch, rescaling, "_log_prior", log_prior)


def imputation_ignores_the_likelihood(patch):
    def update(original, chains, generator):
        chains.log_densities = lambda positions: np.zeros((len(positions), ABREAST))
        original(chains, generator)
        del chains.log_densities

    wrap(patch, sweep, "update_covariates", update)


def patients_ignore_their_events(patch):
    def move(original, chains, generator):
        parameters, kept = chains.states.parameters, chains.states.parameters.copy()
        parameters *= [not name.endswith(".hemoglobin") for name in chains.problem.structure.names]
        acceptance = original(chains, generator)
        parameters[:] = kept
        return acceptance

    wrap(patch, Chains, "move_patients", move)


@pytest.mark.parametrize(
    ("preset", "fault"),
    [
        ("extended", event_block_halves_its_likelihood),
        ("extended", marginal_block_halves_its_likelihood),
        ("extended", marginal_block_leaves_the_rates_behind),
        ("extended", marginal_block_forgets_its_jacobian),
        ("extended", priors_forget_the_jacobian_of_a_logarithm),
        ("paper", prior_variances_lack_the_half_in_their_rate),
        ("paper", rescaling_forgets_its_jacobian),
        ("extended", imputation_ignores_the_likelihood),
        ("extended", patients_ignore_their_events),
    ],
)
def test_a_broken_update_is_caught(monkeypatch, preset, fault):
    """Within the ordinary test's replicates."""
    test = Geweke(preset)
    fault(monkeypatch)
    assert any(abs(test.run(50)[1]) > LIMIT for _ in range(REPLICATES // 50))
