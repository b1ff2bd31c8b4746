"""Fits with default settings and wide priors, against exact answers."""

import numpy as np
import pytest
from fit_support import (
    GOMPERTZ,
    gompertz_log_likelihood,
    grid_moments,
    nile_filter,
    nile_grid,
    warned,
)
from scipy import stats
from support import public_data

import mrpf

pytestmark = pytest.mark.slow


def gompertz(**settings):
    return mrpf.fit(model=GOMPERTZ, data=public_data("gompertz/data.csv"), seed=1, **settings)


def assert_matches(fit, log_density, **grids):
    for name, values in grids.items():
        mean, deviation = grid_moments(log_density, values)
        print(name, (fit[name]["estimate"] - mean) / deviation, fit[name]["sd"] / deviation)
        assert abs(fit[name]["estimate"] - mean) < 0.15 * deviation
        assert fit[name]["sd"] == pytest.approx(deviation, rel=0.1)
    assert fit.warnings == []


def test_the_gompertz_maximum():
    fit = gompertz()
    print(37.87797 - gompertz_log_likelihood(**fit.estimates))
    assert gompertz_log_likelihood(**fit.estimates) > 37.87797 - 0.05
    assert fit.warnings == []


def test_the_gompertz_posterior():
    edges = [np.linspace(0.01, high, 81) for high in (0.41, 0.21, 0.21)]
    r, sigma, tau = np.meshgrid(*((edge[1:] + edge[:-1]) / 2 for edge in edges))
    fit = gompertz(method="posterior")
    assert_matches(fit, gompertz_log_likelihood(r, sigma, tau), r=r, sigma=sigma, tau=tau)


def test_the_nile_maximum_and_profiles():
    fit, (q, r) = mrpf.fit("nile", profile=["q", "r"]), nile_grid()
    exact = nile_filter(q, r)[0]
    print(exact.max() - nile_filter(**fit.estimates)[0])
    assert nile_filter(**fit.estimates)[0] > exact.max() - 0.05
    for name, values in (("q", q), ("r", r)):
        inside = values[exact > exact.max() - 1.9207]
        found = np.array([fit[name]["lower"], fit[name]["upper"]])
        print(name, found, inside.min(), inside.max(), np.ptp(found) / np.ptp(inside))
        assert np.ptp(found) == pytest.approx(np.ptp(inside), rel=0.15)
        assert np.abs(found - [inside.min(), inside.max()]).max() < 0.15 * np.ptp(inside)
    assert fit.warnings == []


def test_the_nile_posterior_and_its_forecast(here):
    fit, (q, r) = mrpf.fit("nile", method="posterior", out="f"), nile_grid()
    exact, level, variance = nile_filter(q, r)
    assert_matches(fit, exact, q=q, r=r)
    run = mrpf.run(from_fit="f", forecast=20, seed=1)
    mean, between = grid_moments(exact, level)
    deviation = np.sqrt(between**2 + grid_moments(exact, variance + 20 * q)[0])
    print((run.mean[-1] - mean) / deviation, run.sd[-1] / deviation)
    assert abs(run.mean[-1] - mean) < 0.05 * deviation
    assert run.sd[-1] == pytest.approx(deviation, rel=0.08)


def test_consett_from_a_wide_box():
    fit = mrpf.fit(model="sir", data=public_data("Measles_Consett_1948.csv"), seed=1)
    assert fit.log_likelihood > -104.6
    assert warned(fit, "ridge in beta, rho and eta")


def test_the_posterior_is_calibrated():
    """Where the truth is drawn from the prior, its rank among the draws is uniform."""
    model = {
        "states": ["x"],
        "params": {"pull": 0.5, "noise": 1.0},
        "priors": {"pull": "beta(2, 2)", "noise": "lognormal(0, 0.5)"},
        "initial": lambda n, p, rng: rng.standard_normal(n),
        "transition": lambda x, step, p, rng: p.pull * x + rng.standard_normal(x.shape),
        "log_likelihood": lambda x, y, step, p: -0.5 * ((y - x) / p.noise) ** 2 - np.log(p.noise),
    }
    rng, ranks = np.random.default_rng(1), []
    for seed in range(150):
        truth = {"pull": rng.beta(2, 2), "noise": rng.lognormal(0, 0.5)}
        x, data = rng.normal(), []
        for _ in range(10):
            x = truth["pull"] * x + rng.normal()
            data.append(x + truth["noise"] * rng.normal())
        sizes = {"chains": 1, "warmup": 300, "draws": 950, "particles": 100, "workers": 1}
        fit = mrpf.fit(
            model=model, data=np.array(data), method="posterior", seed=seed, quiet=True, **sizes
        )
        ranks.append([np.sum(fit.draws[name][0, ::50] < truth[name]) for name in truth])
    for by_parameter in np.transpose(ranks):
        counts = np.bincount(by_parameter // 2, minlength=10)
        # The second statistic is the more sensitive to a posterior that is too narrow or wide.
        spread = np.abs(by_parameter - 9.5)
        print(counts, stats.chisquare(counts).pvalue, spread.mean())
        assert stats.chisquare(counts).pvalue > 0.005
        assert abs(spread.mean() - 5) < 3.3 * np.sqrt(8.25 / len(spread))
