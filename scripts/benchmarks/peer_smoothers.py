"""The smoothers of `particles` on a random walk.  Arguments: DATA.npy METHOD PARTICLES SEEDS

Prints JSON: each seed's smoothed means, and the processor seconds of one run.
"""

import json
import sys
import time
from typing import Any

import numpy as np
import particles
from particles import distributions, state_space_models

Q, R = 1.0, 10.0


class Walk(state_space_models.StateSpaceModel):
    def PX0(self) -> Any:
        return distributions.Normal(0.0, (1 + Q) ** 0.5)

    def PX(self, t: int, x: np.ndarray) -> Any:
        return distributions.Normal(x, Q**0.5)

    def PY(self, t: int, previous: np.ndarray, x: np.ndarray) -> Any:
        return distributions.Normal(x, R**0.5)

    def upper_bound_log_pt(self, t: int) -> float:
        return -0.5 * np.log(2 * np.pi * Q)


def smoothed_means(y: np.ndarray, method: str, count: int) -> list[float]:
    run = particles.SMC(fk=state_space_models.Bootstrap(Walk(), y), N=count, store_history=True)
    run.run()
    if method == "ancestry":
        lines = zip(run.hist.X, run.hist.compute_trajectories(), strict=True)
        return [run.W @ x[ancestors] for x, ancestors in lines]
    return [x.mean() for x in getattr(run.hist, f"backward_sampling_{method}")(count)]


def main() -> None:
    y, method, count, seeds = np.load(sys.argv[1]), sys.argv[2], *map(int, sys.argv[3:])
    smoothed_means(y[:10], method, 100)  # numba compiles here, which is start-up
    began, means = time.process_time(), []
    for seed in range(seeds):
        np.random.seed(seed)  # noqa: NPY002
        means.append(smoothed_means(y, method, count))
    print(json.dumps({"means": means, "seconds": (time.process_time() - began) / seeds}))


if __name__ == "__main__":
    main()
