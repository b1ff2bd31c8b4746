"""The sequential fit, against exact evidence and posteriors."""

import numpy as np
import pytest
from fit_support import SAMPLE, fit_plain, grid_moments, nile_filter, warned
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import mrpf
from mrpf._fitting.sequential.closing import pareto_shape
from mrpf._fitting.sequential.outcome import from_centre_out
from mrpf._fitting.sequential.population import Population, Position, normalised
from mrpf._fitting.sequential.progress import Weighted
from mrpf._fitting.sequential.stages import evened
from mrpf._fitting.sequential.tempering import advanced, effective
from mrpf._fitting.space import Space

SMALL = {"method": "sequential", "draws": 100, "particles": 2, "starts": None, "iterations": None}
# Half of the rows' noise is in the state, so that the filter has an error and the sum has none.
NOISY = """
def transition(x, step, p, rng):
    return rng.normal(0.0, 0.8 * p.sd, x.shape)

def log_likelihood(x, y, step, p):
    return -0.5 * ((y - x - mean(p, step)) / (0.6 * p.sd)) ** 2 - np.log(0.6 * p.sd * math.tau**0.5)
"""


def sequential(priors, mean="p.a", more="", **settings):
    return fit_plain(priors, mean, more, **{**SMALL, **settings})


def log_likelihood(mean, sd=1.0, rows=SAMPLE):
    return sum(stats.norm(mean, sd).logpdf(y) for y in rows)


def assert_exact(fit, log_density, cell, **grids):
    """`log_density` is the likelihood times the prior, on an even grid."""
    evidence = special.logsumexp(log_density) + np.log(cell)
    assert abs(fit.log_evidence - evidence) < 4 * fit.log_evidence_se < 0.4
    for name, values in grids.items():
        (mean, deviation), row = grid_moments(log_density, values), fit[name]
        assert abs(row["estimate"] - mean) < 4 * deviation / row["ess"] ** 0.5
        assert abs(row["sd"] / deviation - 1) < 4 / row["ess"] ** 0.5


def test_a_noisy_likelihood_gives_the_exact_evidence_and_posterior(here):
    priors = {"a": "student_t(3, 0, 20)", "sd": "half_cauchy(2)"}
    fit = sequential(priors, more=NOISY, draws=200, particles=None)
    a, sd = np.meshgrid(np.arange(-2, 6, 0.02), np.arange(0.2, 5, 0.02))
    prior = stats.t(3, 0, 20).logpdf(a) + stats.halfcauchy(0, 2).logpdf(sd)
    assert_exact(fit, prior + log_likelihood(a, sd), 0.02**2, a=a, sd=sd)
    assert fit.warnings == []
    assert fit.to_arviz().posterior["a"].shape == (1, 200)


def test_peaks_keep_their_masses_and_the_estimate_is_on_one(here):
    fit = sequential({"a": "normal(0.4, 1)"}, "p.a**2", draws=400)
    a = np.arange(-3, 3, 0.001)
    density = stats.norm(0.4, 1).logpdf(a) + log_likelihood(a**2)
    assert_exact(fit, density, 0.001)
    share = special.softmax(density)[a > 0].sum()
    assert [peak["share"] for peak in fit.info["peaks"]] == pytest.approx(
        [share, 1 - share], abs=4 * (share * (1 - share) / fit["a"]["ess"]) ** 0.5
    )
    assert fit.estimates["a"] == pytest.approx(grid_moments(density[a > 0], a[a > 0])[0], abs=0.03)
    assert warned(fit, "2 peaks", "near a=1.", "near a=-1.")


def test_a_prior_that_is_mostly_impossible_counts_in_the_evidence(here):
    more = "_fits = log_likelihood\n"
    more += "log_likelihood = lambda x, y, s, p: _fits(x, y, s, p) - np.where(p.a < 2, np.inf, 0)"
    fit = sequential({"a": "uniform(-8, 4)"}, more=more, draws=200)
    a = np.arange(2.0005, 4, 0.001)
    assert_exact(fit, log_likelihood(a) - np.log(12), 0.001, a=a)


def test_a_row_that_nothing_can_give_is_named(here):
    more = "log_likelihood = lambda x, y, step, p: x - (np.inf if step.index == 3 else 0)"
    with pytest.raises(mrpf.RunError, match="at time 3, every particle"):
        sequential({"a": "normal(0, 1)"}, more=more)


