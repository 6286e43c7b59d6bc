"""NUTS in NumPyro, in double precision, with whole runs compiled beforehand.

It gets every help that does not change the sampler: our quadrature nodes, the frailties and the
wander integrated out, and a dense mass matrix, under which this posterior is nearly a standard
normal.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.hmc import hmc

from benchmarks.speed.peers.chains import Chain, Sampler, prior_centre, timed
from benchmarks.speed.peers.target import Moments, Target, hemoglobin, scaled

jax.config.update("jax_enable_x64", True)

WARM_UP_STEPS = 1000


def _potential(target: Target) -> Any:
    lags = np.abs(target.wander_clocks[:, None] - target.wander_clocks)
    products = target.wander_weights[:, None] * target.wander_weights
    covariance = (np.exp(-lags) * products) @ target.wander_variances
    whitener = np.linalg.inv(np.linalg.cholesky(covariance + np.diag(target.lab_variances)))
    parts = zip(target.labs, target.ends, target.nodes, strict=True)
    moments = Moments(*(np.hstack(arrays) for arrays in parts))
    size, recovering = len(target.prior_means), 2 * len(target.recovery_offsets)
    cuts = np.cumsum([len(lags), len(target.event_slopes)])
    # Products with fixed matrices have cheaper gradients than indexing has.
    gradients = target.prior_slopes[:, None] * np.eye(len(target.event_slopes))[target.prior_ends]
    weights = target.node_weights * (target.node_kinds == np.arange(3)[:, None])
    shapes, recovery = target.frailty_shapes, target.recovery_slopes

    def potential(state: jax.Array) -> jax.Array:
        labs, ends, nodes = jnp.split(hemoglobin(target, moments, state, jnp), cuts)
        squares = jnp.sum((whitener @ (labs - target.lab_values)) ** 2)
        misses = state[:size] - target.prior_means - gradients @ ends
        squares += jnp.sum(target.prior_precisions * misses**2)
        ends = scaled(target, ends, jnp)
        first, last = ends[0:recovering:2], ends[1:recovering:2]
        means = recovery[0] * first + recovery[1] * last + recovery[2] * first * last
        misses = state[size:] - target.recovery_offsets - means
        squares += target.recovery_precision * jnp.sum(misses**2)
        exposures = weights @ jnp.exp(target.node_slopes * scaled(target, nodes, jnp))
        frail = jnp.sum((shapes + target.event_counts) * jnp.log1p(exposures[:2] / shapes))
        return 0.5 * squares - jnp.sum(target.event_slopes * ends) + frail + exposures[2]

    return potential


def nuts_sampler(target: Target) -> Sampler:
    begin, step = hmc(_potential(target), algo="NUTS")

    @jax.jit
    def start(seed: int) -> Any:
        centre, key = jnp.asarray(prior_centre(target)), jax.random.PRNGKey(seed)
        return begin(centre, WARM_UP_STEPS, dense_mass=True, rng_key=key)

    @jax.jit
    def advance(state: Any, kept: jax.Array, steps: int, thinning: int) -> Any:
        def once(count: int, carried: Any) -> Any:
            state = step(carried[0])
            return state, carried[1].at[count // thinning].set(state.z)

        return jax.lax.fori_loop(0, steps, once, (state, kept))

    def sample(seed: int, count: int, thinning: int) -> Chain:
        first = start(seed)
        kept = jnp.zeros((count, len(first.z)))
        run = advance.lower(first, kept, 1, 1).compile()
        wait = jax.block_until_ready
        (state, _), warm_up = timed(lambda: wait(run(first, kept, WARM_UP_STEPS, WARM_UP_STEPS)))
        (_, states), seconds = timed(lambda: wait(run(state, kept, count * thinning, thinning)))
        return Chain(np.asarray(states), warm_up, seconds)

    return sample
