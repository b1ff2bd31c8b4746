"""An epidemic in whole people, seen through under-reported cases. Defaults: Consett, 1948.

At t0, S = round(eta population) and I = infected. Each row is cut into `substeps` of length h:

infections ~ Binomial(S, 1 - exp(-beta I h / population))
recoveries ~ Binomial(I, 1 - exp(-mu h))

H counts the recoveries since the previous row, and cases ~ NegativeBinomial(mean rho H, size k).
The rates beta and mu are per unit of the time column: per week here, but per day for dates.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from mrpf import dist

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
priors = {"beta": "uniform(1, 80)", "rho": "uniform(0.01, 0.9)", "eta": "uniform(0.01, 0.99)"}


def initial(n: int, p: Any, rng: Generator) -> tuple[np.ndarray, ...]:
    none = np.zeros(n)
    return none + np.round(p.eta * p.population), none + np.floor(p.infected), none


def transition(x: np.ndarray, step: Any, p: Any, rng: Generator) -> tuple[np.ndarray, ...]:
    susceptible, infected, _ = x
    recovered: Any = 0
    for sub in step.split(step.dt / p.substeps):
        force = p.beta / p.population * infected
        (infections,) = dist.euler_multinomial(rng, susceptible, [force], sub.dt)
        (recoveries,) = dist.euler_multinomial(rng, infected, [p.mu], sub.dt)
        susceptible = susceptible - infections
        infected = infected + infections - recoveries
        recovered = recovered + recoveries
    return susceptible, infected, recovered


def log_likelihood(x: np.ndarray, y: float, step: Any, p: Any) -> np.ndarray:
    if y < 0 or y != round(y):
        raise ValueError(f"cases must be a count, not {y}")
    return dist.negative_binomial_logpmf(y, mean=p.rho * x[2], size=p.k)


def observe(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    return rng.negative_binomial(p.k, p.k / (p.k + p.rho * x[2]))
