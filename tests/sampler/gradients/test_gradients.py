"""The hand-derived gradients against central differences of the densities."""

import numpy as np
import pytest

from tests.sampler.cases import RECORDS, VARIANTS, draw_of, structure_of
from tests.sampler.kernels import chains_of
from training.fit.blocks import BLOCKS, MarginalBlock
from training.fit.chains import ABREAST

STEP = 1e-5


def moved_chains(variant):
    structure = structure_of(variant)
    draws = [draw_of(structure, seed) for seed in range(ABREAST)]
    chains = chains_of(structure, list(RECORDS.values()), draws)
    chains.move_patients(np.random.default_rng(0))
    return chains


def differences(function, position):
    steps = STEP * np.eye(position.shape[1])
    rises = [function(position + step) - function(position - step) for step in steps]
    return np.transpose(rises) / (2 * STEP)


@pytest.mark.parametrize("kind", BLOCKS)
@pytest.mark.parametrize("variant", VARIANTS)
def test_each_blocks_gradient(variant, kind):
    block = kind(moved_chains(variant))
    expected = differences(lambda position: block.likelihood(position)[0], block.position)
    scores = block.likelihood(block.position)[1]
    np.testing.assert_allclose(scores, expected, rtol=1e-5, atol=1e-4)
    parts = block.likelihood(block.position, groups=len(RECORDS))[1]
    np.testing.assert_allclose(parts.sum(axis=1), scores, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_blocks_cover_every_parameter(variant):
    chains = moved_chains(variant)
    covered = {index for kind in BLOCKS for index in kind(chains).indices}
    assert covered == set(range(chains.states.parameters.shape[1]))


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_marginal_density_is_the_patients_own_times_the_jacobian(variant):
    chains = moved_chains(variant)
    block = MarginalBlock(chains)
    position = block.position + np.random.default_rng(1).normal(0, 0.05, block.position.shape)
    value = block.likelihood(position)[0]
    block.move_to(position)
    sds = chains.rate_frames(chains.states.parameters)[1]
    expected = chains.log_densities(chains.everyone).sum(axis=0) + np.log(sds).sum(axis=0)
    assert value == pytest.approx(expected, abs=1e-7)
