"""Fits of a linear panel, against sums of Kalman filters on a grid."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from panel_fit_support import unit_log_likelihood, write_panel
from scipy import special, stats
from support import command

import mrpf
from mrpf._fitting.panel.arrow import Arrow, Curvature
from mrpf._fitting.panel.quadratics import design, fit_quadratics, least_pairs, units_to_pool
from mrpf._fitting.panel.space import PanelSpace

FIT = {
    "model": "model.py",
    "data": "panel.csv",
    "unit": "id",
    "seed": 1,
    "workers": 1,
    "quiet": True,
}
SMALL = {"iterations": 3, "starts": 1, "particles": 50}
PHI, LEVEL = np.linspace(-0.95, 0.95, 191), np.linspace(-5, 7, 601)


def on_grid(data):
    """By unit, phi and level."""
    return np.array([unit_log_likelihood(y, PHI[:, None], LEVEL) for y in data.values()])


def moments(values, log_weights):
    weights = special.softmax(log_weights)
    mean = np.sum(weights * values)
    return mean, np.sum(weights * (values - mean) ** 2) ** 0.5


def assert_posterior(row, mean, sd):
    assert np.all(abs(row["estimate"] - mean) < 4.5 * sd / np.sqrt(row["ess"]))
    assert np.all(abs(row["sd"] / sd - 1) < 4.5 / np.sqrt(row["ess"]))


def test_a_maximum_with_its_errors_and_a_profile(here):
    data = write_panel(6, 25, "def derived_params(p): return {'twice': 2 * p.level, 'r': p.phi**2}")
    fit = mrpf.fit(by_unit="level", profile="phi", particles=300, starts=2, out="f", **FIT)
    profile = on_grid(data).max(axis=2).sum(axis=0)
    phi, levels = fit.estimates["phi"], fit.estimates["level"]
    exact = sum(
        unit_log_likelihood(y, phi, at) for y, at in zip(data.values(), levels, strict=True)
    )
    assert exact > profile.max() - 0.3
    assert abs(fit.log_likelihood - exact) < 4.5 * fit.log_likelihood_se
    lower, upper = PHI[profile > profile.max() - 1.92][[0, -1]]
    assert [fit["phi"]["lower"], fit["phi"]["upper"]] == pytest.approx([lower, upper], abs=0.04)
    assert fit["phi"]["sd"] == pytest.approx((upper - lower) / 3.92, rel=0.2)
    assert fit["twice"]["sd"] == pytest.approx(2 * fit["level"]["sd"])
    assert (fit.units, fit.by_unit, fit.warnings) == (list(data), ["level", "twice"], [])

    run = mrpf.run(from_fit="f", particles=4000, set_size=400, seed=1, workers=1, quiet=True)
    assert abs(run.log_likelihood - exact) < 4.5 * run.log_likelihood_se
    command("report f")
    assert "Units side by side" in Path("f/report.html").read_text()


HIERARCHY = """
priors.update(level="normal(mu, spread)", mu="normal(0, 3)", spread="half_normal(2)")
by_unit = ["level"]
"""


@pytest.mark.parametrize(
    "held", [{"phi": 0.6}, pytest.param({}, marks=pytest.mark.slow)], ids=["own", "shared"]
)
def test_a_posterior_with_a_hierarchical_prior(here, held):
    data = write_panel(5, 8, HIERARCHY, spread=1.5)
    sizes = {"chains": 2, "draws": 1200 if held else 2000}
    fit = mrpf.fit(method="posterior", params=held, out="f", **sizes, **FIT)
    mu, spread = np.linspace(-6, 8, 57)[:, None], np.linspace(0.05, 8, 60)
    prior = stats.norm.pdf(LEVEL, mu[..., None], spread[:, None])
    likelihoods = np.exp(on_grid(data))[:, np.isclose(PHI, 0.6) | (not held)]
    each = np.einsum("upl,msl->upms", likelihoods, prior, optimize=True)
    joint = np.log(each + 1e-300).sum(axis=0) - mu**2 / 18 - spread**2 / 8
    assert_posterior(fit["mu"], *moments(mu, joint))
    assert_posterior(fit["spread"], *moments(spread, joint))
    others = special.softmax(joint) / (each[0] + 1e-300)
    first = np.einsum("pms,msl,pl->l", others, prior, likelihoods[0], optimize=True)
    assert_posterior(
        {k: v[0] for k, v in fit["level"].items()}, *moments(LEVEL, np.log(first + 1e-300))
    )
    if not held:
        assert_posterior(fit["phi"], *moments(PHI[:, None, None], joint))
    assert fit.draws["level"].mean(axis=(0, 1)) == pytest.approx(fit.estimates["level"])
    assert fit.to_arviz().posterior["level"].dims == ("chain", "draw", "unit")
    assert mrpf.run(from_fit="f", particles=2000, workers=1, quiet=True).info["over_posterior"]
    command("report f")


def test_the_sequential_method_gives_the_evidence_of_shared_parameters(here):
    data = write_panel(2, 4, spread=0)
    fit = mrpf.fit(method="sequential", draws=200, params={"phi": 0.6}, out="f", **FIT)
    joint = on_grid(data)[:, np.isclose(PHI, 0.6)].sum(axis=(0, 1)) + stats.norm.logpdf(
        LEVEL, 0, 10
    )
    evidence = special.logsumexp(joint) + np.log(LEVEL[1] - LEVEL[0])
    assert abs(fit.log_evidence - evidence) < 4.5 * fit.log_evidence_se < 0.5
    assert_posterior(fit["level"], *moments(LEVEL, joint))
    assert Path("f/parameters.csv").read_text().startswith("unit,name,estimate")
    command("report f")


def test_runners_give_the_same_files_and_a_fit_lengthens(here):
    write_panel(3, 6)
    for out, where in {"one": {}, "two": {"workers": 2}}.items():
        mrpf.fit(by_unit="level", out=out, **SMALL, **{**FIT, **where})
    assert Path("one/parameters.csv").read_bytes() == Path("two/parameters.csv").read_bytes()
    before = pd.read_csv("one/traces.csv")
    assert mrpf.resume("one", iterations=4, quiet=True).info["iterations"] == 4
    assert pd.read_csv("one/traces.csv")[:3].equals(before)
    flags = "--model model.py --data panel.csv --unit id --by-unit level --method maximum"
    assert "this machine" in command(f"plan {flags} --particles 50 --starts 1").stdout
    sequential = "plan --model model.py --data panel.csv --unit id --method sequential"
    assert "this machine" in command(sequential).stdout
    assert "3 units" in command(f"check {flags}").stdout


def test_a_table_of_units_holds_some_parameters_and_guesses_others(here):
    data = write_panel(3, 20, 'priors["sd"] = "uniform(0.1, 5)"')
    table = pd.DataFrame({"id": list(data), "sd": [0.8, 1.0, 2.0], "level": [0, 1, 2]})
    given = {"params": {"phi": 0.6}, "unit_params": table, "particles": 200, "starts": 1}
    fit = mrpf.fit(by_unit="level", **given, **FIT)
    assert list(fit.estimates) == ["level"]
    for y, sd, level in zip(data.values(), table.sd, fit.estimates["level"], strict=True):
        assert (
            unit_log_likelihood(y, 0.6, level, sd)
            > unit_log_likelihood(y, 0.6, LEVEL, sd).max() - 0.1
        )


@pytest.mark.parametrize(
    ("changes", "settings", "words"),
    [
        ("", {"by_unit": "level", "method": "sequential"}, "shared parameters alone"),
        ("", {"by_unit": "level", "profile": "level"}, "for shared parameters"),
        ("", {"by_unit": "sd"}, "not being estimated"),
        ("", {"by_unit": "levl"}, "level"),
        ("", {"by_unit": "level", "unit": None, "where": "id=00"}, "--unit"),
        (HIERARCHY, {"by_unit": "mu"}, "must be shared"),
        (HIERARCHY + "del priors['mu']", {}, "mu, which has no prior"),
        (HIERARCHY, {"priors": {"level": "uniform(0, spread)"}, "method": "posterior"}, "bound"),
        (HIERARCHY, {"method": "posterior", "draws": 1e7}, "--draws can be at most"),
    ],
)
def test_what_cannot_be_fitted_is_refused(here, changes, settings, words):
    write_panel(2, 3, changes)
    with pytest.raises(mrpf.InputError, match=words):
        mrpf.fit(**{**FIT, **settings})


def test_a_unit_whose_data_is_impossible_is_named(here):
    write_panel(
        3,
        4,
        "import numpy as np\n"
        "def log_likelihood(x, y, step, p): return x * 0 + np.log(step.unit != '01')",
    )
    with pytest.raises(mrpf.RunError, match="'01'"):
        mrpf.fit(**SMALL, **FIT)


@given(st.integers(0, 2**32), st.integers(1, 4), st.lists(st.booleans(), min_size=1, max_size=4))
def test_the_arrow_solves_as_the_whole_matrix_does(seed, units, is_own):
    rng, size, names = np.random.default_rng(seed), len(is_own), list("abcd")[: len(is_own)]
    own = [name for name, flag in zip(names, is_own, strict=True) if flag]
    space = PanelSpace(dict.fromkeys(names, "normal(0, 1)"), own, dict.fromkeys(names))
    roots, slopes = rng.normal(size=(units, size, size)), rng.normal(size=(units, size))
    information = roots @ roots.swapaxes(1, 2) + np.eye(size)
    places = np.arange(size) + size * np.outer(range(units), is_own)
    seen = places[..., None] == np.unique(places)
    inverse = np.linalg.inv(np.einsum("uia,uij,ujb->ab", seen, information, seen))
    arrow = Arrow(Curvature(information, 0 * information), space)
    step = arrow.step(slopes, np.tile(1e6 * np.eye(size), (units, 1, 1)))
    assert step == pytest.approx(seen @ inverse @ np.einsum("uia,ui->a", seen, slopes))
    assert arrow.covariances() == pytest.approx(seen @ inverse @ seen.swapaxes(1, 2))


@given(st.floats(-2, 2), st.floats(-2, 2), st.floats(-2, 2))
def test_a_prior_that_names_others_is_their_density(first, second, free):
    priors = {
        "a": "lognormal(m, sigma=s)",
        "b": "gamma(s, 2)",
        "m": "normal(1, 2)",
        "s": "exponential(1)",
    }
    space = PanelSpace(priors, ["a", "b"], {"a": 1.0, "b": 1.0})
    hyper, point = np.array([first, second]), np.array([free, -free])
    (m, s), (a, b) = space.hyper.natural(hyper), space.space.natural(point)
    exact = stats.lognorm.logpdf(a, s, scale=np.exp(m)) + stats.gamma.logpdf(b, s, scale=2)
    assert space.log_priors(point[None], hyper)[1][0] == pytest.approx(exact + np.log(a * b))


@given(st.integers(0, 2**32), st.integers(1, 4), st.booleans())
def test_an_exact_quadratic_is_found_from_one_unit_or_from_few_pairs_of_many(seed, size, pooled):
    rng, pairs = np.random.default_rng(seed), size + 2 if pooled else least_pairs(size)
    units, axes = units_to_pool(pairs, size), np.eye(size) + 0.1 * rng.normal(size=(size, size))
    slopes, bend = (
        rng.normal(size=(units, size)) / 4,
        np.cov(rng.normal(size=(size, 9))) * np.eye(size) / 9,
    )
    z = np.array([design(pairs, size, rng) for _ in range(units)])
    points = np.stack([side * z @ axes.T for side in (1, -1, 0)], axis=1)
    values = np.einsum("uspi,ui->usp", points, slopes) - np.sum(points @ bend * points, axis=3) / 2
    found = fit_quadratics(z, axes, values)
    assert found.slope == pytest.approx(slopes)
    assert found.information[0] == pytest.approx(bend, abs=1e-9)
