"""The prior, the Hamiltonian move and the diagnostics, each against a textbook case."""

import numpy as np
import pytest
from scipy import stats

from sampler.specification import Gamma, InverseGamma, LogNormal
from tests.sampler.cases import PRESETS, draw_of, structure_of
from tests.sampler.monte_carlo import Estimate, assert_agree, mean_of
from training.fit.chains import ABREAST
from training.fit.diagnostics import WARM_UP_SWEEPS, after_warm_up, has_converged, measure_mixing
from training.fit.hamiltonian import DIVERGENT, hamiltonian_move
from training.fit.options import FitOptions
from training.fit.priors import build_priors
from training.fit.sweep import WHOLE_STEPS, shorten


def log_prior(parameter, value, variances):
    """Of the coordinate that a draw holds."""
    prior, natural = parameter.prior, np.exp(value)
    if isinstance(prior, InverseGamma):
        return stats.invgamma.logpdf(natural, prior.shape, scale=prior.scale) + value
    if isinstance(prior, Gamma):
        return stats.gamma.logpdf(natural, prior.shape, scale=1 / prior.rate) + value
    if isinstance(prior, LogNormal):
        return stats.lognorm.logpdf(natural, prior.log_sd, scale=prior.median) + value
    factor = variances[parameter.group] if prior.learned else 1.0
    return stats.norm.logpdf(value, prior.mean, prior.sd * np.sqrt(factor))


@pytest.mark.parametrize("preset", PRESETS)
def test_the_priors_density_and_gradient(preset):
    structure = structure_of(preset)
    priors = build_priors(structure.parameters)
    variances = np.random.default_rng(0).uniform(0.5, 2, len(priors.groups))
    by_group = dict(zip(priors.groups, variances, strict=True))

    def terms(draw):
        pairs = zip(structure.parameters, draw, strict=True)
        return np.array([log_prior(parameter, value, by_group) for parameter, value in pairs])

    one, other = draw_of(structure, 1), draw_of(structure, 2)
    value, gradient = priors.log_density(one, variances)
    difference = value - priors.log_density(other, variances)[0]
    assert difference == pytest.approx(np.sum(terms(one) - terms(other)), rel=1e-8)
    np.testing.assert_allclose(
        gradient, (terms(one + 1e-4) - terms(one - 1e-4)) / 2e-4, rtol=1e-5, atol=1e-5
    )


def test_the_move_never_rejects_on_a_gaussian_of_known_precision():
    generator = np.random.default_rng(0)
    root, centre = generator.normal(size=(6, 6)), generator.normal(size=6)
    precision, held_back = root @ root.T + np.eye(6), np.linspace(0, 1, 6)

    def density(x):
        return -0.5 * (x - centre) @ precision @ (x - centre), precision @ (centre - x)

    for start in generator.normal(size=(20, 6)):
        move = hamiltonian_move(density, start, precision, held_back, 0.9, generator)
        assert move.acceptance == pytest.approx(1, abs=1e-9)


def test_the_move_samples_a_skewed_density_under_the_wrong_precision():
    generator, shapes = np.random.default_rng(0), np.array([1.5, 6.0])
    precision, position, trace = np.array([[2.0, 0.8], [0.8, 4.0]]), np.zeros(2), []

    def density(x):
        return shapes @ x - np.exp(x).sum(), shapes - np.exp(x)

    for _ in range(8000):
        position = hamiltonian_move(
            density, position, precision, 1 / shapes, 0.9, generator
        ).position
        trace.append(position)
    exact = stats.loggamma(shapes)
    moments = np.append(exact.mean(), exact.var() + exact.mean() ** 2)
    assert_agree(mean_of(np.hstack([trace, np.square(trace)])), Estimate(moments, 0.0))


def test_the_move_stays_put_when_the_density_breaks_down():
    def density(x):
        return (np.nan, x * np.nan) if x.any() else (0.0, x)

    start, generator = np.zeros(2), np.random.default_rng(0)
    move = hamiltonian_move(density, start, np.eye(2), np.zeros(2), 0.9, generator)
    assert (move.position.tolist(), move.acceptance) == ([0, 0], 0)


def test_a_chain_whose_density_breaks_down_leaves_the_others_alone():
    start = np.random.default_rng(0).normal(size=(3, 2))

    def move(broken):
        def density(x):
            spoilt = np.where(broken & np.any(x != start, axis=1), np.nan, 1.0)
            return -0.5 * np.sum(x**2, axis=1) * spoilt, -x * spoilt[:, None]

        generator = np.random.default_rng(1)
        return hamiltonian_move(density, start, np.eye(2), np.zeros(2), 0.9, generator).position

    sound, mixed = move(np.zeros(3, bool)), move(np.arange(3) == 1)
    assert np.all(sound != start)
    assert np.array_equal(mixed, [sound[0], start[1], sound[2]])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda draws: draws + 0.6 * (np.arange(4) == 0)[:, None],
        lambda draws: draws * np.array([3, 1, 1, 1])[:, None],
        lambda draws: draws + np.linspace(0, 1.5, 1000),
        lambda draws: np.repeat(draws[:, ::20], 20, axis=1),
        lambda draws: 0 * draws,
    ],
    ids=["apart", "wider", "drifting", "sticky", "stuck"],
)
def test_one_badly_mixed_parameter_is_enough_not_to_converge(spoil):
    draws = np.random.default_rng(0).standard_normal((4, 1000, 3))
    assert measure_mixing(draws).meets(FitOptions())
    draws[..., 1] = spoil(draws[..., 1])
    assert not measure_mixing(draws).meets(FitOptions())


def test_the_warm_up_never_depends_on_the_draws():
    """Chains that visit a minor mode only early must not pass by dropping those visits."""
    trace = np.random.default_rng(0).standard_normal((4, 1000, 3))
    assert after_warm_up(trace)[1].meets(FitOptions())
    trace[0, 250:480, 1] += 3
    draws, mixing = after_warm_up(trace)
    assert np.array_equal(draws, trace[:, 200:])
    assert not mixing.meets(FitOptions())
    assert after_warm_up(trace[:, :75])[0].shape[1] == 75 - WARM_UP_SWEEPS


def test_many_divergences_are_enough_not_to_converge():
    mixing = measure_mixing(np.random.default_rng(0).standard_normal((4, 1000, 3)))
    acceptances = np.full((4, 1000, 3), 0.8)
    acceptances[0, :30, 1] = 0.0
    assert has_converged(mixing, acceptances, FitOptions())
    acceptances[1, :30, 0] = 0.0
    assert not has_converged(mixing, acceptances, FitOptions())


def test_a_chain_that_starts_where_every_move_is_refused_gets_going():
    def density(x):
        return -np.cosh(x).sum(axis=1), -np.sinh(x)

    generator, position = np.random.default_rng(0), np.full((ABREAST, 1), 9.0)
    shortened = WHOLE_STEPS
    for count in range(WARM_UP_SWEEPS):
        move = hamiltonian_move(density, position, np.eye(1), 0.0, 0.9, generator, shortened[0])
        assert count or np.median(move.acceptance) < DIVERGENT
        position = move.position
        shortened = shorten(shortened, np.tile(move.acceptance, (2, 1)).T)
    assert np.all(np.abs(position) < 6)
