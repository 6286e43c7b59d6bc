"""The hand-derived gradients against central differences of the densities."""

import numpy as np
import pytest

from tests.sampler.cases import RECORDS, VARIANTS, draw_of, structure_of
from tests.sampler.kernels import chain_of
from training.fit.blocks import BLOCKS, MarginalBlock

STEP = 1e-5


def moved_chain(variant):
    structure = structure_of(variant)
    chain = chain_of(structure, list(RECORDS.values()), draw_of(structure))
    chain.move_patients(np.random.default_rng(0))
    return chain


def differences(function, position):
    steps = STEP * np.eye(len(position))
    return [(function(position + step) - function(position - step)) / (2 * STEP) for step in steps]


@pytest.mark.parametrize("kind", BLOCKS)
@pytest.mark.parametrize("variant", VARIANTS)
def test_each_blocks_gradient(variant, kind):
    block = kind(moved_chain(variant))
    expected = differences(lambda position: block.likelihood(position)[0], block.position)
    scores = block.likelihood(block.position)[1]
    np.testing.assert_allclose(scores[0], expected, rtol=1e-5, atol=1e-4)
    parts = block.likelihood(block.position, rows=len(RECORDS))[1]
    np.testing.assert_allclose(parts.sum(axis=0), scores[0], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_blocks_cover_every_parameter(variant):
    chain = moved_chain(variant)
    covered = {index for kind in BLOCKS for index in kind(chain).indices}
    assert covered == set(range(len(chain.state.parameters)))


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_marginal_density_is_the_patients_own_times_the_jacobian(variant):
    chain = moved_chain(variant)
    block = MarginalBlock(chain)
    position = block.position + np.random.default_rng(1).normal(0, 0.05, len(block.position))
    value = block.likelihood(position)[0]
    block.move_to(position)
    sds = chain.rate_frames(chain.state.parameters)[1]
    expected = chain.log_densities(np.arange(len(RECORDS))).sum() + np.log(sds).sum()
    assert value == pytest.approx(expected, abs=1e-7)
