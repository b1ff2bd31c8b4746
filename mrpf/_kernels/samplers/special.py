"""The special functions and log densities in NumPy, for where the C cannot be loaded.

The densities have Loader's saddle-point form, whose terms stay small where counts are large.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy import ndarray as Array

from mrpf._kernels.draws import Operand
from mrpf._kernels.special import Function

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_STIRLING_FROM = 12
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]
_ATANH = [1 / k for k in range(3, 23, 2)]
_LEAST_SIZE, _MOST_SIZE = 1e-280, 1e100


def polynomial(x: Array, ascending: Sequence[float]) -> Array:
    total = x * ascending[-1]
    for coefficient in ascending[-2:0:-1]:
        total += coefficient
        total *= x
    return total + ascending[0]


def _each(function: Callable[[float], float], x: Array) -> Array:
    return np.fromiter(map(function, np.ravel(x).tolist()), float).reshape(np.shape(x))


def _is_count(x: Array) -> Array:
    return (x >= 0) & (x < np.inf) & (x == np.floor(x))


def _on_support(valid: Array, supported: Array, x: Array, value: Array) -> Array:
    return np.where(valid & (x == x), np.where(supported, value, -np.inf), np.nan)


def _log_gamma(x: Array) -> Array:
    infinite = ((x <= 0) & (x == np.floor(x))) | (x > 2.5e305)
    return np.where(infinite, np.inf, _each(math.lgamma, np.where(infinite, 1.0, x)))


def _stirling_error(x: Array) -> Array:
    """log(x!) less Stirling's formula."""
    value = np.where(x > 0, polynomial(1 / (x * x), _STIRLING) / x, np.nan)
    small = (x > 0) & (x < _STIRLING_FROM)
    few = np.asarray(x)[small]
    value[small] = _log_gamma(few) - (few - 0.5) * np.log(few) + few - _LOG_ROOT_TWO_PI
    return value


def _normal_cdf(z: Array) -> Array:
    return 0.5 * _each(math.erfc, -z * math.sqrt(0.5))


def _scaled_normal_tail(z: Array) -> Array:
    """P(Z > z) exp(z² / 2), far out by Laplace's continued fraction."""
    fraction = z
    for k in range(14, 0, -1):
        fraction = z + k / fraction
    far = math.exp(-_LOG_ROOT_TWO_PI) / fraction
    return np.where(z < 10, _normal_cdf(-z) * np.exp(0.5 * z * z), far)


def _rounded_normal(x: Array, mean: Array, sd: Array) -> Array:
    zero, apart, unit = x == 0, np.abs(x - mean), 1 / np.maximum(sd, 2.0**-1022)
    # By symmetry the interval, in deviations, runs from `near` to `far` >= |near|.
    near = (np.where(zero, mean, apart) - 0.5) * unit
    far = np.where(zero, np.inf, (apart + 0.5) * unit)
    centre, half = apart * unit, 0.5 * unit
    fall = np.where((near < 0) | zero, -0.5 * far * far, -2 * centre * half)
    near_tail, exponent = _scaled_normal_tail(np.abs(near)), -0.5 * near * near
    far_tail = _scaled_normal_tail(far) * np.exp(fall)
    inside = np.log1p(-near_tail * np.exp(exponent) - far_tail)
    value = np.where(near < 0, inside, exponent + np.log(near_tail - far_tail))
    # Across a narrow interval the two tails cancel, and the density's own series serves.
    h, c = half * half, (centre * half) ** 2
    bend = (c - h) / 6 + (c * c - 6 * c * h + 3 * h * h) / 120
    narrow = -0.5 * centre * centre - _LOG_ROOT_TWO_PI + np.log(unit * (1 + bend))
    value = np.where(~zero & (half * np.maximum(centre, 1) < 0.01), narrow, value)
    return _on_support(np.isfinite(mean) & np.isfinite(sd) & (sd >= 0), _is_count(x), x, value)


