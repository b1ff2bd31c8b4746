"""A maximum has an sd where the likelihood bears it out, and otherwise the reason."""

import numpy as np
import pytest
from fit_support import fit_plain, warned

import mrpf
from mrpf._fitting.evolution import Evolution, usual_population

WIDE = "uniform(-10, 10)"
SHORT = {"starts": 4, "iterations": 15, "particles": 30}


def test_a_ridge_leaves_another_parameter_its_sd(here):
    priors = dict.fromkeys(["a", "b", "list[0]"], WIDE)
    fit = fit_plain(priors, "p.a + p.b if step.index > 6 else p.list[0]", **SHORT)
    assert warned(fit, "ridge in a and b")
    assert np.isnan([fit["a"]["sd"], fit["b"]["sd"]]).all()
    assert fit["list[0]"]["sd"] == pytest.approx(6**-0.5, rel=0.15)


def test_a_strong_correlation_is_no_ridge_and_has_its_sd(here):
    fit = fit_plain({"a": WIDE, "b": WIDE}, "p.a + p.b * (2 + step.index / 12)", **SHORT)
    design = np.vander(2 + np.arange(1, 13) / 12, 2, increasing=True)
    exact = np.diag(np.linalg.inv(design.T @ design)) ** 0.5
    assert [fit["a"]["sd"], fit["b"]["sd"]] == pytest.approx(exact, rel=0.15)
    assert not warned(fit, "ridge")


def test_a_step_in_the_likelihood_has_no_sd(here):
    fit = fit_plain({"a": WIDE}, "2 * np.round(p.a / 2)", **SHORT)
    assert 1 < fit.estimates["a"] < 3
    assert np.isnan(fit["a"]["sd"])
    assert warned(fit, "no sd for a")


def test_a_breakpoint_has_no_sd_though_its_steps_follow_a_quadratic(here):
    fit = fit_plain({"a": WIDE}, "np.round(3 * p.a) / 3", **SHORT)
    assert fit.estimates["a"] == pytest.approx(2, abs=0.2)
    assert np.isnan(fit["a"]["sd"])
    assert warned(fit, "no sd for a")


def test_fourteen_parameters_get_their_estimates_and_sds():
    y = np.random.default_rng(1).normal(size=(2, 14))
    mixing = np.eye(14) + 0.6 * np.eye(14, k=1)
    model = {
        "states": ["x"],
        "observed": [f"y{k}" for k in range(14)],
        "params": {"b": [5.0] * 14},
        "priors": {"b": "normal(0, 5)"},
        "initial": lambda n, p, rng: np.zeros(n),
        "transition": lambda x, step, p, rng: x,
        "log_likelihood": lambda x, y, step, p: x - np.sum((y - mixing @ p.b) ** 2) / 2,
    }
    fit = mrpf.fit(model=model, data=y, seed=1, workers=1, quiet=True, **SHORT | {"particles": 2})
    exact = np.diag(np.linalg.inv(2 * mixing.T @ mixing)) ** 0.5
    assert [fit[name]["sd"] for name in fit.estimates] == pytest.approx(exact, rel=0.05)
    peak = np.linalg.solve(mixing, y.mean(axis=0))
    assert list(fit.estimates.values()) == pytest.approx(peak, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_evolution_finds_the_top_of_a_narrow_tilted_peak(seed):
    rng = np.random.default_rng(seed)
    tilt = np.linalg.qr(rng.normal(size=(5, 5)))[0] * np.geomspace(1, 100, 5)
    evolution = Evolution(rng.normal(size=5), np.eye(5), np.full(5, 3.0))
    for _ in range(250):
        evolution.tell(-np.sum((evolution.ask(usual_population(5), rng) @ tilt) ** 2, axis=1))
    assert np.abs(evolution.centre).max() < 1e-3
