"""A random walk seen through noise. The defaults suit the Nile series.

level[0] ~ N(m0, v0)
level[t] = level[t-1] + N(0, q)
y[t] = level[t] + N(0, r)

v0, q and r are variances. Each row is one step, whatever its time.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from mrpf import dist

states = ["level"]
params = {"m0": 0.0, "v0": 1e7, "q": 1469.1, "r": 15099.0}
priors = {"q": "log_uniform(1e-6, 1e9)", "r": "log_uniform(1e-6, 1e9)"}


def initial(n: int, p: Any, rng: Generator) -> np.ndarray:
    return rng.normal(p.m0, p.v0**0.5, n)


def transition(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    return x + rng.normal(0.0, p.q**0.5, x.shape)


def log_likelihood(x: np.ndarray, y: float, step: Any, p: Any) -> np.ndarray:
    return (y - x) ** 2 * (-0.5 / p.r) - 0.5 * np.log(2 * np.pi * p.r)


def observe(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    return x + rng.normal(0.0, p.r**0.5, x.shape)


def propose(x: np.ndarray, y: float, step: Any, p: Any, rng: Generator) -> tuple[np.ndarray, ...]:
    """The level given both the last one and y, which is the best proposal there is."""
    gain = p.q / (p.q + p.r)
    new = x + gain * (y - x) + rng.normal(0.0, (gain * p.r) ** 0.5, x.shape)
    # By Bayes' rule, p(new | x) / q(new | x, y) = p(y | x) / p(y | new).
    return new, dist.normal_logpdf(y, x, (p.q + p.r) ** 0.5) - log_likelihood(new, y, step, p)


def log_transition(x: np.ndarray, new_x: np.ndarray, step: Any, p: Any) -> np.ndarray:
    return dist.normal_logpdf(new_x, x, p.q**0.5)
