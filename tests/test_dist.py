"""mrpf.dist against SciPy, and against mpmath where SciPy's own formulas lose their digits."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from mrpf import dist
from mrpf._kernels import special as primitives
from mrpf._kernels.samplers import special as special_twin

INF, NAN = np.inf, np.nan
COUNTS = [-1, 0, 0.5, 1, 2, 7, 11, 12, 13, 40, 500]
REALS = [-30, -1.5, 0, 1e-3, 0.7, 1, 4, 90]
SCALES = [0.01, 0.5, 1, 2.5, 12, 300]

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True, scope="module", params=["in use", "twin"])
def kernels(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "twin":
            patch.setattr(primitives, "kernel", lambda *_: special_twin.evaluate)
        yield


def rounded_normal(x, mean, sd):
    low, high = np.where(x == 0, -INF, (x - 0.5 - mean) / sd), (x + 0.5 - mean) / sd
    low, high = np.where(low > 0, (-high, -low), (low, high))
    upper = special.log_ndtr(high)
    value = upper + np.log(-np.expm1(special.log_ndtr(low) - upper))
    return np.where((x >= 0) & (x % 1 == 0), value, -INF)


SCIPY = {
    "normal_logpdf": (stats.norm.logpdf, REALS, REALS, SCALES),
    "normal_cdf": (stats.norm.cdf, REALS, REALS, SCALES),
    "lognormal_logpdf": (
        lambda x, mu, sigma: stats.lognorm.logpdf(x, sigma, scale=np.exp(mu)),
        *(REALS, REALS, SCALES),
    ),
    "student_t_logpdf": (stats.t.logpdf, REALS, [*SCALES, INF], REALS, SCALES),
    "gamma_logpdf": (lambda x, a, s: stats.gamma.logpdf(x, a, scale=s), REALS, SCALES, SCALES),
    "poisson_logpmf": (stats.poisson.logpmf, COUNTS, [0, 1e-300, *SCALES]),
    "binomial_logpmf": (stats.binom.logpmf, COUNTS, [0, 1, 12, 500], [0, 1e-9, 0.3, 0.5, 0.9, 1]),
    "negative_binomial_logpmf": (
        lambda x, mean, size: stats.nbinom.logpmf(x, size, size / (size + mean)),
        *(COUNTS, [0, *SCALES], SCALES),
    ),
    "beta_binomial_logpmf": (stats.betabinom.logpmf, COUNTS, [0, 1, 12, 500], SCALES, SCALES),
    "rounded_normal_logpmf": (rounded_normal, COUNTS, REALS, SCALES),
    "log_gamma": (special.gammaln, [*np.arange(-20, 20, 0.125), 1e-300, 1e300, -1e300, INF, NAN]),
}


@pytest.mark.parametrize("name", SCIPY)
def test_every_argument_may_be_an_array_and_agrees_with_scipy(name):
    reference, *axes = SCIPY[name]
    grid = np.ix_(*axes)
    with np.errstate(all="ignore"):
        expected = reference(*grid)
    tolerance = 1e-300 if name == "normal_cdf" else 1e-11
    np.testing.assert_allclose(getattr(dist, name)(*grid), expected, rtol=1e-11, atol=tolerance)


@pytest.mark.parametrize("name", SCIPY)
@given(data=st.data())
def test_a_value_is_the_same_alone_or_in_an_array(name, data):
    function, axes = getattr(dist, name), SCIPY[name][1:]
    rng = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    size = rng.choice([1, 7, 16, 530])
    columns = [rng.choice(axis, size if rng.random() < 0.6 else 1) for axis in axes]
    found = function(*(column if len(column) > 1 else column[0].item() for column in columns))
    at = rng.integers(np.size(found))
    alone = function(*(column[at % len(column)].item() for column in columns))
    assert isinstance(alone, float)
    np.testing.assert_array_equal(alone, np.ravel(found)[at])


def log_choose(n, k):
    return mp.loggamma(n + 1) - mp.loggamma(k + 1) - mp.loggamma(n - k + 1)


def log_beta(a, b):
    return mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)


def exact_rounded_normal(x, mean, sd):
    low, high = (x - 0.5 - mean) / sd if x else -mp.inf, (x + 0.5 - mean) / sd
    return mp.log(mp.ncdf(-low) - mp.ncdf(-high) if low > 0 else mp.ncdf(high) - mp.ncdf(low))


LARGE = [0, 1, 30, 1e9 - 5e4, 1e9, 3e9]
EXACT = {
    "poisson_logpmf": (
        lambda x, mean: x * mp.log(mean) - mean - mp.loggamma(x + 1),
        *(LARGE, [1e-320, 1e-9, 29.5, 7e8, 1e9, 1e9 + 0.25, 1e15]),
    ),
    "binomial_logpmf": (
        lambda x, n, p: log_choose(n, x) + x * mp.log(p) + (n - x) * mp.log1p(-p),
        *(LARGE, [3e9, 3e9 + 2, 4e9, 1e15], [1e-300, 1e-8, 1e-6, 0.25, 1 / 3, 1 - 1e-9]),
    ),
    "negative_binomial_logpmf": (
        lambda x, m, k: log_choose(x + k - 1, x) - k * mp.log1p(m / k) - x * mp.log1p(k / m),
        *(LARGE, [1e-200, 1e-3, 31, 1e9], [1e-9, 0.3, 10, 1e9, 1e20]),
    ),
    "beta_binomial_logpmf": (
        lambda x, n, a, b: log_choose(n, x) + log_beta(x + a, n - x + b) - log_beta(a, b),
        *(LARGE, [3e9, 4e9], [1e-3, 2, 1e12], [0.5, 3e12]),
    ),
    "gamma_logpdf": (
        lambda x, a, s: (a - 1) * mp.log(x) - x / s - mp.loggamma(a) - a * mp.log(s),
        *([1e-300, 0.5, 1e9, 1e200], [1e-9, 1, 1e9], [1e-6, 1, 1e6]),
    ),
    "student_t_logpdf": (
        lambda x, v: -(v + 1) / 2 * mp.log1p(x * x / v) - log_beta(v / 2, 0.5) - mp.log(v) / 2,
        *([0, 2, 1e9, -1e150], [1e-3, 3, 24.5, 1e9, 1e18]),
    ),
    "rounded_normal_logpmf": (
        exact_rounded_normal,
        *(LARGE, [-50, 0, 0.4, 29.7, 1e9], [1e-3, 0.3, 4, 49, 51, 3e4, 1e8]),
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_huge_counts_and_far_tails_keep_their_digits(name):
    reference, *axes = EXACT[name]
    with mp.workdps(70):
        expected = [float(reference(*map(mp.mpf, point))) for point in itertools.product(*axes)]
    found = getattr(dist, name)(*np.ix_(*axes)).ravel()
    np.testing.assert_allclose(found, expected, rtol=2e-12, atol=1e-13)


def test_log_gamma_and_normal_cdf_are_relatively_exact():
    x = np.r_[np.geomspace(1e-9, 1e9, 2000), np.linspace(0.4, 14, 5000)]
    np.testing.assert_allclose(dist.log_gamma(x), special.gammaln(x), rtol=3e-15, atol=2e-15)
    z = np.linspace(-37.5, 9, 5000)
    assert (np.abs(dist.normal_cdf(z) / special.ndtr(z) - 1) < 1e-15 * (2 + z * z)).all()


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("log_gamma", ([1, 2, 0, -3],), [0, 0, INF, INF]),
        ("normal_cdf", ([-INF, 0, INF, NAN],), [0, 0.5, 1, NAN]),
        ("normal_cdf", ([-1, 1], 0, [[0], [-1]]), [[0, 1], [NAN, NAN]]),
        ("normal_logpdf", ([INF, 1, 1, NAN], 0, [1, 0, -1, 1]), [-INF, -INF, NAN, NAN]),
        ("lognormal_logpdf", ([0, -1, INF, NAN],), [-INF, -INF, -INF, NAN]),
        ("lognormal_logpdf", ([0, 1], [[-INF], [NAN]]), [[-INF, -INF], [NAN, NAN]]),
        ("student_t_logpdf", ([INF, 1, 1], [3, 0, -1]), [-INF, NAN, NAN]),
        ("gamma_logpdf", (0, [0.5, 1, 2, 0, -1]), [INF, 0, -INF, NAN, NAN]),
        ("gamma_logpdf", ([INF, -1, 1, 1], 2, [1, 1, 0, -1]), [-INF, -INF, NAN, NAN]),
        ("poisson_logpmf", ([0, 1, 1, INF, NAN], [0, 0, INF, 1, 1]), [0, -INF, -INF, -INF, NAN]),
        ("poisson_logpmf", (0, [-1, NAN]), [NAN, NAN]),
        ("binomial_logpmf", ([0, 5, 1, 4, 6], 5, [0, 1, 0, 1, 0.5]), [0, 0, -INF, -INF, -INF]),
        ("binomial_logpmf", (1, [2.5, -1, 3, 3], [0.5, 0.5, 1.1, -0.1]), [NAN] * 4),
        ("negative_binomial_logpmf", ([0, 1], 0, [[10], [0], [INF]]), [[0, -INF]] * 3),
        ("negative_binomial_logpmf", (0, [3, INF, -1, 1], [INF, 1, 1, -1]), [-3, -INF, NAN, NAN]),
        ("negative_binomial_logpmf", ([0, 0, 60], [0, 50, 0], 7e-313), [0, 0, -INF]),
        ("beta_binomial_logpmf", ([0, 1, -1], 0, 2, 3), [0, -INF, -INF]),
        ("beta_binomial_logpmf", (1, [2.5, -1, 3, 3], [1, 1, -1, 1], [1, 1, 3, -3]), [NAN] * 4),
        ("rounded_normal_logpmf", ([0, 1, 3, 3], [0, 0, 3.2, 3.6], 0), [0, -INF, 0, -INF]),
        ("rounded_normal_logpmf", ([1, 1, NAN], [NAN, 1, 1], [1, -1, 1]), [NAN] * 3),
    ],
)
def test_edges(name, arguments, expected):
    np.testing.assert_allclose(getattr(dist, name)(*arguments), expected, atol=1e-14)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int32, np.int64, np.float32, ">f8"])
def test_any_real_dtype_and_layout_serves(dtype):
    x = np.eye(6, dtype=dtype)[::2].T
    for function in (dist.poisson_logpmf, dist.normal_logpdf):
        np.testing.assert_array_equal(function(x, 3), function(np.array(x.tolist(), float), 3.0))
    assert dist.poisson_logpmf(x[:0], 3).shape == (0, 3)
