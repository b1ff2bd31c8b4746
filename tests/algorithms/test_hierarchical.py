from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from support import KITAGAWA, summary, write_model

import mrpf
from mrpf._base.settings import Settings
from mrpf._base.terminal import Terminal
from mrpf._driver.inputs.objects import Objects
from mrpf._driver.runs.prepare import prepare
from mrpf.algorithms.selection import regroup, select
from mrpf.smc.bundle import Bundle

SETTINGS = {"model": "kitagawa", "algorithm": "hierarchical", "seed": 5, "particles": 6000}


def plain_filter(problem):
    """All sets in memory, a test after every row, and no jobs, windows or replays."""
    steps, layout = problem.filter, problem.layout
    bounds = layout.bounds()
    bundles = [steps.start(start, end - start) for start, end in pairwise(bounds)]
    means, selections = [], []
    for row in range(1, problem.rows + 1):
        set_means = []
        for bundle in bundles:
            weighed = steps.advance(bundle, row)
            set_means.extend((weighed.weights * bundle.x[0]).sum(axis=1))
            steps.resample(bundle, weighed, row)
        logs = np.concatenate([bundle.set_log_weights for bundle in bundles])
        shares = np.exp(logs - logsumexp(logs))
        means.append(shares @ set_means)
        level = logsumexp(logs) - np.log(layout.sets)
        if (
            1 / (shares @ shares) < problem.settings.selection_threshold * layout.sets
            and row < problem.rows
        ):
            selections.append(row)
            parents = select(logs, problem.seed, 0, row)
            x = np.concatenate([bundle.x for bundle in bundles], axis=1).take(parents, axis=1)
            own = np.concatenate([bundle.log_weights for bundle in bundles])[parents]
            bounds = regroup(bounds, parents, layout.bundle_sets)
            bundles = [
                Bundle(a, x[:, a:b].copy(), own[a:b], np.full(b - a, level))
                for a, b in pairwise(bounds)
            ]
    return means, selections, level


@pytest.mark.parametrize(("set_size", "threshold"), [(10, 0.5), (1000, 0.98)])
def test_it_equals_a_plain_filter_that_tests_at_every_row(set_size, threshold):
    settings = {**SETTINGS, "set_size": set_size, "selection_threshold": threshold}
    problem = prepare(Settings(**settings), Terminal(quiet=True), Objects(data=KITAGAWA))
    means, selections, log_likelihood = plain_filter(problem)
    result = mrpf.run(data=KITAGAWA, **settings)
    assert result.info["selection_rows"] == selections
    assert len(selections) > 3
    np.testing.assert_allclose(result.mean, means, rtol=1e-11, atol=1e-11)
    assert result.log_likelihood == pytest.approx(log_likelihood, abs=1e-10)


@pytest.mark.parametrize("replicates", [1, 9])
def test_the_look_ahead_changes_no_byte(here, replicates):
    settings = {**SETTINGS, "set_size": 10, "replicates": replicates, "forecast": 2}
    for rows in (None, 1, 3, 7, 1000):
        mrpf.run(data=KITAGAWA[:50], look_ahead=rows, out=f"r{rows}", **settings)
    assert len({summary(folder) for folder in here.iterdir()}) == 1


def test_a_fault_in_rows_that_are_then_discarded_does_no_harm(here):
    # Sets start at 0 or 1. Row 1 makes the ones unlikely, and row 3 would fail on them.
    model = write_model("""
        def initial(n, p, rng):
            return rng.random(n) < 0.8
        def transition(x, step, p, rng):
            assert step.index < 3 or not x.any()
            return x
        def log_likelihood(x, y, step, p):
            return -50.0 * x
    """)
    settings = {**SETTINGS, "model": model, "data": np.zeros(5), "set_size": 1}
    assert mrpf.run(**settings, look_ahead=5).info["selection_rows"] == [1]
    with pytest.raises(mrpf.RunError, match="row 3"):
        mrpf.run(**settings, selection_threshold=0)


def test_standard_errors_end_at_the_first_selection():
    result = mrpf.run(data=KITAGAWA, set_size=10, **SETTINGS)
    first = result.info["selection_rows"][0]
    assert np.isfinite(result.se[:first]).all()
    assert np.isnan(result.se[first:]).all()
    assert result.log_likelihood_se is None


@given(st.lists(st.floats(-30, 0), min_size=1, max_size=60), st.integers(1, 9))
def test_after_a_selection_every_bundle_has_its_parents_in_one_old_bundle(logs, size):
    bounds = [*range(0, len(logs), size), len(logs)]
    parents = select(np.array(logs), 0, 0, 1)
    new_bounds = regroup(bounds, parents, size)
    assert (new_bounds[0], new_bounds[-1]) == (0, len(logs))
    for start, end in pairwise(new_bounds):
        assert 0 < end - start <= 1.5 * size
        assert parents[start] // size == parents[end - 1] // size
