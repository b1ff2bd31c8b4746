import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ALGORITHMS, command, record, summary, write_data, write_model

import mrpf
from mrpf._driver.inputs.config import examples
from mrpf._model.files import built_in_models


def test_the_nile_example_writes_the_documented_files(here):
    done = command("run nile")
    assert done.stdout.startswith("log-likelihood -641.")
    assert "100 rows" in done.stderr
    header, first, *_ = summary("runs/nile").decode().splitlines()
    assert header == (
        "time,level_mean,level_sd,level_se,level_q05,level_q50,level_q95,ess,set_ess,log_likelihood"
    )
    assert first.startswith("1871,")
    facts = record("runs/nile")
    assert [facts[k] for k in ("format", "status", "particles", "jobs")] == [1, "complete", 1e5, 1]
    assert facts["settings"]["params"]["q"] == 1469.1
    assert sorted(os.listdir("runs/nile")) == ["run.json", "series.mrpf", "summary.csv"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--particles 0", "--particles must be a whole number"),
        ("--particles 2.5", "--particles must be a whole number"),
        ("--particles 1e30", "--particles must be a whole number"),
        ("--particles 1e9 --set-size 2 --algorithm hierarchical", "at most 10,000,000 sets"),
        ("--particles 1e10 --save-particles all", "saved particles would take"),
        ("--seed -1", "--seed must be"),
        ("--ess-threshold nan", "--ess-threshold must be a number from 0 to 1"),
        ("--algorithm fast", "'no-iteration', 'iterative', 'hierarchical'"),
        ("--quantiles 5,50", "levels between 0 and 1"),
        ("--param qq=1", "Did you mean 'q'"),
        ("--param q=big", "'q' must be a number"),
        ("--param q", "NAME=VALUE"),
        ("--model local_level", "Did you mean 'local-level'"),
        ("--model gone.py", "no model file gone.py"),
        ("--data gone.csv", "gone.csv"),
        ("--resampling learned", "--policy"),
        ("--runner hadoop --hadoop pyton=x", "Did you mean 'python'"),
        ("--runner hadoop", "HADOOP_HOME"),
    ],
)
def test_bad_settings_exit_with_2_and_write_nothing(here, flags, message):
    environment = {**os.environ, "HADOOP_HOME": str(here)}
    assert message in command(f"run nile --out r {flags}", status=2, env=environment).stderr
    assert not Path("r").exists()


def test_a_config_has_paths_relative_to_itself_and_yields_to_flags(here):
    Path("study").mkdir()
    write_model(name="study/m.py"), write_data(name="study/d.csv")
    text = 'model = "m.py"\ndata = "d.csv"\nout = "o"\nparticles = 1e3\nset-size = 300\n'
    Path("study/c.toml").write_text(text + "[params]\nq = 2\nr = 3\n")
    command("run study/c.toml --param r=4 --quantiles 0.025,0.5")
    facts = record("study/o")
    assert (facts["settings"]["params"], facts["particles"]) == ({"q": 2, "r": 4}, 1200)
    assert b"x_q025,x_q50,ess" in summary("study/o")
    Path("study/c.toml").write_text(text + "partcles = 5\n")
    assert "Did you mean 'particles'" in command("run study/c.toml", status=2).stderr
    assert "not a TOML config" in command("run study/d.csv", status=2).stderr


