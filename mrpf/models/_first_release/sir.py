"""An epidemic in whole people, seen through under-reported cases. Defaults: Consett, 1948.

At t0, S = round(eta population) and I = infected. Each row is cut into `substeps` of length h:

infections ~ Binomial(S, 1 - exp(-beta I h / population))
recoveries ~ Binomial(I, 1 - exp(-mu h))

H counts the recoveries since the previous row, and cases ~ NegativeBinomial(mean rho H, size k).
The rates beta and mu are per unit of the time column: per week here, but per day for dates.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

states = ["S", "I", "H"]
observed = ["cases"]
params = {
    "beta": 3.629251,
    "mu": 2.0,
    "rho": 0.0556942,
    "eta": 0.6125641,
    "k": 10.0,
    "population": 38000,
    "infected": 1,
    "substeps": 7,
}


def initial(n: int, p: Any, rng: Generator) -> tuple[np.ndarray, ...]:
    return np.full(n, round(p.eta * p.population)), np.full(n, p.infected), np.zeros(n)


def transition(x: np.ndarray, step: Any, p: Any, rng: Generator) -> tuple[np.ndarray, ...]:
    susceptible, infected, _ = x.astype(np.int64)
    recovered = np.zeros_like(infected)
    h = step.dt / p.substeps
    for _ in range(p.substeps):
        infections = rng.binomial(susceptible, -np.expm1(infected * (-p.beta * h / p.population)))
        recoveries = rng.binomial(infected, -math.expm1(-p.mu * h))
        susceptible -= infections
        infected += infections - recoveries
        recovered += recoveries
    return susceptible, infected, recovered


def log_likelihood(x: np.ndarray, y: float, step: Any, p: Any) -> np.ndarray:
    if y < 0 or y != round(y):
        raise ValueError(f"cases must be a count, not {y}")
    mean = p.rho * x[2]
    ways = math.lgamma(y + p.k) - math.lgamma(p.k) - math.lgamma(y + 1)
    no_more = -p.k * np.log1p(mean / p.k)
    return ways + no_more + (y * np.log(mean / (mean + p.k)) if y else 0.0)


def observe(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    return rng.negative_binomial(p.k, p.k / (p.k + p.rho * x[2]))
