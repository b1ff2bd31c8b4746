"""Measles in London, 1950-1963 (He, Ionides and King 2010). Time is in years.

C counts the week's recoveries. Those who have recovered affect nothing, and are not kept. The
defaults are the published estimates, whose log-likelihood is -3801.6.
"""

from typing import Any

import numpy as np

from mrpf import dist

states = ["S", "E", "I", "C"]
observed = ["cases"]
covariates = ["pop", "birthrate"]
params = {
    "R0": 56.8, "mu": 0.02, "sigma": 28.9, "gamma": 30.4, "alpha": 0.976, "iota": 2.9,
    "rho": 0.488, "psi": 0.116, "sigmaSE": 0.0878, "cohort": 0.557, "amplitude": 0.554,
    "shares": [0.0297, 5.17e-5, 5.14e-5, 0.97],
}  # fmt: skip
FLOOR = 1e-18
SCHOOL_TERMS = [(7, 100), (115, 199), (252, 300), (308, 356)]


def initial(n: int, p: Any, rng: np.random.Generator, step: Any) -> Any:
    S, E, I, _ = (np.full(n, np.round(step["pop"] * share / sum(p.shares))) for share in p.shares)
    return S, E, I, np.zeros(n)


def transition(x: Any, step: Any, p: Any, rng: np.random.Generator) -> Any:
    return week_later(x, step, p, rng, lambda I, pop: (I + p.iota) ** p.alpha)


def week_later(x: Any, step: Any, p: Any, rng: np.random.Generator, met: Any) -> Any:
    """`met(I, pop)` is the number of infectious people that the town is exposed to."""
    S, E, I, _ = x
    C = 0
    for sub in step.split(1 / 365.25):
        h, year = sub.dt, sub.start % 1
        in_term = any(first <= 365.25 * year <= last for first, last in SCHOOL_TERMS)
        season = 1 + p.amplitude * (0.2411 / 0.7589 if in_term else -1)
        beta = p.R0 * season * -np.expm1(-(p.gamma + p.mu) * h) / h
        noise = rng.gamma(h / p.sigmaSE**2, p.sigmaSE**2 / h, S.shape)
        force = beta / sub["pop"] * met(I, sub["pop"]) * noise
        school_starts = abs(year - 251 / 365) < h / 2
        entering = sub["birthrate"] * ((1 - p.cohort) * h + p.cohort * school_starts)
        infected, dead_S = dist.euler_multinomial(rng, S, [force, p.mu], h)
        infectious, dead_E = dist.euler_multinomial(rng, E, [p.sigma, p.mu], h)
        recovered, dead_I = dist.euler_multinomial(rng, I, [p.gamma, p.mu], h)
        S = S + rng.poisson(entering, S.shape) - infected - dead_S
        E = E + infected - infectious - dead_E
        I = I + infectious - recovered - dead_I
        C = C + recovered
    return S, E, I, C


def reported(x: Any, p: Any) -> tuple[Any, Any]:
    """The mean and deviation of the reported cases."""
    mean = p.rho * x[3]
    return mean, np.sqrt(mean * (1 - p.rho + p.psi**2 * mean)) + FLOOR


def log_likelihood(x: Any, y: float, step: Any, p: Any) -> Any:
    return np.log(np.exp(dist.rounded_normal_logpmf(y, *reported(x, p))) + FLOOR)


def observe(x: Any, step: Any, p: Any, rng: np.random.Generator) -> Any:
    return np.maximum(np.round(rng.normal(*reported(x, p))), 0)
