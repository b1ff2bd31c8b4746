"""The `particles` package.  Arguments: MODEL.py DATA.csv PARTICLES [native]

By default it runs the mrpf model file's own functions. With `native` it runs the paper's model
written with its distributions, as its tutorials do.
"""

import sys
import time
from typing import Any

import numpy as np
import particles
from particles import distributions, state_space_models
from particles.collectors import Moments
from peer_numpy import load, report, step

model, p, y, count = load()
rng = np.random.default_rng(1)


class SameFunctions(particles.FeynmanKac):
    def M0(self, n: int) -> np.ndarray:
        return self.M(0, np.asarray(model.initial(n, p, rng), float).T)

    def M(self, t: int, previous: np.ndarray) -> np.ndarray:
        x = np.ascontiguousarray(previous.T)
        return np.asarray(model.transition(x, step(t + 1), p, rng), float).T

    def logG(self, t: int, previous: np.ndarray, x: np.ndarray) -> np.ndarray:
        return model.log_likelihood(x.T, y[t], step(t + 1), p)


class Native(state_space_models.StateSpaceModel):
    def PX0(self) -> Any:
        return self.PX(0, rng.normal(0.0, 5**0.5, count))

    def PX(self, t: int, x: np.ndarray) -> Any:
        return distributions.Normal(x / 2 + 25 * x / (1 + x**2) + 8 * np.cos(1.2 * (t + 1)), 1.0)

    def PY(self, t: int, previous: np.ndarray, x: np.ndarray) -> Any:
        return distributions.Normal(x**2 / 20, 10**0.5)


native = sys.argv[4:] == ["native"]
task = state_space_models.Bootstrap(Native(), y) if native else SameFunctions(len(y))
run = particles.SMC(fk=task, N=count, resampling="systematic", ESSrmin=1, collect=[Moments()])
particles.resampling.systematic(np.ones(2) / 2)  # numba compiles it, which is start-up
began = time.perf_counter()
run.run()
report(run.logLt, began)
