"""Families follow their particles everywhere, and a census counts what it says."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ALGORITHMS, KITAGAWA

from mrpf._base.settings import Settings
from mrpf._base.terminal import Terminal
from mrpf._driver.inputs.objects import Objects
from mrpf._driver.runs.prepare import prepare
from mrpf._driver.runs.trial_run import trial_run
from mrpf._kernels import kernels, twin
from mrpf.algorithms.tables import Table
from mrpf.smc.bundle import Bundle
from mrpf.smc.families import Census, renewed
from mrpf.smc.resampling import RESAMPLERS

SHAPES = st.tuples(st.integers(1, 3), st.integers(1, 4), st.integers(1, 40))


def cloud(shape, seed):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.full(shape[2], 0.5), shape[1])
    return rng.normal(size=shape), weights, rng.integers(256, size=shape[1:], dtype=np.uint8)


@pytest.mark.parametrize("module", [kernels, twin])
@pytest.mark.parametrize("name", ["systematic", "stratified", "multinomial", "residual"])
def test_a_copy_inherits_its_parents_family(monkeypatch, module, name):
    monkeypatch.setattr("mrpf.smc.resampling.kernels", module)
    for seed, shape in enumerate([(1, 1, 1), (2, 3, 37), (1, 2, 500)]):
        x, weights, families = cloud(shape, seed)
        x[0] = families
        drawn = RESAMPLERS[name](x, weights, np.random.default_rng(seed), families)
        np.testing.assert_array_equal(families, drawn[0])
        np.testing.assert_array_equal(
            drawn, RESAMPLERS[name](x, weights, np.random.default_rng(seed))
        )


@given(SHAPES, st.integers(0, 99))
def test_the_tally_agrees_with_its_twin(shape, seed):
    x, weights, families = cloud(shape, seed)
    shares, found = np.arange(1.0, shape[1] + 1), np.full((2, 16 * (2 + shape[0])), np.nan)
    for module, out in zip((kernels, twin), found, strict=True):
        module.tally(x, weights, shares, out, families)
    np.testing.assert_allclose(*found, atol=1e-14)


@given(SHAPES, st.booleans(), st.booleans())
def test_a_bundle_unpacks_whole_with_or_without_weights_and_families(shape, uneven, labelled):
    x, weights, families = cloud(shape, 0)
    bundle = Bundle(0, x, (1 + weights) * uneven, np.arange(float(shape[1])))
    bundle.families = families if labelled else None
    back = Bundle.unpack(np.frombuffer(bundle.pack().tobytes()), 0, shape)
    for name in ("x", "log_weights", "set_log_weights", "families"):
        np.testing.assert_array_equal(getattr(back, name), getattr(bundle, name))


def test_pooled_censuses_estimate_the_chance_of_a_common_ancestor_or_value():
    """Two bundles, of unequal weight, each descend from five particles of one generation."""
    rng, census, found = np.random.default_rng(0), Census(1, equal=False), []
    weights = rng.dirichlet(np.ones(200))[None]
    parents = rng.integers(5, size=200)
    exact = (0.25**2 + 0.75**2) * (np.bincount(parents, weights[0]) ** 2).sum()
    for row in range(400):
        lines = [census.blank(1), census.blank(1)]
        for first_set, (line, mass) in enumerate(zip(lines, (1.0, 3.0), strict=True)):
            x = rng.normal(size=5)[parents].reshape(1, 1, -1)
            bundle = Bundle(first_set, x, np.zeros((1, 200)), np.log([mass]))
            bundle.families = renewed(bundle, row).take(parents, axis=1)
            bundle.families = renewed(bundle, row + 1000)
            census.fill(line[0], bundle, weights, row)
        read = census.read(census.merge(*lines))
        found.append([read["older"][0], read["values"][0, 0], read["newer"][0]])
    expected = [exact, exact, (0.25**2 + 0.75**2) * (weights**2).sum()]
    errors = np.std(found, axis=0) / np.sqrt(len(found))
    assert (np.abs(np.mean(found, axis=0) - expected) < 4 * errors).all()


@pytest.mark.skipif(kernels.NAME != "compiled", reason="needs the compiled kernels")
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_compiling_smoothing_and_workers_change_no_bit_of_the_census(algorithm):
    def census(**changes):
        given = {"model": "kitagawa", "algorithm": algorithm, "seed": 1, "workers": 1}
        given |= {"particles": 3000, "set_size": 100, "compile": "never"}
        problem = prepare(
            Settings(**given | changes), Terminal(quiet=True), Objects(data=KITAGAWA[:40])
        )
        table = trial_run(problem, 40, problem.layout).state.ledger.table(Table.CENSUS)
        return np.column_stack(list(table.values()))

    plain = census()
    assert plain.shape == (3, 3)
    for changes in ({"compile": "always"}, {"smooth": 3}, {"workers": 2}):
        np.testing.assert_array_equal(census(**changes), plain)
