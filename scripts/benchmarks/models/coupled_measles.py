"""london.py's measles in many towns, which infect each other (Ionides, Ning and Wheeler 2024).

A town's force of infection gains g / pop times the sum over the others of V (their prevalence less
its own), where V is a gravity matrix. TOWNS names a CSV file with the columns town, long, lat and
mean_pop, in the data's order.
"""

import os
from typing import Any

import london
import numpy as np
from london import covariates, log_likelihood, observe, observed, states  # noqa: F401

coupled = True
params = {name: value for name, value in london.params.items() if name != "shares"}
params |= {"g": 100.0, "S_0": 0.0297, "E_0": 5.17e-5, "I_0": 5.14e-5, "R_0": 0.97}
priors = {
    "g": "log_uniform(1, 2000)", "R0": "log_uniform(15, 80)", "sigma": "log_uniform(20, 120)",
    "gamma": "log_uniform(20, 300)", "alpha": "uniform(0.9, 1.1)", "iota": "log_uniform(0.005, 5)",
    "rho": "uniform(0.1, 0.9)", "psi": "log_uniform(0.05, 3)", "sigmaSE": "log_uniform(0.02, 0.2)",
    "cohort": "uniform(0, 1)", "amplitude": "uniform(0, 0.8)", "S_0": "log_uniform(0.015, 0.08)",
    "E_0": "log_uniform(3e-6, 3e-4)", "I_0": "log_uniform(3e-6, 2e-3)",
}  # fmt: skip
by_unit = [name for name in priors if name != "g"]

_towns = np.genfromtxt(os.environ["TOWNS"], delimiter=",", names=True)
_long, _lat = np.radians([_towns["long"], _towns["lat"]])
_places = np.array([np.cos(_lat) * np.cos(_long), np.cos(_lat) * np.sin(_long), np.sin(_lat)])
KILOMETRES = (
    2 * 6371 * np.arcsin(np.linalg.norm(_places[:, :, None] - _places[:, None], axis=0) / 2)
)
_sizes, _apart = _towns["mean_pop"] / _towns["mean_pop"].mean(), KILOMETRES > 0
V = np.outer(_sizes, _sizes) * KILOMETRES[_apart].mean() / np.where(_apart, KILOMETRES, np.inf)
EXCHANGE = V - np.diag(V.sum(axis=1))


def distances(p: Any) -> Any:
    return KILOMETRES


def initial(n: int, p: Any, rng: np.random.Generator, step: Any) -> Any:
    people, none = step["pop"] / (p.S_0 + p.E_0 + p.I_0 + p.R_0), np.zeros((len(step.units), n))
    return *(none + np.round(people * share) for share in (p.S_0, p.E_0, p.I_0)), none


def transition(x: Any, step: Any, p: Any, rng: np.random.Generator) -> Any:
    def met(I: Any, pop: Any) -> Any:
        return np.maximum((I + p.iota) ** p.alpha + p.g * (EXCHANGE @ (I / pop) ** p.alpha), 0)

    return london.week_later(x, step, p, rng, met)
