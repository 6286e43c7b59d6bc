"""Measuring the posterior's curvature, for the mass matrices and for the variances' pairs."""

import numpy as np

from sampler.simd.lanes import Floats, Integers, padded
from training.fit.blocks import Block, MarginalBlock
from training.fit.chains import ABREAST, Chains
from training.fit.variance_sums import NO_PAIRS, find_pairs


def _curvature(block: Block, which: Integers, steps: Floats) -> Floats:
    """Rows of minus the log likelihood's Hessian, by differences in chains that agree."""
    centre = block.likelihood(block.position)[1]
    moves = np.zeros((padded(len(which)), block.position.shape[1]))
    moves[np.arange(len(which)), which] = steps
    eights = moves.reshape(-1, ABREAST, moves.shape[1])
    rows = [centre - block.likelihood(block.position + eight)[1] for eight in eights]
    return np.asarray(np.concatenate(rows)[: len(which)] / steps[:, None])


def measured_information(block: Block, guess: Floats) -> Floats:
    steps = 1e-4 / np.sqrt(np.diag(block.precision(guess)[0]))
    matrix = _curvature(block, np.arange(len(steps)), steps)
    return np.asarray((matrix + matrix.T) / 2 + block.tail_information())


def made_positive(block: Block, information: Floats) -> Floats:
    """`information` with negative curvature turned positive, in units of each parameter's sd."""
    prior = block.precision(0 * information).mean(axis=0)
    scale = np.sqrt(np.abs(np.diag(information)) + np.diag(prior))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return np.asarray((vectors * (np.abs(values) + 1e-9)) @ vectors.T * np.outer(scale, scale))


def pair_variances(chains: Chains) -> None:
    """By the curvature at the chain whose variances are most like the others'."""
    problem, chains.pairs = chains.problem, NO_PAIRS
    block = MarginalBlock(chains)
    variances = np.flatnonzero((problem.priors.down > 0.0)[block.indices] & ~block.held_back)
    own = block.position[:, variances]
    typical = int(np.argmin(np.abs(own - np.median(own, axis=0)).sum(axis=1)))
    block = MarginalBlock(chains.all_like(typical))
    curvature = _curvature(block, variances, np.full(len(variances), 1e-5))[:, variances]
    chains.pairs = find_pairs((curvature + curvature.T) / 2, own[typical], variances)
