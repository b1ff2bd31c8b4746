"""Cholera in Dacca, 1891-1940 (King, Ionides, Pascual and Bouma 2008). Time is in years.

Y holds inapparent infections, R1 to R3 waning immunity, and M the month's deaths. The defaults are
the published estimates, whose log-likelihood is -3748.6; the priors are the published search box.
"""

from typing import Any

import numpy as np

from mrpf import dist

states = ["S", "I", "Y", "R1", "R2", "R3", "M", "failed"]
observed = ["deaths"]
SEASONS = [f"seas_{k}" for k in range(1, 7)]
covariates = ["trend", "dpopdt", "pop", *SEASONS]
params = {
    "gamma": 20.8, "eps": 19.1, "rho": 0.0, "delta": 0.02, "deltaI": 0.06, "clin": 1.0,
    "alpha": 1.0, "beta_trend": -0.00498, "sd_beta": 3.13, "tau": 0.23,
    "b": [0.747, 6.38, -3.44, 4.23, 3.33, 4.55],
    "w": np.log([0.184, 0.0786, 0.0584, 0.00917, 0.000208, 0.0124]).tolist(),
    "shares": [0.621, 0.378, 0.0, 0.000843, 0.000972, 1.16e-7],
}  # fmt: skip
priors = {
    "gamma": "uniform(10, 40)",
    "eps": "uniform(0.2, 30)",
    "deltaI": "uniform(0.03, 0.6)",
    "beta_trend": "uniform(-0.01, 0)",
    "sd_beta": "uniform(1, 5)",
    "tau": "uniform(0.1, 0.5)",
    **{f"b[{k}]": "uniform(-4, 4)" if k in (0, 2) else "uniform(0, 8)" for k in range(6)},
    **{f"w[{k}]": "uniform(-10, 0)" for k in range(6)},
    **{f"shares[{k}]": "uniform(0, 1)" for k in (0, 1, 3, 4, 5)},
}
FLOOR = 1e-18
# Where the first class of a group is negative, the whole group is emptied.
EMPTIED = [(0, 1, 2), (1, 0), (2, 0), (3, 4), (4, 5), (5, 0)]


def initial(n: int, p: Any, rng: np.random.Generator, step: Any) -> Any:
    people = [np.full(n, np.round(step["pop"] * share / sum(p.shares))) for share in p.shares]
    return *people, np.zeros(n), np.zeros(n)


def seasonal(weights: Any, sub: Any) -> Any:
    return sum(weights[k] * sub[name] for k, name in enumerate(SEASONS))


def transition(x: Any, step: Any, p: Any, rng: np.random.Generator) -> Any:
    S, I, Y, R1, R2, R3, _, _ = x
    M, failed, e = 0.0, False, 3 * p.eps
    for sub in step.split(1 / 240):
        h = np.where(failed, 0.0, sub.dt)  # a particle with a negative class stands still
        beta = np.exp(seasonal(p.b, sub) + p.beta_trend * sub["trend"])
        beta = beta + p.sd_beta / sub.dt**0.5 * rng.standard_normal(S.shape)
        F = (np.exp(seasonal(p.w, sub)) + beta * (np.abs(I) / sub["pop"]) ** p.alpha) * S
        births = sub["dpopdt"] + p.delta * sub["pop"]
        S, I, Y, R1, R2, R3, M = (
            S + h * (births - F - p.delta * S + e * R3 + p.rho * Y),
            I + h * (p.clin * F - (p.deltaI + p.delta + p.gamma) * I),
            Y + h * ((1 - p.clin) * F - (p.delta + p.rho) * Y),
            R1 + h * (p.gamma * I - (e + p.delta) * R1),
            R2 + h * (e * R1 - (e + p.delta) * R2),
            R3 + h * (e * R2 - (e + p.delta) * R3),
            M + h * p.deltaI * I,
        )
        failed = (S < 0) | (I < 0) | (Y < 0) | (R1 < 0) | (R2 < 0) | (R3 < 0)
    classes = [S, I, Y, R1, R2, R3]
    for group in EMPTIED:
        negative = classes[group[0]] < 0
        for k in group:
            classes[k] = np.where(negative, 0.0, classes[k])
    return *classes, M, failed


def log_likelihood(x: Any, y: float, step: Any, p: Any) -> Any:
    M, failed = x[6], x[7]
    density = dist.normal_logpdf(y, M, p.tau * M + FLOOR)
    return np.log(np.where(failed > 0, 0.0, np.exp(density)) + FLOOR)


def observe(x: Any, step: Any, p: Any, rng: np.random.Generator) -> Any:
    return rng.normal(x[6], p.tau * x[6] + FLOOR)
