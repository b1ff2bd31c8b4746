import numpy as np
import pytest
from state_space import TRACK, Linear, gappy_track
from support import ALGORITHMS, NILE, assert_agrees, command, kalman, write_data, write_model

import mrpf

BEST = """
from mrpf import dist

def propose(x, y, step, p, rng):
    mean, sd = (x * p.r + y * p.q) / (p.q + p.r), (p.q * p.r / (p.q + p.r)) ** 0.5
    new = rng.normal(mean, sd)
    return new, dist.normal_logpdf(new, x, p.q**0.5) - dist.normal_logpdf(new, mean, sd)

def log_transition(x, new_x, step, p):
    return dist.normal_logpdf(new_x, x, 1.0 * p.q**0.5)
"""


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_missing_and_partly_observed_rows_match_the_kalman_filter(algorithm):
    y, layout = gappy_track(12), {"particles": 32_000, "set_size": 100, "replicates": 16}
    given = {"algorithm": algorithm, "proposal": "guided", "seed": 1, "workers": 1}
    result = mrpf.run(model=TRACK.model(), data=y, **layout, **given)
    assert_agrees(result, TRACK.given(y)[0], TRACK.moments(y, 0)[0])


def test_the_best_proposal_gets_six_sharp_states_right_with_few_particles():
    one = np.eye(6)
    six = Linear(0.8 * one, one, one, 0.25 * one)
    y = six.simulate(100)
    result = mrpf.run(
        model=six.model(), data=y, proposal="guided", particles=3e4, seed=1, workers=1
    )
    assert abs(result.log_likelihood - six.given(y)[0]) < 0.2


def test_the_built_in_level_has_a_right_proposal():
    given = {"params": {"r": 30.0, "m0": 1100, "v0": 1e3}, "set_size": 1000, "seed": 1}
    result = mrpf.run(
        model="local-level", data=NILE[:20], proposal="guided", particles=3e4, **given
    )
    assert_agrees(result, *kalman(NILE[:20], 1469.1, 30.0, 1e3, drift=[1100] + [0] * 19)[:2])


def test_check_passes_a_right_proposal_and_density(here):
    said = command(f"check --model {write_model(BEST)} --data {write_data()}").stdout
    assert "propose agrees" in said
    assert "log_transition agrees" in said


@pytest.mark.parametrize(
    ("right", "wrong", "function"),
    [
        ("- dist.normal_logpdf(new, mean, sd)", "+ 0.5 * ((new - mean) / sd) ** 2", "propose"),
        (
            "- dist.normal_logpdf(new, mean, sd)",
            "- dist.normal_logpdf(new, mean, sd**2)",
            "propose",
        ),
        ("return new, dist", "return new, log_likelihood(new, y, step, p) + dist", "propose"),
        ("return new, dist", "return new, 0.05 + dist", "propose"),
        ("rng.normal(mean, sd)", "rng.normal(mean, 1.2 * sd)", "propose"),
        ("1.0 * p.q", "1.3 * p.q", "log_transition"),
    ],
)
def test_check_catches_a_wrong_one(here, right, wrong, function):
    model = write_model(BEST.replace(right, wrong))
    said = command(f"check --model {model} --data {write_data()}", status=2).stderr
    assert f"{function} disagrees with its transition" in said


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("", "Define propose"),
        ("def propose(x, y, step, p, rng): return x", "did not return a pair"),
        ("def propose(x, y, step, p, rng): return x, np.log(x)", "propose gave a log ratio of NaN"),
        ("def propose(x, y, step, p, rng): return np.log(x), 0", "propose gave a NaN state"),
    ],
)
def test_a_faulty_proposal_is_named(here, change, words):
    with pytest.raises(mrpf.MrpfError, match=words):
        mrpf.run(model=write_model(change), data=write_data(), proposal="guided", particles=100)


def test_a_model_that_uses_the_new_names_for_something_else_still_runs(here):
    model = write_model("""
        angles, priors = np.linspace(0, 1, 3), 7
        def propose(size): return size
        def log_transition(): pass
        def initial(n, p, rng, step=2.0): return rng.normal(0.0, step / 2, n)
    """)
    assert mrpf.run(model=model, data=write_data(), seed=1).warnings == []
    command(f"check --model {model} --data data.csv")
