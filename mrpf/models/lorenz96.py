"""Lorenz's ring of 40 variables, with every second one observed.

dx[i]/dt = (x[i+1] - x[i-2]) x[i-1] - x[i] + forcing

A row is `substeps` Runge-Kutta steps of length h (0.05 stands for six hours), then N(0, q) on
each variable. Observations add N(0, r). Each variable starts as N(m0, v0), near its climate.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

states = [f"x{i}" for i in range(1, 41)]
observed = [f"y{i}" for i in range(2, 41, 2)]
params = {"forcing": 8.0, "h": 0.05, "substeps": 1, "m0": 2.0, "v0": 2.0, "q": 0.01, "r": 9.0}
priors = {"q": "log_uniform(1e-4, 1)", "r": "log_uniform(0.09, 900)"}


def _slope(x: np.ndarray, p: Any) -> np.ndarray:
    ring = np.concatenate([x[-2:], x, x[:1]])
    return (ring[3:] - ring[:-3]) * ring[1:-2] - x + p.forcing


def initial(n: int, p: Any, rng: Generator) -> np.ndarray:
    return rng.normal(p.m0, p.v0**0.5, (len(states), n))


def transition(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    for _ in range(p.substeps):
        a = _slope(x, p)
        b = _slope(x + p.h / 2 * a, p)
        c = _slope(x + p.h / 2 * b, p)
        x = x + p.h / 6 * (a + 2 * (b + c) + _slope(x + p.h * c, p))
    return x + rng.normal(0.0, p.q**0.5, x.shape)


def log_likelihood(x: np.ndarray, y: np.ndarray, step: Any, p: Any) -> np.ndarray:
    seen = ~np.isnan(y)
    squares = ((y[seen, None] - x[1::2][seen]) ** 2).sum(axis=0)
    return -0.5 * (squares / p.r + seen.sum() * np.log(2 * np.pi * p.r))


def observe(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    return x[1::2] + rng.normal(0.0, p.r**0.5, x[1::2].shape)
