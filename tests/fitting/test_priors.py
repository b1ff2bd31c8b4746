import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mrpf import InputError
from mrpf._fitting.space import Space

EXACT = {
    "uniform(-2, 5)": stats.uniform(-2, 7),
    "log_uniform(0.5, 80)": stats.loguniform(0.5, 80),
    "normal(3, 0.01)": stats.norm(3, 0.01),
    "half_normal(2)": stats.halfnorm(0, 2),
    "lognormal(1, 2)": stats.lognorm(2, scale=np.e),
    "beta(0.5, 30)": stats.beta(0.5, 30),
    "gamma(shape=2, scale=3)": stats.gamma(2, scale=3),
    "gamma(1e6, 1e-6)": stats.gamma(1e6, scale=1e-6),
    "inverse_gamma(3, 2)": stats.invgamma(3, scale=2),
}


def space_of(*texts):
    names = [f"p{at}" for at in range(len(texts))]
    return Space(dict(zip(names, texts, strict=True)), dict.fromkeys(names, 1.0))


@pytest.mark.parametrize("text", EXACT)
def test_the_free_density_with_its_transform_is_the_named_distribution(text):
    space, levels = space_of(text), np.array([0.001, 0.1, 0.5, 0.8, 0.999])
    values = space.natural(space.quantiles(levels))[0]
    np.testing.assert_allclose(EXACT[text].cdf(values), levels, atol=2e-4)


@given(st.lists(st.floats(-1e300, 1e300), min_size=len(EXACT), max_size=len(EXACT)))
def test_no_free_value_leaves_the_support(free):
    space = space_of(*EXACT)
    with np.errstate(all="ignore"):
        values = space.natural(np.array(free))
    assert ((space.low < values) & (values < space.high)).all()


@given(st.floats(-5, 5))
def test_free_undoes_natural(free):
    space, point = space_of(*EXACT), np.full(len(EXACT), free)
    np.testing.assert_allclose(space.free(space.natural(point)), point, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("uniform(1, 1)", "low must be below high"),
        ("log_uniform(0, 1)", "above 0"),
        ("normal(0, -1)", "sd must be above 0"),
        ("normal(0)", r"normal\(mean, sd\)"),
        ("normal(0, inf)", "finite"),
        ("normal(0, 1 + 1)", "plain"),
        ("normal(sd=1, sd=2)", r"normal\(mean, sd\)"),
        ("unifrom(0, 1)", "Did you mean 'uniform'"),
        ("uniform(0, open('ran', 'w').write('1'))", "plain numbers"),
        (3.0, "must be text"),
    ],
)
def test_a_bad_prior_is_explained_and_never_run(here, text, words):
    with pytest.raises(InputError, match=words):
        space_of(text)
    assert not list(here.iterdir())
