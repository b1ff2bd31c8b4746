"""Returns whose log variance is an AR(1) process. The defaults suit daily GBP/USD in per cent.

x[0] ~ N(mu, sigma^2 / (1 - rho^2))
x[t] = mu + rho (x[t-1] - mu) + N(0, sigma^2)
y[t] ~ N(0, exp(x[t]))

Each row is one step, whatever its time.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from mrpf import dist

states = ["x"]
params = {"mu": -1.02, "rho": 0.9702, "sigma": 0.178}
priors = {"mu": "normal(0, 3)", "rho": "uniform(-1, 1)", "sigma": "half_normal(1)"}


def initial(n: int, p: Any, rng: Generator) -> np.ndarray:
    if not np.all(np.abs(p.rho) < 1):
        raise ValueError("rho must lie strictly between -1 and 1")
    return rng.normal(p.mu, p.sigma / (1 - p.rho**2) ** 0.5, n)


def transition(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    return p.rho * x + rng.normal(p.mu * (1 - p.rho), p.sigma, x.shape)


def log_likelihood(x: np.ndarray, y: float, step: Any, p: Any) -> np.ndarray:
    return -0.5 * (np.log(2 * np.pi) + x + y * y * np.exp(-x))


def observe(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    return np.exp(0.5 * x) * rng.standard_normal(x.shape)


def log_transition(x: np.ndarray, new_x: np.ndarray, step: Any, p: Any) -> np.ndarray:
    return dist.normal_logpdf(new_x, p.mu + p.rho * (x - p.mu), p.sigma)
