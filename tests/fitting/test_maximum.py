from types import SimpleNamespace

import numpy as np
import pytest
from fit_support import QUICK, SAMPLE, fit_plain, nile_filter, warned

import mrpf
from mrpf._fitting.climb import Climbed
from mrpf._fitting.search import Search
from mrpf._fitting.space import Space
from mrpf._fitting.target import Target

ROWS = len(SAMPLE)
PEAK = -ROWS / 2 * (1 + np.log(2 * np.pi))
WIDE = "uniform(-10, 10)"


def test_a_normal_sample_gets_its_estimates_errors_and_profile(here):
    fit = fit_plain({"a": WIDE, "sd": "log_uniform(0.01, 100)"}, profile="a")
    assert fit.estimates == pytest.approx({"a": 2, "sd": 1}, abs=0.02)
    assert fit.log_likelihood == pytest.approx(PEAK, abs=0.01)
    assert fit.info["aic"] == pytest.approx(4 - 2 * fit.log_likelihood)
    assert fit["a"]["sd"] == pytest.approx(ROWS**-0.5, rel=0.1)
    assert fit["sd"]["sd"] == pytest.approx((2 * ROWS) ** -0.5, rel=0.1)
    reach = np.sqrt(np.exp(3.8415 / ROWS) - 1)
    assert (fit["a"]["lower"], fit["a"]["upper"]) == pytest.approx((2 - reach, 2 + reach), abs=0.04)
    assert np.isnan(fit["sd"]["lower"])
    assert fit.warnings == []


def test_a_prior_a_million_times_too_wide_needs_no_tuning(here):
    fit = fit_plain({"a": "normal(0, 3e5)"}, iterations=40)
    assert fit.estimates["a"] == pytest.approx(2, abs=0.03)


def played_search(starts):
    """A search, and a function that ends one of its rounds at given points and scores."""
    space = Space({"a": WIDE}, {"a": 0.0})
    target = Target(SimpleNamespace(params={"a": 0.0}), None, space, [True], 1)
    search = Search.of(target, starts, 100)

    def play(points, scores):
        turn = search.advance(1, (0.2, 0.2), 0.0)
        next(turn)
        results = [
            Climbed(
                *[np.array([point], float)] * 3,
                trace=np.array([[point, score]]),
                log_likelihoods=np.full(4, score, float),
            )
            for point, score in zip(points, scores, strict=True)
        ]
        with pytest.raises(StopIteration):
            turn.send(results)

    return search, play


def test_a_start_on_another_peak_is_kept_unless_it_is_far_lower():
    search, play = played_search(5)
    play([1.0, 1.1, 1.2, -1.0, -3.0], [-10, -10.1, -10.2, -11, -90])
    assert [start.point[0] for start in search.spread_out(3, 2, 10)] == [1.0, 1.1, -1.0]


def test_further_iterations_never_lose_a_better_point():
    search, play = played_search(2)
    play([1, 2], [-10, -12])
    play([3, 4], [-15, -9])
    assert [start.point[0] for start in search.running] == [4, 1]
    assert [start.iterations for start in search.running] == [2, 2]


@pytest.mark.parametrize("proposal", ["bootstrap", "guided"])
def test_the_reported_likelihood_is_that_of_the_estimates(proposal):
    fit = mrpf.fit("nile", **QUICK, proposal=proposal, workers=1, quiet=True)
    exact = nile_filter(**fit.estimates)[0]
    assert exact > -641.586 - 0.5
    assert abs(fit.log_likelihood - exact) < 4 * max(fit.log_likelihood_se, 0.3)


@pytest.mark.parametrize(
    ("mean", "priors", "words"),
    [
        ("p.a", {"a": "uniform(-5, 1)"}, ["a is on the bound 1 "]),
        ("p.a + 0 * p.b", {"a": WIDE, "b": WIDE}, ["flat in b:"]),
        ("p.a", {"a": WIDE, "b": WIDE}, ["never read b"]),
        ("p.a + p.b", {"a": WIDE, "b": WIDE}, ["ridge in a and b"]),
        ("p.a * p.b", {"a": "uniform(0.1, 9)", "b": "uniform(0.1, 9)"}, ["ridge"]),
        ("p.a**2", {"a": WIDE}, ["several peaks", "a=-1.4", "a=1.4"]),
    ],
)
def test_it_says_when_not_to_trust_it(here, mean, priors, words):
    assert warned(fit_plain(priors, mean), *words)


def test_a_flat_profile_is_told_and_ends_at_the_bounds(here):
    fit = fit_plain({"a": WIDE, "b": "uniform(0, 1)"}, "p.a + 0.01 * p.b", profile="b")
    assert warned(fit, "profile of b is too flat")
    assert (fit["b"]["lower"], fit["b"]["upper"]) == (0, 1)


def test_too_few_particles_are_told():
    fit = mrpf.fit("nile", starts=1, iterations=2, particles=8, workers=1, quiet=True)
    assert warned(fit, "too noisy for 8 particles")
