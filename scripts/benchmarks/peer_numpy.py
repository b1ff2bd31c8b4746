"""A plain NumPy bootstrap filter on an mrpf model file.  Arguments: MODEL.py DATA.csv PARTICLES"""

import runpy
import sys
import time
from types import SimpleNamespace
from typing import Any

import numpy as np


def load() -> tuple[Any, Any, np.ndarray, int]:
    """The model, its parameters, the observations and the number of particles."""
    model = SimpleNamespace(**runpy.run_path(sys.argv[1]))
    columns = len(getattr(model, "observed", ["y"]))
    y = np.loadtxt(sys.argv[2], delimiter=",", skiprows=1)[:, 1 : 1 + columns]
    return model, SimpleNamespace(**model.params), y.squeeze(), int(sys.argv[3])


def step(row: int) -> Any:
    return SimpleNamespace(index=row, time=float(row), dt=1.0)


def report(log_likelihood: float, began: float) -> None:
    print(f"log-likelihood {log_likelihood:.4f}, {time.perf_counter() - began:.4f} s")


def main() -> None:
    model, p, y, n = load()
    rng, began = np.random.default_rng(1), time.perf_counter()
    x, total, moments = np.asarray(model.initial(n, p, rng), float), 0.0, []
    for row, seen in enumerate(y, 1):
        x = np.asarray(model.transition(x, step(row), p, rng), float)
        logs = model.log_likelihood(x, seen, step(row), p)
        peak = logs.max()
        weights = np.exp(logs - peak)
        total += peak + np.log(weights.mean())
        weights /= weights.sum()
        mean = x @ weights
        moments.append((mean, (x - mean[..., None]) ** 2 @ weights))
        ends = np.minimum((weights.cumsum() * n + rng.random()).astype(int), n)
        ends[-1] = n
        x = np.repeat(x, np.diff(ends, prepend=0), axis=-1)
    report(total, began)


if __name__ == "__main__":
    main()
