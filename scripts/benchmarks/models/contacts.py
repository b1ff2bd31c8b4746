"""Sexual contacts counted every six months (Romero-Severson, Volz, Koopman and others 2015).

A person keeps one dispersion D, and a monthly rate X that is drawn afresh at the events of a
Poisson process. C is the rate's integral over the row. The defaults are far from any estimate.
"""

from typing import Any

import numpy as np

from mrpf import dist

states = ["X", "D", "C"]
params = {"mu_X": 1.0, "sigma_X": 1.0, "mu_D": 1.0, "sigma_D": 1.0, "mu_R": 0.2, "alpha": 0.7}
priors = dict.fromkeys(("mu_X", "sigma_X", "mu_D", "sigma_D"), "log_uniform(0.1, 50)")
priors |= {"mu_R": "log_uniform(0.001, 1)", "alpha": "uniform(0.3, 1.5)"}
MONTHS = 6.0


def _gamma(rng: np.random.Generator, mean: float, sd: float, n: int) -> Any:
    return rng.gamma((mean / sd) ** 2, sd**2 / mean, n)


def initial(n: int, p: Any, rng: np.random.Generator) -> Any:
    return _gamma(rng, p.mu_X, p.sigma_X, n), _gamma(rng, p.mu_D, p.sigma_D, n), np.zeros(n)


def transition(x: Any, step: Any, p: Any, rng: np.random.Generator) -> Any:
    X, D, _ = x
    C, left = np.zeros_like(X), np.full_like(X, MONTHS)
    while (left > 0).any():
        wait = rng.exponential(1 / p.mu_R, len(X))
        C = C + X * np.minimum(wait, left)
        X = np.where(wait < left, _gamma(rng, p.mu_X, p.sigma_X, len(X)), X)
        left = np.maximum(left - wait, 0)
    return X, D, C


def log_likelihood(x: Any, y: Any, step: Any, p: Any) -> Any:
    _, D, C = x
    return dist.negative_binomial_logpmf(y, C * p.alpha ** (step.time - 1), D)
