import numpy as np
import pytest
from fit_support import SAMPLE, fit_plain, grid_moments, warned
from scipy import stats

SHORT = {"method": "posterior", "chains": 2, "warmup": 200, "draws": 300}
WIDE = "uniform(-10, 10)"
# A state that is all of the observation noise but a little, so that the likelihood is noisy.
NOISY = """
def transition(x, step, p, rng):
    return rng.normal(0.0, 0.8 * p.sd, x.shape)

def log_likelihood(x, y, step, p):
    return -0.5 * ((y - x - p.a) / (0.6 * p.sd)) ** 2 - np.log(0.6 * p.sd)
"""


def test_a_noisy_likelihood_and_skewed_priors_give_the_exact_posterior(here):
    priors = {"a": "gamma(3, 0.4)", "sd": "inverse_gamma(2, 3)"}
    fit = fit_plain(priors, more=NOISY, method="posterior", chains=2, draws=2500)
    a, sd = np.meshgrid(np.linspace(0.01, 5, 300), np.linspace(0.2, 6, 300))
    density = stats.gamma(3, scale=0.4).logpdf(a) + stats.invgamma(2, scale=3).logpdf(sd)
    density += stats.norm(a, sd).logpdf(SAMPLE[:, None, None]).sum(axis=0)
    for name, values in (("a", a), ("sd", sd)):
        (mean, deviation), row = grid_moments(density, values), fit[name]
        assert row["ess"] > 400
        assert abs(row["estimate"] - mean) < 4 * deviation / row["ess"] ** 0.5
        assert abs(row["sd"] / deviation - 1) < 4 / row["ess"] ** 0.5
    tree = fit.to_arviz()
    assert tree.posterior["a"].shape == (2, 2500)
    assert float(tree.posterior["a"].mean()) == pytest.approx(fit.estimates["a"])


def test_left_to_itself_it_goes_on_until_it_has_converged(here):
    fit = fit_plain({"a": WIDE}, method="posterior", particles=None)
    assert fit["a"]["ess"] > 1000
    assert fit["a"]["r_hat"] < 1.01
    assert fit.warnings == []
    exact = stats.norm(2, len(SAMPLE) ** -0.5).interval(0.95)
    assert (fit["a"]["lower"], fit["a"]["upper"]) == pytest.approx(exact, abs=0.08)


@pytest.mark.parametrize(
    ("mean", "priors", "changes", "words"),
    [
        ("p.a", {"a": "uniform(-5, 1)"}, {"draws": 800}, ["piles up on the bound 1 "]),
        ("p.a + 0 * p.b", {"a": WIDE, "b": WIDE}, {"draws": 1000}, ["flat in b:"]),
        ("p.a + p.b", {"a": WIDE, "b": WIDE}, {}, ["ridge in a and b"]),
        ("p.a**2 - 60", {"a": WIDE}, {"warmup": 0}, ["chains disagree on a"]),
    ],
)
def test_it_says_when_not_to_trust_it(here, mean, priors, changes, words):
    assert warned(fit_plain(priors, mean, **{**SHORT, **changes}), *words)


def test_chains_that_stick_for_want_of_particles_are_told(here):
    more = NOISY.replace("0.6", "0.05")
    fit = fit_plain({"a": WIDE}, more=more, **SHORT, particles=4)
    assert warned(fit, "chains stick")
    assert warned(fit, "too noisy for 4 particles")
