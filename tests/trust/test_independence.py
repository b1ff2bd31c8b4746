"""Models whose particles are not independent, and models that only look like it."""

import textwrap

import numpy as np
import pytest
from support import WALK

from mrpf._model.files import built_in_models
from mrpf._model.form import Model
from mrpf._model.loading import load_model
from mrpf._model.step import Step
from mrpf._model.trial import try_model

SHARED, DEPENDS = "share one random draw", "depends on the other"
PAIR = """
states = ["a", "b"]
initial = lambda n, p, rng: rng.normal(size=(2, n))
log_likelihood = lambda x, y, step, p: -x[0] ** 2
"""


def flaws_of(model, y=(0.5,), **options):
    step = Step(1, 1.0, 1.0, "1", {})
    return try_model(model, Step(0, 0.0, 0.0, "t0", {}), step, (step, np.array(y)), **options)


def flaws(changes, **options):
    source = {}
    exec(WALK + textwrap.dedent(changes), source)
    return flaws_of(Model("model", source, {}), **options)


def moving(expression):
    return f"transition = lambda x, step, p, rng: {expression}\n"


def weighing(expression):
    return f"log_likelihood = lambda x, y, step, p: (lambda l: {expression})(-((y - x) ** 2))\n"


@pytest.mark.parametrize(
    ("changes", "function", "flaw"),
    [
        (moving("x + rng.normal()"), "transition", SHARED),
        (moving("x * rng.lognormal()"), "transition", SHARED),
        (moving("x + rng.normal(size=len(x))[0]"), "transition", SHARED),
        (moving("x + rng.normal(size=x.shape) + rng.normal(0, 0.01)"), "transition", SHARED),
        (moving("x + rng.normal(size=x.shape) * rng.gamma(2)"), "transition", SHARED),
        (moving("rng.normal(x) + 5 * (rng.random() < 0.03)"), "transition", SHARED),
        (PAIR + moving("x + rng.normal(size=(len(x), 1))"), "transition", SHARED),
        (PAIR + moving("(rng.normal(x[0]), x[1] + rng.poisson(3))"), "transition", SHARED),
        ("initial = lambda n, p, rng: np.full(n, rng.normal())", "initial", SHARED),
        (moving("rng.normal(0.9 * x + 0.1 * x.mean())"), "transition", DEPENDS),
        (moving("rng.normal(x, 0.1 + x.std())"), "transition", DEPENDS),
        (moving("rng.normal(np.roll(x, 1))"), "transition", DEPENDS),
        (PAIR + moving("rng.normal(x) + x / np.abs(x).sum()"), "transition", DEPENDS),
        (
            "initial = lambda n, *_: np.full(n, 50)\n" + moving("rng.poisson(x + 9 * x.std())"),
            "transition",
            DEPENDS,
        ),
        (weighing("l - l.max()"), "log_likelihood", DEPENDS),
        (weighing("l - np.log(np.exp(l).sum())"), "log_likelihood", DEPENDS),
        (weighing("l - np.log(len(l))"), "log_likelihood", DEPENDS),
        (weighing("np.full(len(l), l.mean())"), "log_likelihood", DEPENDS),
    ],
)
def test_a_flaw_is_found_and_its_function_named(changes, function, flaw):
    (found,) = flaws(changes)
    assert f"model's {function}," in found
    assert flaw in found


@pytest.mark.parametrize(
    "changes",
    [
        moving("x"),
        moving("np.array([value + rng.normal() for value in x])"),
        moving("np.random.default_rng(rng.integers(2**63)).normal(x)"),
        moving("rng.spawn(1)[0].normal(x)"),
        moving("x + rng.standard_cauchy(x.shape) ** 3"),
        moving("x + 100 * (rng.random(x.shape) < 0.01)"),
        moving("x + (rng.permutation(len(x)) < rng.binomial(len(x), 0.5))"),
        moving("rng.poisson(np.exp(x)) + rng.binomial(1 + (9 * x**2).astype(int), 0.3)"),
        "from scipy import stats\n" + moving("stats.t.rvs(3, x, random_state=rng)"),
        PAIR + moving("x + rng.multivariate_normal([0, 0], np.ones((2, 2)), x.shape[1]).T"),
        "initial = lambda n, p, rng: np.linspace(0, 1, n)",
        """
        def transition(x, step, p, rng):
            if (low := x < 0).any():
                x[low] += rng.exponential(1.0, low.sum())
            return x + rng.normal(size=x.shape)
        """,
        """
        from scipy.integrate import solve_ivp
        transition = lambda x, *_: solve_ivp(lambda t, x: x - x**3, (0, 1), x).y[:, -1]
        """,
        weighing("np.log(np.exp(l - l.max())) + l.max()"),
        weighing("np.where(x > 0, l, -np.inf)"),
        weighing("l.astype(np.float32)"),
    ],
)
def test_independent_particles_pass(changes):
    assert flaws(changes) == []


@pytest.mark.parametrize("name", built_in_models())
def test_the_built_in_models_pass(name):
    model, _ = load_model(name, {}, None)
    y = np.ones(max(1, len(model.observed)))
    assert flaws_of(model, y, observing=True) == []


def test_a_proposal_and_a_transition_density_are_tried_on_request():
    changes = """
        propose = lambda x, y, step, p, rng: (x + rng.normal(), 0.0)
        log_transition = lambda x, new_x, step, p: -((new_x - x.mean()) ** 2)
    """
    assert flaws(changes) == []
    first, second = flaws(changes, also=["propose", "log_transition"])
    assert "propose" in first
    assert "log_transition" in second
