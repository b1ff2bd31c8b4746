"""The compiled kernels against their twin, and both against what they must compute."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logsumexp

from mrpf._kernels import columns as c
from mrpf._kernels import twin
from mrpf._kernels.special import Function
from mrpf.smc.summary import Summariser

compiled = pytest.importorskip("mrpf._kernels._compiled", reason="the kernels were not compiled")
LEVELS = Summariser(1, [0.05, 0.5], False).levels


@st.composite
def populations(draw):
    """States, and log-likelihoods that range from flat to extreme and impossible."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    states, sets = draw(st.integers(1, 3)), draw(st.integers(1, 5))
    size = draw(st.sampled_from([1, 2, 7, 8, 9, 63, 255, 257, 1000, 4099]))
    x = rng.normal(size=(states, sets, size)) * draw(st.sampled_from([1e-150, 1.0, 1e6, 1e100]))
    terms = rng.normal(size=(sets, size)) * draw(st.sampled_from([0.0, 0.3, 30.0, 1e4, 1e300]))
    terms[rng.random(terms.shape) < draw(st.sampled_from([0.0, 0.0, 0.5, 0.99]))] = -np.inf
    return x, terms, rng


def weighed(kernels, terms):
    out = np.zeros(terms.shape), np.zeros(len(terms)), np.empty(terms.shape), np.empty(len(terms))
    return kernels.weigh(terms, *out), *out


def summarised(kernels, x, terms, equal=False):
    _, _, set_log_weights, weights, ess = weighed(compiled, terms)
    row = np.empty(c.HEADER + len(x) * (c.KNOTS + len(LEVELS)))
    return kernels.summarise(x, weights, ess, set_log_weights, LEVELS, row, equal), row


@given(st.integers(0, 2**32), st.integers(0, 700))
def test_normals_match_box_muller_on_numpys_own_sfc64(seed, count):
    seeds = np.random.default_rng(seed).bit_generator.random_raw(24)
    ours, theirs = np.empty(count), np.empty(count)
    compiled.fill_normal(seeds, ours, 1.5, 2.0)
    twin.fill_normal(seeds, theirs, 1.5, 2.0)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=5e-14)


