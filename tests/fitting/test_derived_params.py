"""Rows of parameters.csv that follow from the estimated ones."""

import numpy as np
import pytest
from fit_support import SAMPLE, fit_plain, warned

import mrpf
from mrpf._fitting.derived import with_derived
from mrpf._fitting.findings import Estimates, Findings, Predicted
from mrpf._fitting.space import Space
from mrpf._model.form import Model

SPACE = Space({"a": "normal(0, 1)", "b": "lognormal(0, 1)"}, {"a": 0.0, "b": 1.0})


def rows_of(function, findings):
    source = dict.fromkeys(("initial", "transition", "log_likelihood"), print)
    source |= {"states": ["x"], "params": {"a": 0.0, "b": 1.0}, "derived_params": function}
    rows = with_derived(findings, Model("m", source, {}), SPACE)
    table = zip(rows.names, *rows.columns.values(), strict=True)
    return {name: cells for name, *cells in table}, " ".join(rows.warnings)


def at_maximum(function, covariance=((0.04, 0.01), (0.01, 0.01))):
    """a is 3 and b is 2; `covariance` is of a and log b."""
    found = Findings(Estimates(np.array([3.0, 2.0])), 0, 0, {}, {}, Predicted())
    found.covariance = np.array(covariance)
    return rows_of(function, found)


def over_draws(function):
    values = np.exp(np.random.default_rng(1).standard_normal((2, 2000))) - [[1], [0]]
    table = [("chain", None), ("draw", None), *zip("ab", values, strict=True), ("l", None)]
    columns = Estimates(values.mean(axis=1), ess=np.full(2, 2000.0))
    found = Findings(columns, 0, 0, {"chains": 1}, {"draws": table}, Predicted())
    return values, *rows_of(function, found)


def test_a_maximum_s_error_counts_the_correlation():
    rows, said = at_maximum(lambda p: {"ratio": p.a / p.b, "pair": [p.a, 7]})
    assert rows["ratio"][:2] == pytest.approx([1.5, (0.04 / 4 - 1.5 * 0.01 + 2.25 * 0.01) ** 0.5])
    assert rows["pair[0]"][:2] + rows["pair[1]"][:2] == pytest.approx([3, 0.2, 7, 0])
    assert said == ""


@pytest.mark.parametrize("function", [lambda p: (p.a - 3) ** 2, lambda p: p.a > 2.9])
def test_no_error_is_given_where_a_line_is_no_guide(function):
    rows, said = at_maximum(lambda p: {"f": function(p)})
    assert np.isnan(rows["f"][1])
    assert "no standard error for f: it is far from linear" in said


def test_a_parameter_without_an_error_blanks_only_what_depends_on_it():
    rows, said = at_maximum(lambda p: {"f": -p.a, "g": p.a * p.b}, [[0.04, np.nan], [np.nan] * 2])
    assert [rows["f"][1], rows["g"][1]] == pytest.approx([0.2, np.nan], nan_ok=True)
    assert "for g: there is none for b" in said


def test_a_posterior_s_rows_are_of_each_draw_and_say_when_they_have_no_mean():
    (a, b), rows, said = over_draws(lambda p: {"f": p.a - p.b, "g": p.a**-2, "h": np.log(p.a)})
    ends = np.quantile(a - b, [0.025, 0.975])
    assert rows["f"][:4] == pytest.approx([(a - b).mean(), (a - b).std(ddof=1), *ends])
    assert rows["g"][:2] == pytest.approx([np.median(a**-2), np.nan], nan_ok=True)
    assert np.isnan(rows["h"]).all()
    assert "mean and sd of g" in said
    assert f"h is not a finite number at {(a < 0).sum():,} of" in said


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda p: p.c, "p.c is not in"),
        (lambda p, t: 1, "passed over"),
        (lambda p: (1, 2), "a dict"),
        (lambda p: {"m": np.eye(2)}, "m is not a real number"),
        (lambda p: {"a": 1.0}, "another name"),
    ],
)
def test_a_faulty_function_costs_no_fit(function, words):
    rows, said = at_maximum(function)
    assert list(rows) == ["a", "b"]
    assert words in said


@pytest.mark.parametrize("method", ["maximum", "sequential"])
def test_shares_sum_to_one_in_a_fit_and_in_a_run_from_it(here, method):
    sizes = {"draws": 100, "particles": 2, "starts": None, "iterations": None}
    fit = fit_plain(
        {"list": "dirichlet(1)"},
        "6 * p.list[step.index % 3]",
        "derived_params = lambda p: {'first': 6 * p.list[0]}",
        method=method,
        out="f",
        **(sizes if method == "sequential" else {}),
    )
    means = np.roll(SAMPLE.reshape(-1, 3).mean(axis=0), 1)
    assert list(fit.estimates.values()) == pytest.approx(means / 6, abs=0.04)
    assert sum(fit.estimates.values()) == pytest.approx(1)
    # Four rows for each mean, less a third of their variance for the known sum.
    assert fit["first"]["sd"] == pytest.approx(6**-0.5, rel=0.3)
    assert fit["list[2]"]["sd"] == pytest.approx(6**-1.5, rel=0.3)
    assert not warned(fit, "ridge")
    run = mrpf.run(from_fit="f", particles=200, seed=1, workers=1, quiet=True)
    assert sum(run.info["settings"]["params"]["list"]) == pytest.approx(1)
