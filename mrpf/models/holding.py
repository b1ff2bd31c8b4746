"""The holding problem of the learned resampling paper: two hypotheses to keep until row T.

z[1] is 0 or 1 with equal chance, and flips at each later row with probability epsilon_flip.
Before row T, y is a fair coin. From row T on, y equals z except with probability epsilon.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

states = ["z"]
params = {"T": 4, "epsilon": 0.0005, "epsilon_flip": 0.0005}


def _flip(z: np.ndarray, chance: Any, rng: Generator) -> np.ndarray:
    return np.where(rng.random(z.shape) < chance, 1 - z, z)


def initial(n: int, p: Any, rng: Generator) -> np.ndarray:
    return rng.integers(2, size=n)


def transition(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    return x if step.index == 1 else _flip(x, p.epsilon_flip, rng)


def log_likelihood(x: np.ndarray, y: float, step: Any, p: Any) -> np.ndarray:
    wrong = np.where(step.index < p.T, 0.5, p.epsilon)
    return np.log(np.where(x == y, 1 - wrong, wrong))


def observe(x: np.ndarray, step: Any, p: Any, rng: Generator) -> np.ndarray:
    return _flip(x, np.where(step.index < p.T, 0.5, p.epsilon), rng)