@given(populations())
def test_weighing_matches_the_twin_and_logsumexp(population):
    _, terms, _ = population
    ours, theirs = weighed(compiled, terms), weighed(twin, terms)
    for a, b in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-12, atol=1e-13)
    expected = logsumexp(terms, axis=1) - np.log(terms.shape[1])
    np.testing.assert_allclose(ours[2], expected, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize("kernels", [compiled, twin])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("at", [0, 8, 18])
def test_a_nan_or_plus_infinity_anywhere_is_reported(kernels, bad, at):
    terms = np.zeros((2, 19))
    terms[1, at] = bad
    assert weighed(kernels, terms)[0] == twin.INVALID


@given(populations(), st.sampled_from([0.0, 0.37, 1 - 2**-53]))
def test_systematic_gives_each_particle_its_share_to_within_one(population, offset):
    x, terms, _ = population
    weights = weighed(compiled, terms)[3]
    x[0] = np.arange(terms.size).reshape(terms.shape)
    ours, theirs = np.empty_like(x), np.empty_like(x)
    compiled.resample_systematic(x, weights, np.full(len(terms), offset), ours)
    twin.resample_systematic(x, weights, np.full(len(terms), offset), theirs)
    np.testing.assert_array_equal(ours, theirs)
    ancestors = ours[0].astype(int).ravel()
    np.testing.assert_array_equal(ours.reshape(len(x), -1), x.reshape(len(x), -1)[:, ancestors])
    copies = np.bincount(ancestors, minlength=terms.size).reshape(terms.shape)
    assert np.abs(copies - weights * terms.shape[1]).max() < 1 + 1e-6
    assert not copies[weights == 0].any()


@given(populations())
def test_resampling_at_positions_never_picks_a_weightless_particle(population):
    x, terms, rng = population
    weights = weighed(compiled, terms)[3]
    positions = np.sort(rng.random(terms.shape), axis=1)
    positions[:, 0], positions[:, -1] = 0.0, 1.0
    x[0] = weights
    ours, theirs = np.empty_like(x), np.empty_like(x)
    compiled.resample_at(x, weights, positions, ours)
    twin.resample_at(x, weights, positions, theirs)
    np.testing.assert_array_equal(ours, theirs)
    assert (ours[0] > 0).all()


@given(populations(), st.booleans())
def test_summaries_match_the_twin(population, equal):
    x, terms, _ = population
    (outcome, ours), (twins, theirs) = (summarised(k, x, terms, equal) for k in (compiled, twin))
    assert outcome == twins
    np.testing.assert_allclose(ours[: c.HEADER], theirs[: c.HEADER], rtol=1e-12, atol=1e-12)
    scale = np.abs(x).max()
    units = np.array([scale, scale**2, scale, scale**2, 1, *[scale] * len(LEVELS)])
    a, b = (c.state_blocks(row, len(LEVELS)) / units for row in (ours, theirs))
    np.testing.assert_allclose(a[:, : c.KNOTS + 1], b[:, : c.KNOTS + 1], atol=1e-10)
    binned = ~np.isnan(a[:, c.KNOTS])
    # A level that falls exactly between two particles may round to either side of the gap.
    assert not binned.any() or np.isclose(a[binned], b[binned], atol=1e-9).mean() > 0.95


SHAPES = [
    lambda x: x,
    lambda x: np.round(3 * x),
    lambda x: np.round(1e5 * x),
    lambda x: np.maximum(x, 0.0),
    lambda x: np.exp(40 * x),
    lambda x: 0 * x + 0.5,
    np.exp,
    lambda x: np.exp(300 * np.tanh(x)),
]


@given(populations(), st.sampled_from(SHAPES), st.booleans())
def test_exact_knots_match_the_twin(population, shape, equal):
    x, terms, rng = population
    terms.flat[0] = 0.0
    x = shape(rng.normal(size=x.shape))
    _, _, set_log_weights, weights, _ = weighed(compiled, terms)
    ours = summarised(compiled, x, terms, equal)[1]
    c.state_blocks(ours, len(LEVELS))[:, c.KNOTS :] = np.nan
    theirs = ours.copy()
    left = compiled.exact_knots(x, weights, set_log_weights, LEVELS, ours, equal)
    twin.exact_knots(x, weights, set_log_weights, LEVELS, theirs, equal)
    a, b = (c.state_blocks(row, len(LEVELS))[:, c.KNOTS :] for row in (ours, theirs))
    done = ~np.isnan(a[:, 0])
    assert left == len(x) - done.sum()
    assert not left or shape in SHAPES[3:5]
    np.testing.assert_array_equal(a[done], b[done])


@pytest.mark.parametrize("size", [32, 1000, 10_000, 20_000])
def test_systematic_matches_the_twin_where_sums_fall_beside_a_slots_edge(size):
    x, weights = np.arange(float(size)).reshape(1, 1, -1), np.full((1, size), 1 / size)
    for offset in [*(2.0 ** -np.arange(12, 50)), *(1 - 2.0 ** -np.arange(12, 50))]:
        ours, theirs = np.empty_like(x), np.empty_like(x)
        compiled.resample_systematic(x, weights, np.array([offset]), ours)
        twin.resample_systematic(x, weights, np.array([offset]), theirs)
        np.testing.assert_array_equal(ours, theirs)


@given(populations(), st.floats(-800, 800), st.booleans())
def test_merging_matches_the_twin_and_keeps_knots_in_order(population, advantage, with_ties):
    x, terms, rng = population
    rows = []
    for shift in (0.0, advantage):
        row = summarised(compiled, x / np.abs(x).max(), np.clip(terms, -np.inf, 50) + shift)[1]
        knots = np.sort(rng.normal(size=(len(x), len(LEVELS))) * 3, axis=1)
        c.state_blocks(row, len(LEVELS))[:, c.KNOTS :] = knots.round() if with_ties else knots
        rows.append(row[None])
    ours, theirs = rows[0].copy(), rows[0].copy()
    compiled.merge(ours, rows[1], LEVELS)
    twin.merge(theirs, rows[1], LEVELS)
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)
    assert (np.diff(c.state_blocks(ours, len(LEVELS))[..., c.KNOTS :]) >= 0).all()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
        lambda a: a[..., ::-1],
        lambda a: a.astype(np.float32),
        lambda a: a.astype(np.int64),
        lambda a: a.ravel()[:-1],
        lambda a: a[:0],
        lambda a: np.frombuffer(b"x" + a.tobytes(), offset=1).reshape(a.shape),
    ],
    ids=["strided", "reversed", "float32", "integer", "short", "empty", "unaligned"],
)
def test_kernels_refuse_buffers_that_they_would_misread(spoil):
    shapes = {
        compiled.weigh: [(3, 5), (3, 5), (3,), (3, 5), (3,)],
        compiled.resample_systematic: [(2, 3, 5), (3, 5), (3,), (2, 3, 5)],
        compiled.resample_at: [(2, 3, 5), (3, 5), (3, 5), (2, 3, 5)],
        compiled.merge: [(2, 16), (2, 16), (4,)],
        lambda *a: compiled.summarise(*a, False): [(1, 3, 5), (3, 5), (3,), (3,), (4,), (16,)],
        lambda *a: compiled.exact_knots(*a, False): [(1, 3, 5), (3, 5), (3,), (4,), (16,)],
    }
    for kernel, wanted in shapes.items():
        kernel(*(np.full(shape, 0.2) for shape in wanted))
        for at in range(len(wanted)):
            arguments = [np.full(shape, 0.2) for shape in wanted]
            arguments[at] = spoil(arguments[at])
            with pytest.raises(ValueError, match=r"fit together|contiguous|read-only"):
                kernel(*arguments)


