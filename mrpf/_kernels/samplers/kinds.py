"""The draws in NumPy: the fallback where the C cannot be loaded, and its reference in tests.

Each kind gives None where the C leaves the call to NumPy's own sampler.
"""

from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array

from mrpf._kernels.draws import Kind, Operand
from mrpf._kernels.samplers import counts
from mrpf._kernels.samplers import words as slots
from mrpf._kernels.samplers.words import Words

_LARGEST = np.finfo(float).max
_MOST_COUNT = 2.0**50
# With this many trials, no double can tell the binomial distribution from Poisson's.
_POISSON_TRIALS = 2.0**200


def _within(low: float, x: Array, high: float) -> bool:
    return bool(x.min() >= low and x.max() <= high)


def _is_size(x: Array, most: float) -> bool:
    return _within(0, x, most) and not np.signbit(x).any()


def _uniform(words: Words, low: Array, high: Array) -> Array | None:
    if not _is_size(high - low, _LARGEST):
        return None
    return low + (high - low) * words.uniform(slots.FINE)


def _exponential(words: Words, scale: Array) -> Array | None:
    return scale * -np.log(words.uniform(slots.FINE)) if _is_size(scale, _LARGEST) else None


def _attempt_gamma(words: Words, slot: int, d: Array, c: Array) -> tuple[Array, Array]:
    """Marsaglia and Tsang (2000)."""
    x = np.sqrt(-2 * np.log(words.uniform(slot + slots.RADIUS)))
    x *= np.sin(np.pi * (words.uniform(slot + slots.ANGLE) - 0.5))
    t = c * x
    log_chance = 0.5 * x * x + d * (3 * np.log1p(t) - t * (3 + t * (3 + t)))
    base = 1 + t
    return d * (base * base * base), np.log(words.uniform(slot + slots.VERDICT)) < log_chance


def _gamma_parts(words: Words, slot: int, shape: Array) -> tuple[Array, Array]:
    """A draw is the first times exp(the second), which may underflow."""
    small = shape < 1
    d, log_boost = shape + np.where(small, 2 / 3, -1 / 3), np.zeros(len(shape))
    if small.any():
        np.divide(np.log(words.uniform(slot + slots.BOOST)), shape, log_boost, where=small)
    return slots.settle(_attempt_gamma, words, slot, d, 1 / np.sqrt(9 * d)), log_boost


def _gamma(words: Words, shape: Array, scale: Array) -> Array | None:
    if not (_is_size(shape, _MOST_COUNT) and _is_size(scale, _LARGEST)):
        return None
    value, log_boost = _gamma_parts(words, slots.FIRST_GAMMA, shape)
    return value * np.exp(log_boost) * scale


def _beta(words: Words, a: Array, b: Array) -> Array | None:
    if not (_within(1e-300, a, _MOST_COUNT) and _within(1e-300, b, _MOST_COUNT)):
        return None
    own, own_boost = _gamma_parts(words, slots.FIRST_GAMMA, a)
    other, other_boost = _gamma_parts(words, slots.SECOND_GAMMA, b)
    own *= np.exp(np.minimum(own_boost - other_boost, 0))
    return own / (own + other * np.exp(np.minimum(other_boost - own_boost, 0)))


def _poisson(words: Words, mean: Array) -> Array | None:
    if not _within(0, mean, _MOST_COUNT):
        return None
    return counts.binomial(words, np.full(len(words), _POISSON_TRIALS), mean / _POISSON_TRIALS)


def _negative_binomial(words: Words, size: Array, p: Array) -> Array | None:
    scale = (1 - p) / p
    if not (size.min() > 0 and _within(0, scale * (2 * size + 200), _MOST_COUNT)):
        return None
    mean = _gamma(words, size, scale)
    return None if mean is None else _poisson(words, mean)


def _hits(words: Words, n: Array, hit: Array, miss: Array) -> Array | None:
    if not (_within(0, n, _MOST_COUNT - 1) and (n == np.floor(n)).all()):
        return None
    rarer = counts.binomial(words, n, np.minimum(hit, miss))
    return np.where(miss < hit, n - rarer, rarer)


def _binomial(words: Words, n: Array, p: Array) -> Array | None:
    return _hits(words, n, p, 1 - p) if _within(0, p, 1) else None


def _are_rates(a: Array, b: Array) -> bool:
    return a.min() >= 0 and b.min() >= 0 and _within(0, a + b, _LARGEST)


def _exits(words: Words, n: Array, rate: Array, dt: Array) -> Array | None:
    if not _are_rates(rate, dt):
        return None
    return _hits(words, n, -np.expm1(-rate * dt), np.exp(-rate * dt))


def _share(words: Words, n: Array, part: Array, rest: Array) -> Array | None:
    total = np.maximum(part + rest, 5e-324)
    return _hits(words, n, part / total, rest / total) if _are_rates(part, rest) else None


_KINDS: dict[Kind, Callable[..., Array | None]] = {
    Kind.UNIFORM: _uniform,
    Kind.EXPONENTIAL: _exponential,
    Kind.GAMMA: _gamma,
    Kind.BETA: _beta,
    Kind.POISSON: _poisson,
    Kind.BINOMIAL: _binomial,
    Kind.NEGATIVE_BINOMIAL: _negative_binomial,
    Kind.EXITS: _exits,
    Kind.SHARE: _share,
}


def _spread(operand: Array, out: Array) -> Array:
    return operand if operand.size == out.size else np.broadcast_to(operand, out.shape)


def draw(key: Array, kind: Kind, out: Array, *operands: Operand) -> int:
    """Fill `out` and return 0, or return 1 to leave the call to NumPy."""
    columns = (_spread(np.asarray(each, float), out).ravel() for each in operands)
    with np.errstate(all="ignore"):
        drawn = _KINDS[kind](Words(key, np.arange(out.size, dtype=np.uint64)), *columns)
    if drawn is not None:
        out[...] = drawn.reshape(out.shape)
    return int(drawn is None)
