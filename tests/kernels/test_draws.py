"""Version 2's samplers against their exact distributions, NumPy's manners and their twins."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mrpf import dist
from mrpf._kernels.draws import Kind
from mrpf._kernels.samplers import kinds as draws_twin
from mrpf._kernels.streams import Purpose, Stream

DRAWS = 10_000_000
TAIL = np.geomspace(1e-6, 0.01, 13)
LEVELS = np.r_[TAIL, np.linspace(0.02, 0.98, 97), 1 - TAIL[::-1]]


def stream(row=0, version=2):
    return Stream(7, version).at(Purpose.FILTER, 0, row)


def assert_in_proportion(counts, chances):
    """Cell by cell, which watches the tails, and all together."""
    total, possible = counts.sum(), chances > 0
    assert not counts[~possible].any()
    counts, chances = counts[possible], chances[possible]
    cell = stats.binom(total, chances)
    assert np.minimum(cell.cdf(counts), cell.sf(counts - 1)).min() > 1e-7
    if np.count_nonzero(full := total * chances > 5) > 1:
        misfit = ((counts - total * chances) ** 2 / (total * chances))[full].sum()
        assert stats.chi2.sf(misfit, full.sum() - 1) > 1e-5


def assert_follows(values, law):
    edges = np.unique(law.ppf(LEVELS))
    if values.dtype == float:
        # Doubles cannot part what lies closer to 0, or to a beta's 1.
        edges = edges[(edges > 1e-300) & (np.abs(edges - 1) > 1e-9)]
    reached = np.sort(values).searchsorted(edges, "right")
    chances = np.diff(law.cdf(edges), prepend=0, append=1)
    assert_in_proportion(np.diff(reached, prepend=0, append=len(values)), chances)


LAWS = {
    "random": stats.uniform,
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "exponential": lambda scale: stats.expon(scale=scale),
    "standard_exponential": stats.expon,
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "standard_gamma": stats.gamma,
    "beta": stats.beta,
    "poisson": stats.poisson,
    "binomial": stats.binom,
    "negative_binomial": stats.nbinom,
}
QUICK = [
    ("random",),
    ("exponential", 2.5),
    ("gamma", 0.355, 0.01),
    ("standard_gamma", 1),
    ("beta", 0.5, 3),
    ("binomial", 30, 0.7),
    ("binomial", 32_768, 0.5),
    ("poisson", 16_384),
    ("negative_binomial", 10, 0.4),
]
THOROUGH = [
    ("uniform", -3, 8),
    ("standard_exponential",),
    *(("gamma", shape, 3) for shape in (1e-3, 0.05, 0.999, 1.001, 2, 30, 1e5)),
    *(("beta", *ab) for ab in ((1e-3, 2e-3), (0.5, 0.5), (1, 1), (4, 0.999), (1e4, 3), (1e4, 1e5))),
    *(("poisson", mean) for mean in (1e-5, 0.9, 11.99, 12, 400, 16_383.9, 1e5, 1e6)),
    *(("binomial", n, 0.5) for n in (1, 23, 24, 32_767, 10**7, 10**12)),
    *(("binomial", 10**n, p) for n in (2, 6, 9, 14) for p in (1e-9, 0.0164, 0.501, 0.9999)),
    *(("negative_binomial", *each) for each in ((0.1, 1e-3), (1, 0.99), (3, 2e-4), (1e6, 0.5))),
]


@pytest.mark.parametrize(
    "case", [*QUICK, *(pytest.param(case, marks=pytest.mark.slow) for case in THOROUGH)], ids=str
)
def test_ten_million_draws_follow_their_distribution(case):
    method, *parameters = case
    rng = stream([*QUICK, *THOROUGH].index(case))
    assert_follows(getattr(rng, method)(*parameters, size=DRAWS), LAWS[method](*parameters))


@pytest.mark.parametrize("count", [200_000, pytest.param(DRAWS, marks=pytest.mark.slow)])
@pytest.mark.parametrize("method", ["gamma", "beta", "poisson", "binomial", "negative_binomial"])
def test_mixed_parameters_in_one_array(method, count):
    source = np.random.default_rng(0)

    def spread(low, high):
        return np.exp(source.uniform(np.log(low), np.log(high), count))

    parameters = {
        "gamma": lambda: (spread(0.05, 1e4), spread(0.1, 10)),
        "beta": lambda: (spread(0.05, 1e3), spread(0.5, 1e3)),
        "poisson": lambda: (spread(0.01, 1e6),),
        "binomial": lambda: (spread(0.5, 1e8).astype(int), source.beta(0.3, 0.3, count)),
        "negative_binomial": lambda: (spread(0.1, 1e3), spread(1e-4, 1)),
    }[method]()
    values, law = getattr(stream(), method)(*parameters), LAWS[method](*parameters)
    levels = law.cdf(values)
    if values.dtype != float:
        levels -= source.random(count) * law.pmf(values)
    assert_follows(levels, stats.uniform())


@pytest.mark.parametrize(
    ("method", "parameters", "mean", "variance"),
    [("poisson", [1e15], 1e15, 1e15), ("gamma", [1e15], 1e15, 1e15),
     ("binomial", [10**15, 0.25], 2.5e14, 1.875e14)],
)  # fmt: skip
def test_the_largest_parameters_give_normal_draws(method, parameters, mean, variance):
    values = getattr(stream(), method)(*parameters, size=1_000_000)
    assert_follows((values - mean) / np.sqrt(variance) + 10, stats.norm(10))


def test_neighbours_calls_and_rows_are_independent():
    def scores(rng):
        each = rng.random(2**17), rng.poisson(40, 2**17), rng.poisson(3, 2**17)
        return [*each, rng.gamma(0.5, size=2**17), rng.poisson(1e5, 2**17)]

    samples = [
        values[lag : lag + 2**16]
        for row in range(3)
        for values in scores(stream(row))
        for lag in (0, 1, 2, 16, 512)
    ]
    found = np.corrcoef(samples)[np.triu_indices(len(samples), 1)] * 2**8
    assert np.abs(found).max() < 5


@pytest.mark.parametrize("rng", [stream(), stream(version=1), np.random.default_rng(0)])
@pytest.mark.parametrize("rates", [[0.7], [2.0, 0.01], [0.0, 0.4, 1.1], [90.0, 0.0]])
def test_euler_multinomial_has_the_joint_distribution(rng, rates):
    n, dt, count = 6, 0.5, 200_000
    counts = dist.euler_multinomial(rng, np.full(count, float(n)), rates, dt).astype(int)
    shape = (n + 1,) * len(rates)
    cells = np.indices(shape).reshape(len(rates), -1).T
    stay = np.exp(-sum(rates) * dt)
    law = stats.multinomial(n, [stay, *((1 - stay) * np.array(rates) / sum(rates))])
    chances = law.pmf(np.column_stack([n - cells.sum(axis=1), cells]))
    found = np.bincount(np.ravel_multi_index(counts, shape), minlength=len(cells))
    assert_in_proportion(found, chances)


@pytest.mark.parametrize("rng", [stream(), np.random.default_rng(0)])
def test_euler_multinomial_takes_any_shapes_and_keeps_the_kind_of_n(rng):
    for n, dtype in ((5, np.int64), (5.0, float), (np.ones((2, 1), np.int32), np.int64)):
        for rate, dt in ((1.0, 1), (np.ones(3), 1), (1, [1, 2, 3])):
            found = dist.euler_multinomial(rng, n, [0.5, rate], dt)
            assert (found.shape, found.dtype) == ((2, *np.broadcast(n, rate, dt).shape), dtype)
    n = np.array([0, 9, 1e9])
    assert not dist.euler_multinomial(rng, n, [0, 0], 1).any()
    assert not dist.euler_multinomial(rng, n, [1, 2], 0).any()
    np.testing.assert_array_equal(dist.euler_multinomial(rng, n, [0, 1e300], 1), [0 * n, n])


@pytest.mark.parametrize("rng", [stream(), np.random.default_rng(0)])
@pytest.mark.parametrize(
    ("n", "rates", "dt", "message"),
    [
        ([3, -1], [1], 1, "n must be a whole number, 0 or more, not -1"),
        ([3, 2.5], [1], 1, "n must .* not 2.5"),
        ([3, np.nan], [1], 1, "n must .* not nan"),
        ([3, 3], [2, [1, -0.5]], 1, "a rate must .* not -0.5"),
        ([0, 0], [-1, 1], 1, "a rate must .* not -1"),
        ([3, 3], [np.nan], 1, "a rate must .* not nan"),
        ([3, 3], [0], -1, "dt must .* not -1"),
        ([3, 3], 0.5, 1, "list of rates"),
        ([3, 3], [], 1, "list of rates"),
        (np.ones(99), np.ones(99), 1, "list of rates"),
    ],
)
def test_euler_multinomial_names_what_is_wrong(rng, n, rates, dt, message):
    with pytest.raises(ValueError, match=message):
        dist.euler_multinomial(rng, n, rates, dt)


def test_euler_multinomial_in_place_is_the_same_as_draw_by_draw():
    n, rates = np.arange(700.0), [np.linspace(0, 3, 700), 0.5, np.array([[0.1], [2.0]])]
    one_by_one = SimpleNamespace(_mrpf_draw=stream()._mrpf_draw)
    np.testing.assert_array_equal(
        *(dist.euler_multinomial(rng, n, rates, 0.3) for rng in (stream(), one_by_one))
    )


ODD = [
    0,
    -0.0,
    1,
    3,
    0.5,
    2.5,
    -1,
    1e-310,
    1e18,
    1e300,
    2**60,
    2**70,
    np.inf,
    np.nan,
    True,
    "3",
    1j,
]
FORMS = [
    lambda value: value,
    lambda value: np.array(value),
    lambda value: [1, value, 1],
    lambda value: np.full((2, 1), value),
    lambda value: np.full(6, value)[::2],
    lambda value: np.full(0, value),
    lambda value: np.ones(3, np.uint64),
    lambda value: np.ones(3, np.float32),
    lambda value: np.ones(2, np.int8),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", LAWS)
def test_types_shapes_and_errors_are_numpys(method):
    def outcome(rng, parameters, size):
        try:
            found = getattr(rng, method)(*parameters, size=size)
        except (TypeError, ValueError, OverflowError) as error:
            return type(error), str(error)
        return type(found), np.shape(found), np.asarray(found).dtype

    source, ours, theirs = np.random.default_rng(0), stream(), np.random.default_rng(0)
    arity = next(len(case) - 1 for case in [*QUICK, *THOROUGH] if case[0] == method)
    for _ in range(30 * 10**arity):
        values = [ODD[source.integers(len(ODD) if source.random() < 0.5 else 6)] for _ in "ab"]
        parameters = [FORMS[source.integers(len(FORMS))](value) for value in values[:arity]]
        size = [None, None, None, 3, (2, 3), (), 0, 1, -1, 3.0, np.int64(3)][source.integers(11)]
        found, expected = (outcome(rng, parameters, size) for rng in (ours, theirs))
        assert found == expected, (parameters, size)


def test_certain_outcomes():
    rng, n = stream(), np.array([0, 1, 50, 10**15])
    np.testing.assert_array_equal(rng.binomial(n, [[0], [-0.0], [1]]), [0 * n, 0 * n, n])
    for zeros in (rng.poisson(0, 99), rng.gamma(0, 1, 99), rng.negative_binomial(3, 1, 99)):
        assert not zeros.any()


@given(st.sampled_from(Kind), st.integers(0, 2**32), st.sampled_from([1, 15, 16, 100, 512, 1500]))
def test_the_twin_makes_the_same_draws(kind, seed, count):
    compiled = pytest.importorskip(
        "mrpf._kernels._compiled", reason="the kernels were not compiled"
    )
    rng = np.random.default_rng(seed)

    def spread(most):
        size = count if rng.random() < 0.7 else 1
        return np.exp(rng.uniform(*np.sort(rng.uniform(-6, np.log(most), 2)), size))

    operands = {
        Kind.UNIFORM: [-spread(9), spread(9)],
        Kind.EXPONENTIAL: [spread(9)],
        Kind.POISSON: [spread(1e9)],
        Kind.BINOMIAL: [spread(1e12).astype(np.int64), spread(1)],
        Kind.NEGATIVE_BINOMIAL: [spread(1e4), spread(1)],
        Kind.EXITS: [np.floor(spread(1e12)), spread(99), spread(1)],
        Kind.SHARE: [np.floor(spread(1e12)), spread(99), spread(99)],
    }.get(kind, [spread(1e6), spread(1e6)])
    key, ours, theirs = rng.bit_generator.random_raw(2), np.empty(count), np.empty(count)
    assert compiled.draw(key, kind, ours, *operands) == 0
    assert draws_twin.draw(key, kind, theirs, *operands) == 0
    np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-300)


@pytest.mark.parametrize("width", [63, 64, 601])
def test_a_parameter_for_each_row_draws_as_if_it_were_spread_out(width):
    def drawn(spread):
        rng, shape = Stream(3).at(Purpose.FILTER, 0, 0), (4, width)
        rates, sizes = spread([[0.1], [2.0], [0.0], [30.0]], shape), spread([[3], [900]] * 2, shape)
        counts = rng.poisson(sizes, shape)
        found = [counts, rng.gamma(rates + 0.2, 2.0, shape), rng.binomial(sizes, 0.3, shape)]
        found += [*dist.euler_multinomial(rng, counts, [rates, 0.5], 0.1)]
        return np.array([*found, dist.negative_binomial_logpmf(sizes, counts, rates + 1)])

    by_row, whole = drawn(lambda values, shape: np.array(values)), drawn(np.broadcast_to)
    assert by_row.tobytes() == whole.tobytes()
