"""Gompertz growth, as in King, Nguyen and Ionides (2016), with a carrying capacity of 1.

log X[t] = exp(-r) log X[t-1] + N(0, sigma^2) from X[0] = 1, and log Y[t] = log X[t] + N(0, tau^2).
It is linear in the logarithms, so the Kalman filter gives its exact likelihood.
"""

from typing import Any

import numpy as np

from mrpf import dist

states = ["log_X"]
observed = ["Y"]
params = {"r": 0.1, "sigma": 0.1, "tau": 0.1}
priors = {"r": "uniform(0.01, 1)", "sigma": "uniform(0.01, 1)", "tau": "uniform(0.01, 1)"}


def initial(n: int, p: Any, rng: np.random.Generator) -> Any:
    return np.zeros(n)


def transition(x: Any, step: Any, p: Any, rng: np.random.Generator) -> Any:
    return np.exp(-p.r) * x + rng.normal(0.0, p.sigma, x.shape)


def log_likelihood(x: Any, y: float, step: Any, p: Any) -> Any:
    return dist.lognormal_logpdf(y, x, p.tau)


def observe(x: Any, step: Any, p: Any, rng: np.random.Generator) -> Any:
    return rng.lognormal(x, p.tau)
