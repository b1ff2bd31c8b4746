"""What people write compiles, and gives plain NumPy's bytes."""

import numpy as np
import pytest
from recorded import (
    TIMELINE,
    assert_same_outcomes,
    bits,
    eagerly,
    model_from,
    moving,
    needs_interpreter,
    outcome,
    programs,
    programs_run,
    states,
    stream,
)

from mrpf._compiler.compiling import obstacles
from mrpf._model.files import ModelFile, built_in_models
from mrpf._model.form import Model

pytestmark = needs_interpreter

IDIOMS = """
a, b, c = b, c, a
a = a / 3 + 25 * b / (1 + c**2) - 8 * np.cos(1.2 * step.index) / 4
a, b, c = a**2, abs(b) ** 0.5, c**-1
a, b, c = a**3, abs(b) ** p.k, 2**c + a**1.0 + b**0 + np.power(c, 2) + a**2.0
a = a // 0.7 + b % 1.5 - (-c) + (+a)
n = (a * 9).astype(int); a, b, c = n // 4 + n % 3, n**2 - n / 2, (n << 1) ^ ~n
a = ((a > 0) & (b <= 1) | ~(c != 0)) * 2 + (a >= b).astype(float) + np.logical_xor(a, b < 0)
a += b; b -= 1; c *= a; a /= 7; b **= 2
x *= 2; x[0] += x[1]; x[1:] -= x[:-1]
row = x[1]; row += 1; kept = x[2].copy(); x[2] = 0; a = kept
x[x < 0] = 0
a[b > 0] = c[b > 0]; low = c < 0; c[low] = -2 * np.exp(c[low]) ** 2; b[low] += 1
x[:, a > 1] = 0.5; x[2, b < 0] *= 3
n = np.zeros(a.shape, int); n[b > 0] = 2.7; a = n
a = np.where(b > 0, a, 0); b = np.where(c, 1, -1.5); c = np.where(step.index > 1, c, a)
a = np.select([a < -1, a < 1], [b, 2.0], default=c)
a = np.clip(a, -1, 1); b = b.clip(0, None); c = np.clip(c, a, 3); np.clip(x, 0, 1, out=x)
a = np.maximum(a * 0, 0); b = np.minimum(0, b * 0); c = np.maximum(c, a)
return np.stack([b, c, a]) + np.vstack([x[1:], a]) * np.concatenate([x[2:], x[:2]])
return np.array([b * c, a > 0, np.ones(len(a))]) + np.asarray(x, float)
return (np.roll(x, -1, axis=0) - np.roll(x, 2, 0)) * x[::-1] + x[[2, 0, 0]] + np.flip(x, 0)
a, b, c = x.sum(axis=0), np.prod(x, axis=0) + x.mean(0), x.max(axis=0) - np.min(x[:2], axis=-2)
a, b, c = (x * 0).sum(0), (x > 0).sum(axis=0), (x > 0).any(axis=0) + 2.0 * np.all(x < 1, axis=0)
a = np.repeat(x, 7, axis=0)[::-1].sum(axis=0); b = np.linalg.norm(x, axis=0); c = sum(x)
return np.cumsum(x, axis=0) / x.sum(axis=0, keepdims=True) + np.diff(x, axis=0)[:1]
return (x[:, None] * x[None]).sum(axis=1) + x.reshape(3, 1, -1)[:, 0] + x[..., :]
return x * p.v[:, None] + np.array([[1], [2], [3]])
out = np.zeros_like(x); out[0] = b; out[1:] += 1; out[2] = 4; return out
out = np.empty(x.shape); out[:] = a; out[1] = np.full(len(a), 2) + np.full_like(a, 3); return out
total = np.zeros(x.shape[1]); total += a; total += np.ones_like(a, dtype=bool); c = total
a = a / len(a) + x.shape[1] + len(x) + x.ndim + x.size
a = np.exp(a) + np.log(b) + np.log1p(c); b = np.tanh(b) * np.arctan2(a, c) + np.hypot(a, 1)
a = np.floor(a) + np.round(b) + np.sign(c) + np.sqrt(c); b = np.logaddexp(b, 0)
a = np.nan_to_num(np.log(a)); b = np.isnan(np.sqrt(b)) + 2 * np.isfinite(1 / np.floor(c))
a = np.divide(a, b, out=np.zeros_like(a), where=b > 0)
a = special.gammaln(abs(a)) + special.ndtr(b) + special.expit(c) + special.xlogy(2, abs(c))
a = dist.normal_logpdf(1.0, a, p.k) + dist.student_t_logpdf(b, 4) + dist.lognormal_logpdf(2, c, p.q)
a = dist.negative_binomial_logpmf(3, abs(a), p.k) + dist.poisson_logpmf(np.floor(b), 2.5)
a, b = dist.euler_multinomial(rng, np.floor(abs(a) * 50), [abs(b), p.k], step.dt)
return x + rng.normal(1.0, 2.0, x.shape) + rng.standard_normal((3, len(a)))
a = rng.normal(a, 1); b = rng.normal(0, abs(b)); c = rng.lognormal(c, p.q, c.size)
return rng.normal([[1.0], [2.0], [3.0]], p.k, size=x.shape)
a, b, c = rng.random(len(a)), rng.uniform(b, b + 1), rng.exponential(p.k, c.shape)
a, b, c = rng.gamma(abs(a), 2), rng.beta(1 + abs(b), 2), rng.standard_gamma(0.3, c.shape)
a, b = rng.binomial((a * a * 30).astype(np.int64), p.q), rng.negative_binomial(p.k, 0.4, len(b))
return rng.poisson(abs(x) * 9) + rng.binomial(20, special.expit(x))
z = x.T.copy(); z[:, 0] += z[:, 1]; z += p.v; return (z / z.sum(axis=1, keepdims=True)).T
z = np.column_stack([a, b]); c = np.linalg.norm(z - [1, 2], axis=-1) + (a[:, None] > p.v).sum(1)
z = np.zeros((len(a), 3)); z[:, 1] = a; z[c > 0, 0] = 1; x.T[:, 2] %= 2; return z.swapaxes(0, 1) + x
return x + np.array([[1, -1], [0, 1], [2, 0]]) @ rng.poisson(abs(x[:2]))
a = a * float(p.k) + int(step.time) + np.zeros(len(a), float) + isinstance(p.k, float)
for part in step.split(0.3): a = a + part.dt * b * math.sin(part.start)
a = a if isinstance(a, np.ndarray) and a.dtype == float and np.ndim(a) == 1 else b
""".strip().splitlines()


