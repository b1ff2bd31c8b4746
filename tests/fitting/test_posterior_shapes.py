"""Tails where the filter is noisy, and posteriors with several peaks."""

import numpy as np
import pytest
from fit_support import fit_plain, warned
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

from mrpf._fitting.posterior.clustering import fit_mixture
from mrpf._fitting.posterior.peaks import peak_numbers
from mrpf._fitting.space import Space
from mrpf._fitting.target import Worker

# The rows' variance is 1 whatever b is, so b's posterior is its prior. But the filter's noise grows
# without bound as b falls.
FLAT = """
def transition(x, step, p, rng):
    return rng.normal(2.0, np.sqrt(1 - p.b**6), x.shape)

def log_likelihood(x, y, step, p):
    return -0.5 * ((y - x) / p.b**3) ** 2 - 3 * np.log(p.b)
"""
UNFIXED = {"starts": None, "iterations": None, "particles": None}
CHAINS = {"method": "posterior", "chains": 2, "warmup": 300, "draws": 800}


@pytest.mark.parametrize(
    "sizes",
    [
        pytest.param(CHAINS | {"draws": 2000}, marks=pytest.mark.slow),
        {"method": "sequential", "draws": 250},
    ],
)
def test_the_particles_follow_the_parameters_into_a_noisy_tail(here, sizes):
    fit = fit_plain({"b": "uniform(0.2, 1)"}, more=FLAT, **UNFIXED | sizes)
    share = (fit.draws["b"] < 0.32).mean()
    assert share == pytest.approx(0.15, abs=4 * (0.15 * 0.85 / fit["b"]["ess"]) ** 0.5)
    assert fit["b"]["ess"] > 200
    assert not warned(fit, "could not be explored")


def test_the_work_that_is_foreseen_counts_the_tails_particles(here, monkeypatch):
    spent = []
    monkeypatch.setattr(Worker, "spend", lambda self, effort: spent.append(effort))
    fit = fit_plain({"b": "uniform(0.2, 1)"}, more=FLAT, **UNFIXED | CHAINS | {"draws": 300})
    foreseen = sum(job["effort"] for job in fit.info["stages"])
    without_tails = fit.info["stages"][0]["effort"] + 2 * 900 * fit.info["particles"]
    assert sum(spent) > 3 * without_tails
    assert 0.5 < foreseen / sum(spent) < 2


def test_a_tail_that_a_fixed_count_cannot_enter_is_named(here):
    fit = fit_plain({"b": "uniform(0.1, 1)"}, more=FLAT, **CHAINS | {"chains": 1}, particles=20)
    assert fit["b"]["lower"] > 0.25
    assert warned(fit, "could not be explored: b below 0.", "--particles")


def shapes(rng, count=2000):
    z = rng.standard_normal((count, 5))
    even = rng.uniform(-3, 3, count)
    yield "normal", z @ rng.standard_normal((5, 5)), [1]
    yield "skewed", np.exp(z), [1]
    yield "banana", np.column_stack([even, even**2 + 0.05 * z[:, 0]]), [1]
    yield "funnel", np.column_stack([z[:, 0], z[:, 1:] * np.exp(z[:, :1])]), [1]
    yield "mirrored", z + np.outer(np.arange(count) < count / 20, [0, 0, 9, 0, 0]), [0.95, 0.05]
    three = np.digitize(np.arange(count) / count, [0.5, 0.8])
    yield "three", z * 0.01 + np.eye(5)[three], [0.5, 0.3, 0.2]


@given(st.integers(0, 1000))
@settings(max_examples=5, deadline=None)
def test_peaks_are_counted_and_a_curved_or_skewed_one_stays_one(seed):
    for name, points, shares in shapes(np.random.default_rng(seed)):
        names = list("abcde"[: points.shape[1]])
        space = Space(dict.fromkeys(names, "normal(0, 1)"), dict.fromkeys(names, 0.0))
        found = np.bincount(peak_numbers(space, points))[1:] / len(points)
        assert found == pytest.approx(shares, abs=0.005), name


def test_a_mixture_draws_from_its_own_density():
    rng = np.random.default_rng(1)
    points = rng.standard_normal((1000, 1)) + 8 * (rng.random((1000, 1)) < 0.3)
    mixture = fit_mixture(points, np.ones(1000), np.ones(1)).widened(0.2)
    drawn = mixture.draw(rng, 20_000)
    for end in (-3, 0, 5, 12, np.inf):
        mass, _ = integrate.quad(
            lambda x: np.exp(mixture.log_density(np.array([[x]]))[0]), -np.inf, end
        )
        assert (drawn < end).mean() == pytest.approx(mass, abs=4 * 0.5 / 20_000**0.5)
