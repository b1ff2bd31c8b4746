"""When each smoother and the guided proposal pay, against the Kalman filter and smoother.

Times are processor seconds of one worker, without start-up.
"""

import argparse
import json
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import contest
import harness as h
import numpy as np

import mrpf
from mrpf import dist
from mrpf.models import local_level

WALK = {"v0": 1.0, "q": 1.0, "r": 10.0}
PARTICLES = 50_000
WANTED_ERROR = 0.01


class Exact(NamedTuple):
    log_likelihood: float
    mean: np.ndarray  # smoothed
    sd: np.ndarray


def kalman(y: np.ndarray, a: float, r: float) -> Exact:
    """Of x[0] ~ N(0, 1), x' = a x + N(0, 1) and y = x + N(0, r), for each column of y."""
    means, variances, total = np.zeros((len(y) + 1, y.shape[1])), np.ones(len(y) + 1), 0.0
    for t, seen in enumerate(y):
        mean, variance = a * means[t], a * a * variances[t] + 1
        total += dist.normal_logpdf(seen, mean, (variance + r) ** 0.5).sum()
        gain = variance / (variance + r)
        means[t + 1], variances[t + 1] = mean + gain * (seen - mean), gain * r
    for t in range(len(y) - 1, 0, -1):
        ahead = a * a * variances[t] + 1
        gain = a * variances[t] / ahead
        means[t] += gain * (means[t + 1] - a * means[t])
        variances[t] += gain**2 * (variances[t + 1] - ahead)
    return Exact(total, means[1:, 0], np.sqrt(variances[1:]))


def simulated(rows: int, states: int, a: float, r: float) -> np.ndarray:
    rng = np.random.default_rng(1)
    x = rng.normal(size=(rows + 1, states))
    for t in range(rows):
        x[t + 1] += a * x[t]
    return x[1:] + rng.normal(0, r**0.5, (rows, states))


def timed_runs(seeds: int, **settings: Any) -> tuple[list[Any], float]:
    began = time.process_time()
    runs = [mrpf.run(seed=seed, workers=1, quiet=True, **settings) for seed in range(seeds)]
    return runs, (time.process_time() - began) / seeds


def smoothers(rows: int, seeds: int) -> Iterator[list[object]]:
    y = simulated(rows, 1, 1.0, WALK["r"])
    exact = kalman(y, 1.0, WALK["r"])

    def line(name: str, means: Any, seconds: float, unbiased: bool = True) -> list[object]:
        error = h.rms((np.array(means) - exact.mean) / exact.sd)
        needed = f"{seconds * (error / WANTED_ERROR) ** 2:.1f}" if unbiased else ""
        return [name, f"{error:.3f}", f"{seconds:.2f}", needed]

    with_density = vars(local_level)
    without = {**with_density, "log_transition": None}
    for name, model, smooth in (
        ("no smoothing", without, None),
        ("`--smooth 5`", without, 5),
        ("`--smooth 15`", without, 15),
        ("`--smooth all`, by ancestry", without, "all"),
        ("`--smooth all`, by backward sampling", with_density, "all"),
    ):
        given = {"model": model, "data": y[:, 0], "params": WALK, "particles": PARTICLES}
        runs, seconds = timed_runs(seeds, smooth=smooth, **given)
        frames = [run.to_frame("smoothed" if smooth else "summary") for run in runs]
        yield line(name, [frame["level_mean"] for frame in frames], seconds, smooth == "all")

    python = contest.ENVIRONMENTS / "particles/bin/python"
    if not python.exists():
        print("Skipping `particles`, which is not installed: see peers.py --install.")
        return
    np.save("y.npy", y[:, 0])
    slow = [("reject", 5000)] if rows <= 100 else []
    for method, count in (("ancestry", PARTICLES), ("mcmc", PARTICLES), *slow):
        command = [python, h.HERE / "peer_smoothers.py", "y.npy", method, count, seeds]
        found = json.loads(h.timed(command).output)
        yield line(f"`particles`, {method}, {count:,}", found["means"], found["seconds"])


def independent_states(count: int, r: float) -> dict[str, Any]:
    gain = 1 / (1 + r)

    def log_normal(y: Any, mean: np.ndarray, variance: float) -> np.ndarray:
        columns = np.reshape(y, (count, 1)), mean.reshape(count, -1)
        return dist.normal_logpdf(*columns, variance**0.5).sum(axis=0)

    def propose(x: np.ndarray, y: Any, step: Any, p: Any, rng: Any) -> tuple[np.ndarray, ...]:
        mean = 0.8 * x + gain * (np.reshape(y, (count, 1)) - 0.8 * x)
        new = mean + rng.normal(0.0, (gain * r) ** 0.5, x.shape)
        return new, log_normal(y, 0.8 * x, 1 + r) - log_normal(y, new, r)

    return {
        "states": [f"x{n}" for n in range(count)],
        "initial": lambda n, p, rng: rng.normal(0.0, 1.0, (count, n)),
        "transition": lambda x, step, p, rng: 0.8 * x + rng.normal(0.0, 1.0, x.shape),
        "log_likelihood": lambda x, y, step, p: log_normal(y, x, r),
        "propose": propose,
    }


def proposals(seeds: int) -> Iterator[list[object]]:
    for count, r in ((1, 4.0), (1, 0.25), (1, 0.001), (6, 4.0), (6, 0.25)):
        y, cells = simulated(100, count, 0.8, r), []
        for proposal in ("bootstrap", "guided"):
            given = {"model": independent_states(count, r), "data": y, "particles": 30_000}
            runs, seconds = timed_runs(seeds, proposal=proposal, **given)
            misses = [run.log_likelihood - kalman(y, 0.8, r).log_likelihood for run in runs]
            cells += [f"{h.rms(misses):.2f}", f"{seconds:.2f}"]
        yield [count, f"{r:g}", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    seeds = parser.parse_args().seeds
    with h.scratch_folder(), h.without_warnings():
        header = ["states", "noise variance", "bootstrap", "seconds", "guided", "seconds"]
        h.print_table(header, proposals(2 * seeds))
        for rows in (100, 500):
            header = [f"{rows} rows", "error", "seconds", f"seconds for an error of {WANTED_ERROR}"]
            h.print_table(header, smoothers(rows, seeds))


if __name__ == "__main__":
    main()
