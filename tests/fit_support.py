"""Small models to fit, and the exact answers to hold the fits to."""

import textwrap
from pathlib import Path

import numpy as np
from support import NILE, ROOT, public_data

import mrpf

GOMPERTZ = ROOT / "scripts/benchmarks/models/gompertz.py"
QUICK = {"starts": 6, "iterations": 15, "particles": 200}
# Independent normal rows, whose mean is 2 and whose deviation, by maximum likelihood, is 1.
SAMPLE = np.random.default_rng(3).normal(size=12)
SAMPLE = 2 + (SAMPLE - SAMPLE.mean()) / SAMPLE.std()

# Every particle has the same weight, so one filter gives the exact likelihood.
PLAIN = """
import math
import numpy as np

states = ["x"]
params = {"a": 1.0, "b": 1.0, "sd": 1.0, "list": [0.0, 0.0, 0.0]}

def initial(n, p, rng):
    return np.zeros(n)

def transition(x, step, p, rng):
    return x

def mean(p, step):
    return p.a

def log_likelihood(x, y, step, p):
    return -0.5 * ((y - x - mean(p, step)) / p.sd) ** 2 - np.log(p.sd * math.sqrt(2 * math.pi))

def observe(x, step, p, rng):
    return x + mean(p, step) + p.sd * rng.standard_normal(x.shape)
"""


def write_plain(mean="p.a", more=""):
    """model.py, whose rows have that mean, and data.csv."""
    text = PLAIN.replace("return p.a\n", f"return {mean}\n") + textwrap.dedent(more)
    Path("model.py").write_text(text, encoding="utf-8")
    rows = "".join(f"{time},{y!r}\n" for time, y in enumerate(SAMPLE.tolist(), 1))
    Path("data.csv").write_text(f"time,y\n{rows}")


def fit_plain(priors, mean="p.a", more="", **settings):
    write_plain(mean, more)
    sizes = {"particles": 20} if settings.get("method") == "posterior" else QUICK
    given = {"seed": 1, "workers": 1, "quiet": True, **sizes, **settings}
    return mrpf.fit(model="model.py", data="data.csv", priors=priors, **given)


def warned(fit, *words):
    return any(all(word in warning for word in words) for warning in fit.warnings)


def nile_filter(q, r):
    """The Kalman log-likelihood, and the last level's mean and variance, for arrays of q and r."""
    mean, variance, total = 0.0, 1e7 - q, 0.0
    for y in NILE:
        variance = variance + q
        spread = variance + r
        total = total - 0.5 * (np.log(2 * np.pi * spread) + (y - mean) ** 2 / spread)
        mean, variance = mean + variance / spread * (y - mean), variance * r / spread
    return total, mean, variance


def nile_grid():
    """Even in the logarithms, as the example's priors are."""
    return np.meshgrid(np.geomspace(1, 1e5, 500), np.geomspace(1e3, 1e5, 400), indexing="ij")


def gompertz_log_likelihood(r, sigma, tau):
    seen = np.genfromtxt(public_data("gompertz/data.csv"), delimiter=",", names=True)["Y"]
    mean = variance = total = 0.0
    for y in np.log(seen[~np.isnan(seen)]):
        mean, variance = np.exp(-r) * mean, np.exp(-2 * r) * variance + sigma**2
        spread = variance + tau**2
        total = total - 0.5 * (np.log(2 * np.pi * spread) + (y - mean) ** 2 / spread) - y
        mean, variance = mean + variance / spread * (y - mean), variance * tau**2 / spread
    return total


def grid_moments(log_density, values):
    weights = np.exp(log_density - log_density.max())
    mean = np.average(values, weights=weights)
    return mean, np.average((values - mean) ** 2, weights=weights) ** 0.5
