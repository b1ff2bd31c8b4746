"""A jitted JAX bootstrap filter, in float64.  Arguments: MODEL.py DATA.csv PARTICLES"""

import sys
import time
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, logsumexp, xlogy
from peer_numpy import load, report

jax.config.update("jax_enable_x64", True)
model, p, y, n = load()


def gaussian(error: Any, variance: float) -> Any:
    return -0.5 * (error**2 / variance + jnp.log(2 * jnp.pi * variance))


def user_kitagawa(x: Any, seen: Any, row: Any, key: Any) -> tuple[Any, Any]:
    x = x / 2 + 25 * x / (1 + x**2) + 8 * jnp.cos(1.2 * row) + jax.random.normal(key, x.shape)
    return x, gaussian(seen - x**2 / 20, p.r)


def stochastic_volatility(x: Any, seen: Any, row: Any, key: Any) -> tuple[Any, Any]:
    x = p.mu + p.rho * (x - p.mu) + p.sigma * jax.random.normal(key, x.shape)
    return x, -0.5 * (jnp.log(2 * jnp.pi) + x + seen**2 * jnp.exp(-x))


def sir(x: Any, seen: Any, row: Any, key: Any) -> tuple[Any, Any]:
    def substep(state: Any, keys: Any) -> tuple[Any, None]:
        s, i, h = state
        new = jax.random.binomial(keys[0], s, -jnp.expm1(-p.beta * i / p.substeps / p.population))
        gone = jax.random.binomial(keys[1], i, -jnp.expm1(-p.mu / p.substeps))
        return jnp.stack([s - new, i + new - gone, h + gone]), None

    x, _ = jax.lax.scan(substep, x.at[2].set(0.0), jax.random.split(key, (p.substeps, 2)))
    mean = p.rho * x[2]
    ways = gammaln(seen + p.k) - gammaln(p.k) - gammaln(seen + 1)
    return x, ways - p.k * jnp.log1p(mean / p.k) + xlogy(seen, mean / (mean + p.k))


def lorenz96(x: Any, seen: Any, row: Any, key: Any) -> tuple[Any, Any]:
    def slope(v: Any) -> Any:
        return (jnp.roll(v, -1, 0) - jnp.roll(v, 2, 0)) * jnp.roll(v, 1, 0) - v + p.forcing

    a = slope(x)
    b = slope(x + p.h / 2 * a)
    c = slope(x + p.h / 2 * b)
    x = x + p.h / 6 * (a + 2 * (b + c) + slope(x + p.h * c))
    x = x + p.q**0.5 * jax.random.normal(key, x.shape)
    return x, gaussian(seen[:, None] - x[1::2], p.r).sum(axis=0)


move_and_weigh = globals()[Path(sys.argv[1]).stem]


def filter_row(x: Any, inputs: Any) -> tuple[Any, Any]:
    seen, row, keys = inputs
    x, logs = move_and_weigh(x, seen, row, keys[0])
    total = logsumexp(logs)
    weights = jnp.exp(logs - total)
    mean = x @ weights
    variance = (x - mean[..., None]) ** 2 @ weights
    # Marking slots takes linear time; jnp.searchsorted is several times slower on a CPU.
    ends = (jnp.cumsum(weights) * n + jax.random.uniform(keys[1])).astype(int)
    ancestors = jnp.cumsum(jnp.zeros(n, int).at[ends[:-1]].add(1, mode="drop"))
    return x[..., ancestors], (total - jnp.log(n), mean, variance)


start = np.asarray(model.initial(n, p, np.random.default_rng(1)), float)
rows = (y, np.arange(1.0, len(y) + 1), jax.random.split(jax.random.key(1), (len(y), 2)))
whole = jax.jit(lambda x: jax.lax.scan(filter_row, x, rows)[1]).lower(start).compile()
began = time.perf_counter()
terms, means, variances = whole(start)
report(float(terms.sum()), began)
