"""Lorenz's three-variable convection model, with every variable observed.

dx/dt = sigma (y - x),  dy/dt = x (rho - z) - y,  dz/dt = x y - beta z

A row is `substeps` Runge-Kutta steps of length h, then N(0, q) on each variable. Observations
add N(0, r). The start is N((1.509, -1.531, 25.46), v0), a point on the attractor.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

states = ["x", "y", "z"]
observed = ["obs_x", "obs_y", "obs_z"]
params = {
    "sigma": 10.0,
    "rho": 28.0,
    "beta": 8 / 3,
    "h": 0.01,
    "substeps": 25,
    "v0": 2.0,
    "q": 0.01,
    "r": 2.0,
}
priors = {"q": "log_uniform(1e-4, 1)", "r": "log_uniform(0.02, 200)"}


def _slope(state: np.ndarray, p: Any) -> np.ndarray:
    x, y, z = state
    return np.array([p.sigma * (y - x), x * (p.rho - z) - y, x * y - p.beta * z])


def initial(n: int, p: Any, rng: Generator) -> np.ndarray:
    return rng.normal([[1.509], [-1.531], [25.46]], p.v0**0.5, (3, n))


def transition(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    for _ in range(p.substeps):
        a = _slope(x, p)
        b = _slope(x + p.h / 2 * a, p)
        c = _slope(x + p.h / 2 * b, p)
        x = x + p.h / 6 * (a + 2 * (b + c) + _slope(x + p.h * c, p))
    return x + rng.normal(0.0, p.q**0.5, x.shape)


def log_likelihood(x: np.ndarray, y: np.ndarray, step: Any, p: Any) -> np.ndarray:
    seen = ~np.isnan(y)
    squares = ((y[seen, None] - x[seen]) ** 2).sum(axis=0)
    return -0.5 * (squares / p.r + seen.sum() * np.log(2 * np.pi * p.r))


def observe(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    return x + rng.normal(0.0, p.r**0.5, x.shape)