def test_another_run_is_replaced_only_when_asked_and_only_by_a_finished_one(here):
    settings = {"data": write_data(), "particles": 500, "out": "r"}
    mrpf.run(model=write_model(), save_particles="all", **settings)
    Path("r/notes.txt").write_text("mine")
    before = summary("r"), record("r")
    with pytest.raises(mrpf.InputError, match="--overwrite"):
        mrpf.run(model="model.py", **settings)
    faulty = write_model("transition = lambda x, step, *_: x + 1 // (3 - step.index)", "bad.py")
    with pytest.raises(mrpf.RunError):
        mrpf.run(model=faulty, overwrite=True, **settings)
    assert (summary("r"), record("r")) == before
    mrpf.run(model="model.py", overwrite=True, **settings)
    assert sorted(os.listdir("r")) == ["notes.txt", "run.json", "series.mrpf", "summary.csv"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("pooling", ["weighted", "equal"])
def test_saved_particles_open_with_numpy_and_reproduce_the_summary(here, algorithm, pooling):
    result = mrpf.run(
        model=write_model(), data=write_data(9), algorithm=algorithm, pooling=pooling, out="r",
        particles=6000, set_size=20, replicates=2, selection_threshold=0.9, save_particles="all",
        seed=1,
    )  # fmt: skip
    for at in range(9):
        saved = np.load(f"r/particles/row-{at + 1:06d}.npz", allow_pickle=False)
        (x,), weights = saved["states"], saved["weights"]
        assert (saved["time"], len(x)) == (str(at + 1), 6000)
        assert weights @ x == pytest.approx(result.mean[at])
        assert weights @ (x - weights @ x) ** 2 == pytest.approx(result.sd[at] ** 2)
        assert 1 / (weights @ weights) == pytest.approx(result["ess"][at])


def test_there_is_no_standard_error_without_independent_parts():
    for settings in ({"algorithm": "iterative"}, {"particles": 500}):
        result = mrpf.run("nile", **settings)
        assert result.log_likelihood_se is None
        assert np.isnan(result.se).all()


@pytest.mark.parametrize("name", built_in_models())
def test_each_built_in_model_simulates_and_its_printed_copy_filters_alike(here, name):
    command(f"simulate --model {name} --steps 4 --seed 0 --out d.csv")
    Path("copy.py").write_text(command(f"models {name}").stdout)
    ours, copy = (
        mrpf.run(model=m, data="d.csv", particles=2000, seed=1) for m in (name, "copy.py")
    )
    assert ours.log_likelihood == copy.log_likelihood < 0
    header = next(csv.reader(Path("d.csv").read_text().splitlines()))
    assert header[0] == "time"
    assert header[-len(ours.states) :] == ours.states


def test_simulated_series_have_the_models_variances(here):
    command(f"simulate --model {write_model()} --param r=4 --steps 5000 --seed 1 --out d.csv")
    _, y, x = np.loadtxt("d.csv", delimiter=",", skiprows=1).T
    for values, variance in ((np.diff(x), 1), (y - x, 4)):
        assert abs(values.var() / variance - 1) < 4 * np.sqrt(2 / len(values))
    assert "--overwrite" in command("simulate --model sir --steps 2 --out d.csv", status=2).stderr


@pytest.mark.parametrize("name", examples())
def test_every_shipped_config_runs(here, name):
    result = mrpf.run(name, runner="embedded", particles=100, set_size=50, out="r")
    assert np.isfinite(result.log_likelihood)


@pytest.mark.parametrize("runner", ["embedded", "local"])
def test_check_tries_the_model_the_data_and_the_runner(here, runner):
    assert "a small job ran" in command(f"check nile --runner {runner}").stdout
    model = write_model("del initial")
    assert "no function initial" in command(f"check nile --model {model}", status=2).stderr
    assert os.listdir() == [model]


@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        ("import mrpf.jobs.iterative", "click boto3 matplotlib tqdm mrpf._driver mrpf._data"),
        (
            "import mrpf; mrpf.run('nile')",
            "mrjob boto3 matplotlib pandas numpy.ma charset_normalizer",
        ),
    ],
)
def test_tasks_and_plain_runs_import_little(program, unwanted):
    printed = subprocess.check_output(
        [sys.executable, "-c", f"{program}; import sys; print(*sys.modules)"]
    )
    assert not set(unwanted.split()) & set(printed.decode().split())


def test_dist_needs_only_numpy():
    program = (
        "import sys, numpy.random; before = set(sys.modules);"
        "from mrpf import dist; dist.log_gamma(3);"
        "print(*{m.split('.')[0] for m in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    imported = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert set(imported) <= {"mrpf", "numpy"}