def test_a_collapse_is_told(here):
    more = "_fits = log_likelihood\nlog_likelihood = lambda x, y, s, p: _fits(x, y, s, p)"
    more += " - np.where((s.index == 2) & (abs(p.a - 2) > 0.15), np.inf, 0)"
    assert warned(sequential({"a": "normal(0, 3)"}, more=more), "collapsed at time 2")


def test_a_wildly_noisy_likelihood_is_told_and_widens_the_error(here):
    # All the particles share one error, whose exponential has a mean of 1.
    more = "initial = lambda n, p, rng: np.full(n, rng.normal(-12.5, 5))\n"
    more += "log_likelihood = lambda x, y, step, p: x * (step.index == 2) - p.a**2 / 24"
    fit = sequential({"a": "normal(0, 3)"}, more=more)
    assert warned(fit, "closing weights have a heavy tail")
    assert warned(fit, "moves stopped being accepted at time 2")
    assert fit.log_evidence_se > 0.3


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"draws": 50}, "from 100 to 100,000"), ({"start": {"a": 1}}, "--start is")],
)
def test_settings_that_do_not_apply_are_refused(here, settings, words):
    with pytest.raises(mrpf.InputError, match=words):
        sequential({"a": "normal(0, 1)"}, **settings)


@pytest.mark.parametrize("shape", [-0.3, 0.3, 0.9])
def test_the_pareto_shape_is_that_of_a_known_tail(shape):
    weights = stats.genpareto(shape).rvs(100_000, random_state=1)
    assert pareto_shape(weights) == pytest.approx(shape, abs=4 * (1 + abs(shape)) / 948**0.5)


@given(st.integers(0, 99), st.floats(-3, 30), st.floats(0, 0.9))
def test_tempering_always_advances_and_keeps_enough_draws(seed, log_scale, lost):
    rng = np.random.default_rng(seed)
    gains = -rng.exponential(10**log_scale, (200, 4))
    gains[rng.random(200) < lost, seed % 4] = -np.inf
    heights = np.column_stack([np.zeros(200), gains.cumsum(axis=1)])
    population = Population(np.zeros((200, 1)), np.zeros(200), np.ones(200), heights)
    with np.errstate(all="ignore"):
        sample, _ = advanced(population, list(range(5)), np.zeros(200), Position())
    position = sample.position
    assert position.row + position.power > 0
    assert effective(sample.log_weights) >= min(80, 0.7 * np.isfinite(heights[:, 1]).sum()) - 1e-6
    tempered = [position.blend(*row) for row in sample.population.log_likelihoods]
    np.testing.assert_allclose(sample.log_weights, tempered, rtol=1e-9)


@pytest.mark.slow
def test_the_nile_with_default_settings():
    fit = mrpf.fit("nile", method="sequential", quiet=True)
    logs = (np.arange(500) + 0.5) * np.log(1e6) / 500
    q, r = np.exp(np.meshgrid(logs, logs))
    assert_exact(fit, nile_filter(q, r)[0], 500**-2.0, q=q, r=r)
    assert (fit.warnings, fit.info["jobs"] <= 20) == ([], True)


def test_one_lucky_filter_with_half_the_weight_is_no_collapse(here):
    # An unbiased likelihood of the second row, which one filter in 200 finds 200 times as high.
    more = "initial = lambda n, p, rng: np.full(n, np.log(0.5 + 100 * (rng.random() < 1 / 200)))\n"
    more += "log_likelihood = lambda x, y, step, p: x * (step.index == 2) - p.a**2 / 24"
    fits = [sequential({"a": "normal(0, 3)"}, more=more, seed=seed) for seed in range(4)]
    assert not any(warned(fit, "collapsed") for fit in fits)


def test_the_kept_draws_give_a_far_tail_its_share():
    space = Space({"a": "normal(0, 1)"}, {"a": 0.0})
    points = np.random.default_rng(1).normal(0, 3, (4000, 1))
    sample = Weighted(Population.at(points), -(points[:, 0] ** 2) * 4 / 9, Position())
    share = normalised(sample.log_weights) @ (np.abs(points[:, 0]) > 2)
    for seed in range(20):
        kept = evened(from_centre_out(space, sample), 1000, np.random.default_rng(seed))
        assert abs((np.abs(kept.population.points) > 2).sum() - 1000 * share) < 3
