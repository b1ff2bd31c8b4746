"""A model file of today, in the release's form. MODEL, COVARIATES and T0 come from the environment.

It adds what a user of the release wrote by hand, in plain NumPy and SciPy: covariates, sub-steps,
Euler-multinomial draws and densities. The equations stay in the one file.
"""

import os
import runpy
from functools import cache
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np

import mrpf

TABLE = np.genfromtxt(os.environ["COVARIATES"], delimiter=",", names=True)


class Moment(dict[str, float]):
    def __init__(self, start: float, end: float) -> None:
        self.start, self.dt = start, end - start

    def __missing__(self, name: str) -> float:
        return covariate(name, self.start)

    def split(self, longest: float) -> list["Moment"]:
        edges = np.linspace(self.start, self.start + self.dt, round(self.dt / longest) + 1)
        return [Moment(start, end) for start, end in pairwise(edges.tolist())]


@cache
def column(name: str) -> np.ndarray:
    return np.ascontiguousarray(TABLE[name])


@cache
def covariate(name: str, time: float) -> float:
    return float(np.interp(time, column("time"), column(name)))


def euler_multinomial(rng: np.random.Generator, n: Any, rates: Any, dt: float) -> Any:
    first, second = rates
    leaving = rng.binomial(n.astype(np.int64), -np.expm1(-(first + second) * dt))
    other = rng.binomial(leaving, second / (first + second))
    return leaving - other, other


def normal_logpdf(x: Any, mean: Any, sd: Any) -> Any:
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd * (2 * np.pi) ** 0.5)


def rounded_normal_logpmf(x: float, mean: Any, sd: Any) -> Any:
    from scipy.special import ndtr

    return np.log(ndtr((x + 0.5 - mean) / sd) - (ndtr((x - 0.5 - mean) / sd) if x else 0.0))


BY_HAND = (euler_multinomial, normal_logpdf, rounded_normal_logpmf)
vars(mrpf)["dist"] = SimpleNamespace(**{function.__name__: function for function in BY_HAND})
model = SimpleNamespace(**runpy.run_path(os.environ["MODEL"]))
states, observed, params = model.states, model.observed, model.params
log_likelihood = model.log_likelihood


def initial(n: int, p: Any, rng: np.random.Generator) -> Any:
    t0 = float(os.environ["T0"])
    return model.initial(n, p, rng, Moment(t0, t0))


def transition(x: np.ndarray, step: Any, p: Any, rng: np.random.Generator) -> Any:
    return model.transition(x, Moment(step.time - step.dt, step.time), p, rng)
