"""The benchmarks' models give their published likelihoods, and take arrays as parameters."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from support import ROOT, public_data

import mrpf

MODELS = ROOT / "scripts/benchmarks/models"
SERIES = {"dacca": "deaths.csv", "london": "cases.csv"}
PUBLISHED = {"dacca": -3748.6, "london": -3801.6}


def log_likelihood(name, **settings):
    data, table = (public_data(f"{name}/{file}") for file in (SERIES[name], "covariates.csv"))
    return mrpf.run(MODELS / f"{name}.toml", data=data, covariates=table, **settings).log_likelihood


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLISHED)
def test_100_000_particles_give_the_published_likelihood(name):
    assert log_likelihood(name, particles=1e5) == pytest.approx(PUBLISHED[name], abs=1.5)


@pytest.mark.parametrize(("name", "deviation"), [("dacca", 2.0), ("london", 3.0)])
def test_a_small_filter_comes_near_it(name, deviation):
    """The logarithm of an unbiased estimate is low by half its variance."""
    expected = PUBLISHED[name] - deviation**2 / 2
    found = log_likelihood(name, particles=1000, workers=1)
    assert found == pytest.approx(expected, abs=4 * deviation)


def test_gompertz_gives_the_kalman_filters_likelihood():
    y = np.exp(np.random.default_rng(3).normal(0.0, 0.2, 20))
    r, sigma, tau = 0.3, 0.15, 0.12
    carry = np.tril(np.exp(-r * np.subtract.outer(np.arange(20), np.arange(20))))
    covariance = sigma**2 * carry @ carry.T + tau**2 * np.eye(20)
    distance = np.log(y) @ np.linalg.solve(covariance, np.log(y))
    exact = -(distance + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2 - np.log(y).sum()
    params = {"r": r, "sigma": sigma, "tau": tau}
    result = mrpf.run(model=MODELS / "gompertz.py", data=y, params=params, seed=1, workers=1)
    assert abs(result.log_likelihood - exact) < 4.5 * result.log_likelihood_se < 0.5


class Week(dict):
    start, dt = 1950.1, 0.003

    def split(self, longest):
        return [self] * 7


@pytest.mark.parametrize(("name", "y"), [("dacca", 1000.0), ("london", 40.0), ("gompertz", 1.1)])
def test_parameters_that_come_as_arrays_change_nothing(name, y):
    model, n = SimpleNamespace(**runpy.run_path(str(MODELS / f"{name}.py"))), 50
    step = Week(pop=3e6, birthrate=5e4, dpopdt=2e4, trend=0.0)
    step.update({f"seas_{k}": 1 / 6 for k in range(1, 7)})

    def one_row(widen):
        p = SimpleNamespace(**{key: widen(value) for key, value in model.params.items()})
        rng = np.random.default_rng(1)
        x = np.array(model.initial(n, p, rng, *[step] * (name != "gompertz")), float)
        x = np.array(model.transition(x, step, p, rng), float)
        return np.vstack([x, model.log_likelihood(x, y, step, p), model.observe(x, step, p, rng)])

    each = one_row(lambda value: np.multiply.outer(value, np.ones(n)))
    np.testing.assert_allclose(each, one_row(np.array), rtol=1e-9)
