"""The nonlinear benchmark of the MapReduce particle filter paper.

x[0] ~ N(0, v0)
x[t] = x[t-1] / 2 + 25 x[t-1] / (1 + x[t-1]^2) + 8 cos(1.2 t) + N(0, q)
y[t] = x[t]^2 / 20 + N(0, r)

t counts rows from 1; v0, q and r are variances.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from mrpf import dist

states = ["x"]
params = {"v0": 5.0, "q": 1.0, "r": 10.0}
priors = {"q": "log_uniform(0.01, 100)", "r": "log_uniform(0.1, 1000)"}


def initial(n: int, p: Any, rng: Generator) -> np.ndarray:
    return rng.normal(0.0, p.v0**0.5, n)


def transition(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    forcing = 8 * np.cos(1.2 * step.index)
    return x * (0.5 + 25 / (1 + x * x)) + rng.normal(forcing, p.q**0.5, x.shape)


def log_likelihood(x: np.ndarray, y: float, step: Any, p: Any) -> np.ndarray:
    return (y - 0.05 * x * x) ** 2 * (-0.5 / p.r) - 0.5 * np.log(2 * np.pi * p.r)


def observe(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    return 0.05 * x * x + rng.normal(0.0, p.r**0.5, x.shape)


def log_transition(x: np.ndarray, new_x: np.ndarray, step: Any, p: Any) -> np.ndarray:
    mean = x * (0.5 + 25 / (1 + x * x)) + 8 * np.cos(1.2 * step.index)
    return dist.normal_logpdf(new_x, mean, p.q**0.5)
