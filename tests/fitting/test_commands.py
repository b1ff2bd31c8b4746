"""One seed, one answer: on any runner, after any interruption, and in any number of parts."""

import json
import os
import signal
import subprocess
import sys
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from fit_support import SAMPLE, fit_plain, write_plain
from support import MRPF, command, wait_until

import mrpf

WIDE = "uniform(-10, 10)"
SOURCE = "--model model.py --data data.csv --seed 1 -q"
MAXIMUM = f"fit {SOURCE} --starts 3 --iterations 15 --particles 100"
RANDOM = """
import glob, os, time
priors = {"a": "uniform(-10, 10)", "sd": "half_normal(3)"}

def transition(x, step, p, rng):
    return rng.normal(0.0, 0.5, x.shape)

def initial(n, p, rng):
    # Once some jobs are stored, waits for as long as the file `hold` exists.
    while os.path.exists("hold") and len(glob.glob("f/.work/checkpoint-*")) > 1:
        open("holding", "w").close()
        time.sleep(0.05)
    time.sleep(0.01 * os.path.exists("hold"))
    return np.zeros(n)
"""


def tables(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


def test_workers_and_compiling_change_no_byte(here):
    write_plain(more=RANDOM)
    command(f"{MAXIMUM} --workers 1 --compile never --out one")
    command(f"{MAXIMUM} --workers 2 --out two")
    assert tables("one") == tables("two")
    assert tables("one").keys() == {"parameters.csv", "starts.csv", "traces.csv"}
    assert tables("one")["parameters.csv"].startswith(b"name,estimate,sd,lower,upper,r_hat,ess\na,")


def test_the_local_runner_and_the_job_class_give_the_same_bytes(here):
    write_plain(more=RANDOM)
    Path("c.toml").write_text(
        'model = "model.py"\ndata = "data.csv"\n'
        "seed = 1\nstarts = 1\niterations = 2\nparticles = 50\n"
    )
    mrpf.fit("c.toml", out="embedded", workers=1, quiet=True)
    mrpf.fit("c.toml", out="local", workers=2, runner="local", quiet=True)
    assert tables("local") == tables("embedded")
    by_hand = [sys.executable, "-m", "mrpf.jobs.fit", "--config", "c.toml", "-r", "inline", "-q"]
    assert subprocess.check_output(by_hand) == tables("embedded")["parameters.csv"]


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_fit_resumes_to_the_same_bytes(here, blow):
    write_plain(more=RANDOM)
    sizes = {"starts": 3, "iterations": 15, "particles": 100, "seed": 1, "quiet": True}
    mrpf.fit(model="model.py", data="data.csv", workers=1, out="whole", **sizes)
    Path("hold").touch()
    with subprocess.Popen([*MRPF, *f"{MAXIMUM} --workers 1 --out f".split()]) as driver:
        try:
            wait_until(Path("holding").exists)
        finally:
            os.kill(driver.pid, blow)
    Path("hold").unlink()
    record = json.loads(Path("f/fit.json").read_text())
    if blow == signal.SIGINT:
        assert (driver.returncode, record["status"]) == (130, "interrupted")
        assert record["best_so_far"]["log_likelihood"] < 0
    with pytest.raises(mrpf.InputError, match="mrpf resume"):
        mrpf.load("f")
    assert "Going on after job 0" not in command("resume f --workers 2").stderr
    assert tables("f") == tables("whole")


def test_added_draws_are_those_of_a_longer_fit(here):
    sizes = {"method": "posterior", "chains": 2, "warmup": 40}
    fit_plain(None, more=RANDOM, draws=70, out="long", **sizes)
    fit_plain(None, more=RANDOM, draws=30, out="short", **sizes)
    with pytest.raises(mrpf.InputError, match="pass --draws 50"):
        mrpf.resume("short", draws=20)
    with pytest.raises(mrpf.InputError, match="--iterations is for --method maximum"):
        mrpf.resume("short", iterations=20)
    assert mrpf.resume("short", draws=70, workers=2, quiet=True).draws["a"].shape == (2, 70)
    assert tables("short") == tables("long")
    assert tables("long")["draws.csv"].startswith(b"chain,draw,a,sd,log_likelihood\n1,1,")


def test_added_iterations_go_on_from_the_stored_ones(here):
    fit_plain({"a": WIDE}, starts=1, iterations=3, out="f")
    before = tables("f")["traces.csv"]
    assert "30 iterations" in command("resume f --iterations 30 --workers 1").stdout
    assert tables("f")["traces.csv"].startswith(before)
    assert mrpf.load("f").estimates["a"] == pytest.approx(2, abs=0.15)


def test_a_folder_is_never_replaced_unasked_and_holds_one_kind_of_result(here):
    fit_plain({"a": WIDE}, starts=1, iterations=1, out="f")
    run = {"model": "model.py", "data": "data.csv", "particles": 10, "out": "f", "quiet": True}
    with pytest.raises(mrpf.InputError, match="--overwrite"):
        mrpf.run(**run)
    mrpf.run(**run, overwrite=True)
    assert sorted(os.listdir("f")) == ["run.json", "series.mrpf", "summary.csv"]
    with pytest.raises(mrpf.InputError, match="add to a fit"):
        mrpf.resume("f", draws=10)


def test_a_run_over_a_posterior_forecasts_with_the_parameters_uncertainty(here):
    posterior = {"method": "posterior", "chains": 2, "warmup": 200, "draws": 1000}
    fit_plain(
        {"b": WIDE}, "0", "def initial(n, p, rng): return np.zeros(n) + p.b", out="f", **posterior
    )
    Path("c.toml").write_text("[params]\nb = 9.0\n")
    sizes = {"particles": 5e4, "set_size": 50, "workers": 1, "seed": 1, "quiet": True}
    run = mrpf.run("c.toml", from_fit="f", forecast=1, predict=True, out="r", **sizes)
    assert run.mean[-1] == pytest.approx(2, abs=0.05)
    assert run.sd[-1] == pytest.approx(len(SAMPLE) ** -0.5, rel=0.12)
    predicted = np.genfromtxt("r/predicted.csv", delimiter=",", names=True)
    assert predicted["y_sd"][-1] == pytest.approx((1 + 1 / len(SAMPLE)) ** 0.5, abs=0.02)


def test_check_and_plan_take_a_fit(here):
    write_plain(more=RANDOM)
    source = "--model model.py --data data.csv --workers 1"
    assert "Ready to fit." in command(f"check {source} --method posterior").stdout
    planned = command(f"plan {source} --starts 2 --iterations 2 --price 1 --instances 1").stdout
    assert "One machine is the better choice for this fit." in planned


@pytest.mark.parametrize("method", ["posterior", "sequential"])
def test_a_posteriors_plan_chooses_its_particles_from_a_short_chain(here, method):
    write_plain(more='priors = {"a": "uniform(0, 4)"}')
    planned = command(f"plan --model model.py --data data.csv --method {method}").stdout
    assert "about 50 particles" in planned  # the fewest, since this likelihood has no noise


def test_priors_that_are_something_else_do_not_fail_a_runs_check(here):
    write_plain(more="priors = [0.2, 0.8]")
    done = command("check --model model.py --data data.csv --workers 1")
    assert "Ready to run." in done.stdout
    assert "but not fitted" in done.stderr


@pytest.mark.parametrize("method", ["maximum", "posterior"])
def test_the_report_has_every_section_and_keeps_names_as_text(here, method):
    name = "=<script>$a^$"
    more = f"params[{name!r}] = 1.0"
    sizes = {"chains": 2, "warmup": 20, "draws": 30} if method == "posterior" else {"profile": "a"}
    mean = f"p.a + getattr(p, {name!r}) * (step.index - 6.5)"
    fit = fit_plain({"a": WIDE, name: WIDE}, mean, more, method=method, out="f", **sizes)
    assert list(fit.estimates) == list(fit.to_frame().index) == ["a", name]
    assert f"\n'{name}," in Path("f/parameters.csv").read_text()
    Path("model.py").unlink()
    Path("data.csv").unlink()
    command("report f")
    page = Path("f/report.html").read_text()
    own = "Priors and posteriors" if method == "posterior" else "Profiles"
    for section in ("Data and predictions", own, "Traces", "Pairs"):
        assert f'<img alt="{section}"' in page
    assert "<script>" not in page
    assert name in unescape(page)


def test_the_reports_predictions_are_the_models(here):
    from scipy.stats import norm

    fit = fit_plain({"a": WIDE}, particles=640)
    bands, levels = fit._details["bands"], fit._details["levels"]
    np.testing.assert_allclose(bands[:, 0].mean(axis=1), norm(2).ppf(levels), atol=0.1)
