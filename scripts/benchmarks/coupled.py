"""The block filter on Lorenz-96 against the truth, and beside spatPomp's on one core.

For the race on measles, name a folder with He, Ionides and King's twenty towns: cases.csv,
covariates.csv, coordinates.csv and he2010_estimates.csv.
"""

import os
import runpy
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import contest
import harness as h
import numpy as np
import pandas as pd

import mrpf

ROWS, SPIN_UP = 150, 50


def lorenz(units: int) -> list[object]:
    """The truth has no noise, and starts on the attractor. The filter starts within 1 of it."""
    model, rng = runpy.run_path(str(h.CONFIGS / "field.py")), np.random.default_rng(1)
    exact, truth = SimpleNamespace(**{**model["params"], "sd": 0.0}), [rng.normal(2, 3, (units, 1))]
    for _ in range(300 + ROWS):
        truth.append(model["transition"](truth[-1], None, exact, rng))
    x, start = np.hstack(truth[-ROWS:]), truth[-ROWS - 1]
    model["initial"] = lambda n, p, rng: start + rng.normal(0.0, 1.0, (units, n))
    unit, time = np.indices(x.shape).reshape(2, -1) + 1
    data = pd.DataFrame({"unit": unit, "time": time, "y": rng.normal(x).ravel()})
    sizes: dict[str, Any] = {"particles": 1000, "quantiles": "none", "seed": 1, "workers": 1}
    result = mrpf.run(model=model, data=data, unit="unit", quiet=True, **sizes)
    misses = (result.to_frame()["x_mean"].to_numpy().reshape(x.shape) - x)[:, SPIN_UP:]
    error = float(np.sqrt(np.mean(misses**2, axis=0)).mean())
    return [units, error, *(result.info[key] for key in ("block_size", "radius", "seconds"))]


def race(name: str, rows: int, particles: int, *flags: object) -> list[object]:
    """mrpf's is a whole process, with its summaries and its sets that measure the bias.

    spatPomp's is its filter alone, scaled from the rows that it ran to those of the data.
    """
    peer = ["Rscript", h.HERE / "peer_spatpomp.R", name, particles]
    ran, seconds = map(float, h.timed([*contest.ONE_CORE, *peer]).output.split()[-2:])
    theirs = seconds * rows / ran
    sizes = "--particles", particles, "--workers", 1, "--seed", 1, "--out", name
    ours = h.timed([*contest.ONE_CORE, *h.MRPF, "run", *flags, *sizes]).seconds
    return [name, rows, particles, ours, theirs, theirs / ours]


def races(towns: Path | None) -> Iterator[list[object]]:
    ring = contest.MODELS / "bm.py"
    data = h.simulated(str(ring), 50, 1, "--units", 40)
    blocks = "--unit", "unit", "--block-size", 3, "--radius", 1
    yield race("bm", 50, 20_000, "--model", ring, "--data", data, *blocks)
    if towns:
        os.environ["TOWNS"] = str(towns / "coordinates.csv")
        rows = pd.read_csv(towns / "cases.csv")["time"].nunique()
        model, own = contest.MODELS / "coupled_measles.py", towns / "he2010_estimates.csv"
        yield race(
            "measles", rows, 4000, "--model", model, "--data", towns / "cases.csv",
            "--covariates", towns / "covariates.csv", "--unit-params", own,
            "--unit", "town", "--param", "g=100", "--block-size", 1, "--radius", 0,
        )  # fmt: skip


if __name__ == "__main__":
    folder = Path(sys.argv[1]).absolute() if sys.argv[1:] else None
    with h.scratch_folder(), h.without_warnings():
        h.print_table(["Lorenz-96", "error", "block", "radius", "seconds"], map(lorenz, (40, 400)))
        if shutil.which("Rscript"):
            h.print_table(
                ["model", "rows", "particles", "mrpf", "spatPomp", "ratio"], races(folder)
            )