def atanh_excess(v: Array) -> Array:
    """atanh(v) - v, for |v| < 0.172."""
    return v * v * v * polynomial(v * v, _ATANH)


def _deviance(x: Array, mean: Array, gap: Array) -> Array:
    """x log(x / mean) - gap, for x > 0. The caller knows gap = x - mean best."""
    v, ratio = gap / (x + mean), x / mean
    ordinary = (ratio >= 2.0**-1022) & (ratio < np.inf)
    direct = x * np.where(ordinary, np.log(ratio), np.log(x) - np.log(mean)) - gap
    direct = np.where(mean == np.inf, np.inf, direct)
    return np.where(np.abs(v) < 0.17, gap * v + 2 * x * atanh_excess(v), direct)


def _log_peak(x: Array) -> Array:
    """log(x^x exp(-x) / x!)."""
    return -_stirling_error(x) - (0.5 * np.log(x) + _LOG_ROOT_TWO_PI)


def _poisson(x: Array, mean: Array) -> Array:
    value = np.where(x == 0, 0 - mean, _log_peak(x) - _deviance(x, mean, x - mean))
    return _on_support(mean >= 0, _is_count(x), x, value)


def _binomial(x: Array, n: Array, p: Array) -> Array:
    hits, misses = n * p, n * (1 - p)
    gap = np.where(p < 0.5, x - hits, misses - (n - x))
    peak = _log_peak(x) + (_log_peak(n - x) - _log_peak(n))
    value = peak - _deviance(x, hits, gap) - _deviance(n - x, misses, -gap)
    value = np.where(x == 0, n * np.log1p(-p), value)
    value = np.where(x == n, np.where(x == 0, 0.0, n * np.log(p)), value)
    return _on_support(_is_count(n) & (p >= 0) & (p <= 1), _is_count(x) & (x <= n), x, value)


def _negative_binomial(x: Array, mean: Array, size: Array) -> Array:
    size = np.where((size >= 0) & (size <= _LEAST_SIZE), 0.0, np.minimum(size, _MOST_SIZE))
    n, p = x + size, size / (size + mean)
    peak = _log_peak(x) + (_stirling_error(n) - _stirling_error(size)) + 0.5 * np.log(size / n)
    gap = (x - mean) * p
    value = peak - _deviance(x, n * (mean / (size + mean)), gap) - _deviance(size, n * p, -gap)
    value = np.where(x == 0, np.where(size > 0, 0 - size * np.log1p(mean / size), 0.0), value)
    supported = _is_count(x) & ((size > 0) | (x == 0)) & (mean < np.inf)
    return _on_support((mean >= 0) & (size >= 0), supported, x, value)


def _gamma(x: Array, shape: Array, scale: Array) -> Array:
    peak = _log_peak(shape) + np.log(shape)
    value = peak - _deviance(shape, x / scale, shape - x / scale) - np.log(x)
    value = np.where(x == 0, np.where(shape == 1, 0 - np.log(scale), (1 - shape) * np.inf), value)
    valid = (shape > 0) & (shape < np.inf) & (scale > 0)
    return _on_support(valid, (x >= 0) & (x < np.inf), x, value)


_FUNCTIONS: dict[Function, Callable[..., Array]] = {
    Function.LOG_GAMMA: _log_gamma,
    Function.STIRLING_ERROR: _stirling_error,
    Function.NORMAL_CDF: _normal_cdf,
    Function.ROUNDED_NORMAL: _rounded_normal,
    Function.POISSON: _poisson,
    Function.BINOMIAL: _binomial,
    Function.NEGATIVE_BINOMIAL: _negative_binomial,
    Function.GAMMA: _gamma,
    Function.EXP: np.exp,
}


def evaluate(out: Array, function: Function, *operands: Operand) -> None:
    with np.errstate(all="ignore"):
        out[...] = _FUNCTIONS[function](*(np.asarray(operand, float) for operand in operands))