@pytest.mark.parametrize("idiom", IDIOMS)
def test_an_idiom_compiles_to_the_same_bytes(idiom):
    model = moving(idiom)
    fast = eagerly(model)
    assert_same_outcomes(model, fast)
    assert programs_run(fast) >= 3
    assert not any(program.breaks for program in programs(fast))


@pytest.mark.parametrize("name", built_in_models())
def test_every_function_of_a_built_in_model_compiles(name):
    model = Model(name, ModelFile(built_in_models()[name]).module, {})
    series = TIMELINE.series
    ones = np.ones((len(series), len(model.observed) or 1))
    timeline = type(TIMELINE)(type(series)(**{**vars(series), "observations": ones}))
    found = obstacles(model, timeline, 2)
    assert found == dict.fromkeys(found)
    assert {"transition", "log_likelihood", "observe"} <= set(found)


def test_the_optional_functions_compile():
    model = model_from("""
        def propose(x, y, step, p, rng):
            new = 0.5 * (x + y) + rng.standard_normal(x.shape)
            return new, (new[0] - y) ** 2 if step.index == 1 else 0.0

        def log_transition(x, new_x, step, p):
            return dist.normal_logpdf(new_x, p.q * x, p.k).sum(axis=0)

        def observe(x, step, p, rng):
            return rng.poisson(np.exp(x[:2]))
    """)

    def results(model, step):
        x, y = states(200), np.array([0.7])
        moved, ratio = model.propose(x.copy(), y, step, stream())
        rest = model.log_transition(x, moved, step), model.observe(x, step, stream())
        return [(part.shape, bits(part)) for part in (moved, ratio, *rest)]

    fast = eagerly(model)
    for step in map(TIMELINE.step, (1, 1, 2, 2)):
        assert results(fast, step) == results(model, step)
    assert programs_run(fast) >= 6


def test_dividing_by_a_constant_rounds_as_division_does():
    rng = np.random.default_rng(0)
    model = moving("return x / p.k")
    fast = eagerly(model)
    hard = np.nextafter([1.0, 1.0, 2.0, 2.0], [0, 3, 0, 3])
    for divisor in [*hard, 3.0, -20.0, 0.0, 1e-305, 1e305, *np.exp(rng.normal(0, 9, 200))]:
        # Quotients that lie next to the midpoint of two doubles, where rounding is hardest.
        quotients = rng.uniform(1, 2, (3, 1024)).astype(np.longdouble) + np.longdouble(2.0**-53)
        x = (quotients * divisor).astype(float)
        x[2] = states(1024, awkward=True)[0] * 10.0 ** rng.choice([0, 0, -300, 7])
        values = {"k": float(divisor)}
        assert outcome(fast.with_params(values), x) == outcome(model.with_params(values), x)


@pytest.mark.parametrize("spread", [3, 300, 30_000])
def test_functions_of_counts_that_are_looked_up_keep_their_own_values(spread):
    model = moving("""
        a, b, c = (
            special.gammaln(a) + special.digamma(a),
            special.xlogy(p.k, b) - special.xlogy(b, p.k) + special.xlog1py(b, p.k),
            special.gammaln(c) + c**p.k,
        )
    """)
    fast, rng = eagerly(model), np.random.default_rng(spread)
    for k in [1.5, 1.5, 0.25, 1.5, -0.0, 0.0] * 8:
        x = np.round(rng.normal(0, spread, (3, 700)))
        assert outcome(fast.with_params({"k": k}), x) == outcome(model.with_params({"k": k}), x)
    assert programs_run(fast) > 30


def test_each_version_of_the_streams_has_its_own_programs():
    model = moving("a = rng.poisson(3.0, a.shape); b, = dist.euler_multinomial(rng, a, [1], 1)")
    fast = eagerly(model)
    for version in (2, 2, 1, 1):
        x = states(99)
        assert outcome(fast, x, version=version) == outcome(model, x, version=version)
