"""Whole runs: --compile changes the time, and never a byte."""

from pathlib import Path

import pytest
from recorded import needs_interpreter
from support import command, record, write_data, write_model

import mrpf
from mrpf._base.errors import InputError, RunError
from mrpf._kernels import kernels

pytestmark = needs_interpreter

BOUNDED = """
states = ["x", "count", "skewed"]

def initial(n, p, rng):
    return rng.normal(0.0, 1.0, (3, n))

def transition(x, step, p, rng):
    moved = x[0] + rng.normal(0.0, 1.0, x[0].shape)
    return moved, rng.poisson(abs(moved)), np.exp(9 * moved * (step.index % 7 == 0))

def log_likelihood(x, y, step, p):
    return np.where(abs(y - x[0]) < 3, -0.5 * (y - x[0]) ** 2, -np.inf)

def observe(x, step, p, rng):
    return x[0]
"""


def run(mode, **settings):
    settings = {"particles": 6000, "set_size": 250, "seed": 1, "workers": 1, **settings}
    mrpf.run(model="model.py", data="data.csv", compile=mode, out=mode, quiet=True, **settings)
    files = [*Path(mode).glob("*.csv"), *Path(mode).glob("particles/*")]
    return {file.name: file.read_bytes() for file in files}, record(mode)["log_likelihood"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "settings",
    [
        {"ess_threshold": 1},
        {"ess_threshold": 0.4, "forecast": 3, "save_particles": "last"},
        {"ess_threshold": 0.2, "set_size": 8, "pooling": "equal"},
        {"algorithm": "hierarchical", "replicates": 2},
    ],
    ids=str,
)
def test_rows_that_run_wholly_in_c_give_the_same_files(here, monkeypatch, settings):
    write_model(BOUNDED)
    data = Path(write_data(37))
    lines = data.read_text().splitlines()
    data.write_text("\n".join([*lines[:5], "5,", *lines[6:]]))
    rows, original = [], kernels.interpreter.run_stretch

    def counted(*arguments):
        rows.append(original(*arguments))
        return rows[-1]

    monkeypatch.setattr(kernels.interpreter, "run_stretch", counted)
    assert run("always", **settings) == run("never", **settings)
    assert sum(rows) > 30
    assert record("always")["compiled_functions"] == ["transition", "log_likelihood"]
    assert record("never")["compiled_functions"] == []


@pytest.mark.parametrize(
    "settings",
    [{"algorithm": "iterative"}, {"workers": 2, "predict": True}, {"resampling": "residual"}],
    ids=str,
)
def test_other_ways_of_running_give_the_same_files(here, settings):
    write_model()
    write_data()
    assert run("always", **settings) == run("never", **settings)


@pytest.mark.parametrize(
    "line",
    ["np.where(rare, np.nan, x)", "x + rng.poisson(np.where(rare, -1, 0))"],
)
def test_a_rare_fault_is_reported_in_the_same_words(here, line):
    write_model(f"""
        def transition(x, step, p, rng):
            x = rng.normal(0.0, 1.0, x.shape)
            rare = (x > 4.2) & (step.index == 13)
            return {line}
    """)
    write_data(15)
    messages = set()
    for mode in ("always", "never"):
        with pytest.raises(RunError, match="transition") as caught:
            run(mode, particles=3e5)
        messages.add(str(caught.value).replace(mode, ""))
    (message,) = messages
    assert "In sets 1-" not in message  # so the row had been recorded


@pytest.mark.filterwarnings("ignore")
def test_a_pass_of_iterated_filtering_in_c_gives_the_same_fit(here):
    def fitted(mode):
        sizes = {"starts": 1, "iterations": 3, "particles": 300, "workers": 1, "seed": 1}
        mrpf.fit("nile", compile=mode, out=mode, quiet=True, **sizes)
        return {file.name: file.read_bytes() for file in Path(mode).glob("*.csv")}

    compiled = fitted("always")
    assert compiled["traces.csv"].count(b"\n") > 3
    assert compiled == fitted("never")


def test_always_is_an_error_that_names_the_line(here):
    write_model("def transition(x, step, p, rng):\n    return np.array(list(x))\n")
    write_data()
    with pytest.raises(InputError, match=r"transition.*line \d+: return np.array"):
        run("always")
    assert "return np.array" in command("check --model model.py --data data.csv").stdout


def test_without_the_extension_auto_runs_plainly_and_always_says_why(here, monkeypatch):
    write_model()
    write_data()
    monkeypatch.setattr(kernels, "interpreter", None)
    with pytest.raises(InputError, match="C compiler"):
        run("always")
    run("auto", particles=6e6, set_size=10_000)
    assert record("auto")["compiled_functions"] == []
