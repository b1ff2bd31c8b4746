"""Fits of coupled units, against the Kalman filter's maximum."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from coupled_support import BM, ring_data, ring_kalman, write_ring
from scipy import optimize
from support import command, public_data

import mrpf

FIT = {
    "model": "model.py",
    "data": "ring.csv",
    "unit": "place",
    "seed": 1,
    "workers": 1,
    "quiet": True,
}


def write(y, changes=""):
    Path("model.py").write_text(BM.read_text() + changes)
    write_ring(y)


def maximum(log_likelihood, start):
    return -optimize.minimize(lambda u: -log_likelihood(np.exp(u)), np.log(start)).fun


def test_the_iterated_block_filter_fits_shared_and_own_parameters(here):
    y = ring_data(8, 40, tau=np.array([0.7, 2.5] * 4))
    write(y)
    given = {"params": {"rho": 0.4}}
    sizes = {"particles": 1000, "starts": 1, "iterations": 45, "block_size": 2, "radius": 1}
    fit = mrpf.fit(by_unit="tau", start={"sigma": 2.5}, out="f", **given, **sizes, **FIT)
    assert fit.info["search"] == "iterated block filter"
    best = maximum(lambda v: ring_kalman(y, 0.4, v[0], v[1:])[0], np.ones(9))
    # As near as the truth itself usually is: a half for each parameter.
    assert ring_kalman(y, 0.4, fit.estimates["sigma"], fit.estimates["tau"])[0] > best - 4.5
    run = mrpf.run(from_fit="f", particles=20_000, seed=1, workers=1, quiet=True)
    assert abs(run.log_likelihood - fit.log_likelihood) < 5
    assert mrpf.resume("f", iterations=46, quiet=True).info["iterations"] == 46
    command("report f")


def test_a_model_that_needs_plain_numbers_is_fitted_too(here):
    y = ring_data(2, 30)
    write(y)
    sizes = {"particles": 400, "iterations": 8, "block_size": "all"}
    fit = mrpf.fit(params={"sigma": 1, "tau": 1}, start={"rho": 0.1}, **sizes, **FIT)
    grid = np.linspace(0, 0.9, 91)
    exact = np.array([ring_kalman(y, rho)[0] for rho in grid])
    assert fit.info["search"] == "evolution"
    assert ring_kalman(y, fit.estimates["rho"])[0] > exact.max() - 0.3


@pytest.mark.parametrize(
    "asked", [{"method": "posterior"}, {"method": "sequential"}, {"profile": "rho"}]
)
def test_what_needs_an_unbiased_likelihood_is_refused(here, asked):
    write(ring_data(3, 3))
    with pytest.raises(mrpf.InputError, match="block filter's is biased"):
        mrpf.fit(**asked, **FIT)


def test_a_coupled_fit_is_checked_and_planned(here):
    write(ring_data(3, 3))
    flags = "--model model.py --data ring.csv --unit place --method maximum --block-size all"
    assert "would estimate rho, sigma and tau" in command(f"check {flags}").stdout
    assert "this machine" in command(f"plan {flags}").stdout


@pytest.mark.slow
def test_the_published_ring_of_40_from_a_poor_guess():
    data, start = public_data("bm/bm_U40_N50.csv"), {"rho": 0.1, "sigma": 3, "tau": 0.4}
    fit = mrpf.fit(model=BM, data=data, unit="unit", start=start, seed=1)
    y = pd.read_csv(data).y.to_numpy().reshape(40, -1).T
    best = maximum(lambda values: ring_kalman(y, *values)[0], [0.4, 1, 1])
    print(fit, best, ring_kalman(y, **fit.estimates)[0])
    assert ring_kalman(y, **fit.estimates)[0] > best - 3
