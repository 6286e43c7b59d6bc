"""One patient's posterior by importance sampling on the twin: no Markov chain and no kernel."""

import numpy as np
from scipy.special import softmax
from scipy.stats import multivariate_t

from tests.sampler.equations import AFTER

_CHUNK = 500


def _times(matrices, vectors):
    return (matrices @ vectors[..., None])[..., 0]


def _draw_effects(twin, log_rates, generator):
    """θ given the labs, by correcting a draw from its prior; and log m(λ) up to a constant."""
    mean, root = twin.prior(log_rates)
    theta = mean + (root @ generator.standard_normal((*mean.shape, 1)))[..., 0]
    labs = twin.undiluted_labs()
    if not len(labs):
        return theta, 0.0
    design, noise = twin.design(twin.timeline.lab_days, log_rates), twin.noise_covariance()
    loadings = design @ root
    covariance = loadings @ loadings.mT + noise
    errors = generator.multivariate_normal(np.zeros(len(labs)), noise, len(theta))
    misses = np.stack([labs - errors - _times(design, theta), labs - _times(design, mean)], -1)
    solved = np.linalg.solve(covariance, misses)
    theta += _times(root, _times(loadings.mT, solved[..., 0]))
    squares = np.vecdot(misses[..., 1], solved[..., 1])
    return theta, -0.5 * (squares + np.linalg.slogdet(covariance)[1])


def _weigh(twin, log_rates, generator):
    thetas, logs = [], []
    for chunk in np.split(log_rates, range(_CHUNK, len(log_rates), _CHUNK)):
        theta, log_marginal = _draw_effects(twin, chunk, generator)
        thetas.append(theta)
        logs.append(log_marginal + twin.log_weight(theta, chunk))
    return np.concatenate(thetas), np.concatenate(logs)


def importance_sample(twin, count, generator):
    """θ, log rates and weights. Two pilot rounds fit a Student proposal for the rates."""
    free = twin.recoveries
    if not free:
        log_rates = np.zeros((count, twin.stays))
        theta, logs = _weigh(twin, log_rates, generator)
        return theta, log_rates, softmax(logs)
    centre = np.full(free, twin.mean_log_rate(AFTER, 11.0, 10.0))
    spread = np.full(free, twin.values["recovery.variance"])
    for size in (count // 4, count // 4, count):
        proposal = multivariate_t(centre, np.diag(spread), df=12, seed=generator)
        drawn, log_rates = proposal.rvs(size).reshape(size, free), np.zeros((size, twin.stays))
        log_rates[:, :free] = drawn
        theta, logs = _weigh(twin, log_rates, generator)
        weights = softmax(logs - proposal.logpdf(drawn))
        centre = weights @ drawn
        spread = weights @ (drawn - centre) ** 2
    return theta, log_rates, weights
