"""One seed, one summary.csv."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ALGORITHMS, ROOT, command, record, summary, write_data, write_model

import mrpf
from mrpf._base.records import Kind, Record
from mrpf.runners.streaming import wire
from mrpf.runners.streaming.runner import part_patterns

SMALL = {"particles": 14_000, "set_size": 70, "seed": 0, "selection_threshold": 0.99}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("extra", [{}, {"replicates": 3, "pooling": "equal", "forecast": 2}])
def test_workers_and_rewrite_routes_change_no_byte(here, algorithm, extra):
    settings = {"model": write_model(), "data": write_data(12), "algorithm": algorithm}
    ways = [{"workers": 1}, {"workers": 2}, {"workers": 3}, {"rewrite": "driver"}]
    for number, way in enumerate(ways):
        mrpf.run(**settings, **SMALL, **extra, **way, out=str(number))
    assert len({summary(str(number)) for number in range(len(ways))}) == 1


@pytest.mark.parametrize(
    ("algorithm", "rewrite"), [*((name, "cluster") for name in ALGORITHMS), ("iterative", "driver")]
)
def test_the_local_runner_ships_siblings_and_gives_the_same_bytes(here, algorithm, rewrite):
    Path("tools").mkdir()
    Path("tools/noise.py").write_text("from scale import SD\n")
    Path("scale.py").write_text("SD = 0.8\n")
    Path("drift.txt").write_text("0.25")
    model = write_model("""
        import os, pathlib
        data_files = ["drift.txt"]
        DRIFT = float(pathlib.Path(__file__).with_name("drift.txt").read_text())
        print("loading")
        def transition(x, step, p, rng):
            from tools.noise import SD
            print("a\\tprint")
            os.write(1, b"from compiled code")
            return x + rng.normal(DRIFT, SD, x.shape)
    """)
    settings = {"model": model, "data": write_data(3), "algorithm": algorithm, **SMALL}
    mrpf.run(**settings, out="a", save_particles="last")
    mrpf.run(**settings, out="b", save_particles="last", runner="local", rewrite=rewrite, workers=1)
    assert summary("a") == summary("b")
    assert record("a")["kernels"] == record("b")["kernels"]
    saved = [np.load(f"{run}/particles/row-000003.npz")["states"] for run in "ab"]
    np.testing.assert_array_equal(*saved)


def test_a_models_error_in_a_local_task_reaches_the_terminal(here):
    write_model("def transition(x, step, p, rng):\n    return x + {1: 0}[step.index]\n")
    done = command(f"run --model model.py --data {write_data()} --runner local --out r", status=1)
    assert "at time 2 (row 2)" in done.stderr
    assert "KeyError: 2" in done.stderr
    assert done.stderr.count('File "') == 1


def test_spawned_workers_give_the_same_bytes(here):
    settings = {"model": write_model(), "data": write_data(), "algorithm": "iterative", **SMALL}
    Path("script.py").write_text(
        "import multiprocessing, mrpf\n"
        "if __name__ == '__main__':\n"
        "    multiprocessing.set_start_method('spawn')\n"
        f"    mrpf.run(**{settings}, workers=2, out='spawned')\n"
    )
    subprocess.run([sys.executable, "script.py"], check=True)
    mrpf.run(**settings, out="forked")
    assert summary("spawned") == summary("forked")


def test_a_run_works_inside_a_users_own_process_pool(here):
    Path("sweep.py").write_text(
        "import multiprocessing, mrpf\n"
        "def one(out):\n"
        "    mrpf.run('nile', workers=2, out=out)\n"
        "if __name__ == '__main__':\n"
        "    with multiprocessing.Pool(1) as pool:\n"
        "        pool.map(one, ['inside'])\n"
        "    one('outside')\n"
    )
    subprocess.run([sys.executable, "sweep.py"], check=True)
    assert summary("inside") == summary("outside")


@pytest.mark.parametrize(
    ("algorithm", "flags"),
    [("no-iteration", ["-r", "local"]), ("iterative", []), ("hierarchical", ["-r", "inline"])],
)
def test_a_job_class_runs_by_hand(here, algorithm, flags):
    Path("run.toml").write_text(f'model = "{write_model()}"\ndata = "{write_data(3)}"\nseed = 4\n')
    script = ROOT / "jobs" / f"{algorithm.replace('-', '_')}.py"
    printed = subprocess.check_output([sys.executable, script, "--config", "run.toml", *flags])
    mrpf.run("run.toml", algorithm=algorithm, out="r")
    assert printed == summary("r")


def test_the_numpy_twin_says_so_and_agrees_to_rounding(here):
    done = command(
        "run nile --particles 2e4 --out twin", env={**os.environ, "MRPF_KERNELS": "numpy"}
    )
    assert "slower" in done.stderr
    assert record("twin")["kernels"] == "numpy"
    twin, compiled = mrpf.load("twin"), mrpf.run("nile", particles=2e4)
    for column in ("level_mean", "level_se", "level_q05", "ess", "log_likelihood"):
        np.testing.assert_allclose(twin[column], compiled[column], rtol=1e-8)


def test_a_drawn_seed_is_recorded_and_repeats_the_run():
    first, second = (mrpf.run(model="kitagawa", data=[1.0, 2.0], particles=99) for _ in "ab")
    again = mrpf.run(
        model="kitagawa", data=[1.0, 2.0], particles=99, seed=first.info["settings"]["seed"]
    )
    assert first.log_likelihood == again.log_likelihood != second.log_likelihood


@given(st.integers(1, 8), st.integers(1, 3000), st.integers(0, 10**6 - 1), st.sampled_from(Kind))
def test_hadoops_partitioner_sends_each_key_where_it_was_steered(results, holders, key, kind):
    partition, hashed = wire.Partition(results, holders, 10**6), 1
    for byte in partition.key(kind, key):
        hashed = (31 * hashed + byte) % 2**32
    reducer = (hashed & 0x7FFFFFFF) % partition.reducers
    assert reducer == partition.reducer_of(kind, key)
    assert (reducer >= results) == (kind == Kind.PARTICLES)


@given(st.integers(1, 8), st.integers(1, 1200))
def test_part_patterns_match_just_the_particle_files(first, count):
    from fnmatch import filter as matching

    names = [f"d/part-{number:05d}" for number in range(first + count)]
    found = [matching(names, pattern) for pattern in part_patterns("d", first, len(names))]
    assert all(found)
    assert [name for group in found for name in group] == names[first:]


@given(st.binary(), st.integers(0, 10**11))
def test_a_record_survives_as_one_ascii_line(payload, key):
    line = wire.to_line(Record(Kind.SAVED, key, (1, 2, 3), payload))
    assert line.isascii()
    assert (line.count(b"\n"), line.count(b"\t")) == (1, 1)
    assert wire.from_line(line) == (Kind.SAVED, key, (1, 2, 3), payload)