@given(st.integers(0, 2**32), st.integers(1, 5), st.integers(1, 700))
def test_a_walk_adds_scaled_normals_to_the_rows_that_move(seed, rows, count):
    rng = np.random.default_rng(seed)
    seeds, start = rng.bit_generator.random_raw(24), rng.normal(size=(rows, count))
    sizes = rng.choice([0.0, 0.01, 3.0], rows)
    ours, theirs = start.copy(), start.copy()
    compiled.walk(seeds, sizes, ours)
    twin.walk(seeds, sizes, theirs)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-13)
    assert ((ours != start).all(axis=1) == (sizes > 0)).all()


@pytest.mark.parametrize("kernels", [compiled, twin])
def test_constraining_follows_scipy_over_every_size_and_keeps_within_bounds(kernels):
    free = np.r_[np.linspace(-700, 700, 2801), 0.0, 1e-9, -1e4, 1e4, -np.inf, np.inf, np.nan]
    tiny, huge = 5e-324, np.finfo(float).max
    with np.errstate(over="ignore"):
        cases = {
            (0, 2, -1, 0, -huge, huge): 2 * free - 1,
            (1, 3, 0, 0, tiny, 2.9): 3 * expit(free),
            (0, 1, 0, 1, tiny, huge): np.exp(free),
            (1, 8, -4, 1, 0.02, 50): np.exp(8 * expit(free) - 4),
        }
    values = np.empty((len(cases), len(free)))
    kernels.constrain(np.array(list(cases), float), np.tile(free, (len(cases), 1)), values)
    for found, ((*_, least, most), exact) in zip(values, cases.items(), strict=True):
        np.testing.assert_allclose(found, np.clip(exact, least, most), rtol=1e-14)


@given(populations(), st.floats(0, 1, exclude_max=True))
def test_families_follow_their_particles(population, offset):
    _, terms, rng = population
    families = rng.integers(256, size=terms.shape, dtype=np.uint8)
    x, weights = families[None].astype(float), weighed(compiled, terms)[3]
    compiled.resample_systematic(x, weights, np.full(len(terms), offset), out := 0 * x, families)
    np.testing.assert_array_equal(families, out[0])


@given(st.integers(0, 2**32), st.sampled_from([3, 300, 3000, 10**9]))
def test_values_that_were_met_before_give_what_they_would_afresh(seed, distinct):
    rng = np.random.default_rng(seed)
    for _ in range(12):
        function = rng.choice([Function.NEGATIVE_BINOMIAL, Function.GAMMA])
        counts = rng.integers(distinct, size=rng.integers(1, 9000))
        operands = [*rng.choice([2.0, 3.0], 2)]
        operands.insert(rng.integers(3), counts if rng.random() < 0.5 else counts.view(float))
        # Nothing is remembered where several operands vary.
        spread = [np.full(len(counts), each) for each in operands]
        compiled.evaluate(ours := np.empty(len(counts)), function, *operands)
        compiled.evaluate(afresh := np.empty(len(counts)), function, *spread)
        np.testing.assert_array_equal(ours, afresh)
