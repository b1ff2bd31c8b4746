"""Binomial draws in NumPy, as c/draws/inversion.h and rejection.h make them. p is at most 1/2."""

import numpy as np
from numpy import ndarray as Array
from numpy.polynomial.polynomial import polyval

from mrpf.smc import special_twin
from mrpf.smc.words_twin import FINE, HEIGHT, PLACE, Words, settle

SMALL_MEAN = 12
LARGE_MEAN = 16384

# The normal quantile over 2 u - 1, in y = -log(4 u (1 - u)) on [0, 9.75].
_QUANTILE = (
    *(2.9033609, 1.48588776, -0.245634826, 0.0168071128, 0.0474918297, -0.0436045647),
    *(0.0188620518, 0.00040642008, -0.00751144204, 0.00531853885, -0.000259092048),
    *(-0.00149580711, 0.00042089639, 9.66785229e-05),
)


def binomial(words: Words, n: Array, p: Array) -> Array:
    mean, out = n * p, np.zeros(len(n))
    rank, fine = words.rank(), words.uniform(FINE)
    below, above = (rank + fine) / 2**32, ((2**32 - 1 - rank) + (1 - fine)) / 2**32
    small, large = mean < SMALL_MEAN, mean >= LARGE_MEAN
    doubtful = ~large & (np.minimum(below, above) < np.where(small, 1e-4, 2.0**-16))

    at = np.flatnonzero(small & ~doubtful)
    out[at] = _by_summing(below[at], n[at], p[at])
    at = np.flatnonzero(~(small | large | doubtful))
    offset, margin = expansion(_normal_quantile(below[at]), mean[at], p[at])
    out[at] = np.rint(mean[at] + offset)
    doubtful[at] = np.abs(mean[at] + offset - out[at]) >= 0.5 - margin
    at = np.flatnonzero(doubtful)
    out[at] = _exactly(below[at], above[at], n[at], p[at])
    at = np.flatnonzero(large)
    out[at] = settle(_attempt, words[at], 0, n[at], p[at])
    return out


def _by_summing(u: Array, n: Array, p: Array) -> Array:
    out, at, k = np.zeros(len(u)), np.arange(len(u)), 0
    chance, odds = np.exp(n * np.log1p(-p)), p / (1 - p)
    while len(going := np.flatnonzero(u >= chance)):
        at, u, n, odds = at[going], (u - chance)[going], n[going], odds[going]
        chance = chance[going] * ((n - k) * odds / (k + 1))
        out[at] = k = k + 1
    return out


def _normal_quantile(u: Array) -> Array:
    return (2 * u - 1) * polyval(np.log(4 * u * (1 - u)) / -4.875 - 1, _QUANTILE)


def expansion(w: Array, mean: Array, p: Array) -> tuple[Array, Array]:
    """What to add to the mean before rounding, at the normal quantile w, and its error at most."""
    pq, skew, w2, sd = p * (1 - p), 1 - 2 * p, w * w, np.sqrt(mean * (1 - p))
    second = w * (14 * pq - 2 - w2 * (1 + 2 * pq)) / 72
    third = skew * (2 + pq) * (w2 * (7 + 3 * w2) - 16) / 1620
    offset = sd * w + skew * (w2 - 1) / 6 + (second + third / sd) / sd
    return offset, (0.032 + 0.0015 * w2 * w2 * w2) * (1 / (sd * sd * sd) + 5e-5 * sd)


def _exactly(below: Array, above: Array, n: Array, p: Array) -> Array:
    """Sums every chance that counts, from the nearer end."""
    reach = 12 * np.sqrt(n * p)
    starts = np.floor(np.maximum(n * p - reach, 0))
    chances = np.exp(special_twin.binomial(starts, n, p))
    out = starts.copy()
    for i, start in enumerate(starts):
        k = np.arange(start, min(n[i], start + 2 * reach[i] + 50))
        each = np.cumprod(np.append(chances[i], (n[i] - k) * (p[i] / (1 - p[i])) / (k + 1)))
        if below[i] < above[i]:
            out[i] += each.cumsum().searchsorted(below[i], "right")
        else:
            out[i] += len(k) - each[::-1].cumsum().searchsorted(above[i], "right")
    return out


def _log_fall(mean: Array, gap: Array) -> Array:
    """The log of Poisson's chance at mean + gap over that at the mean, for large means."""
    v = gap / (2 * mean + gap)
    stirling = gap / (12 * mean * (mean + gap))
    return stirling - v * (gap + 1) - (2 * (mean + gap) + 1) * special_twin.atanh_excess(v)


def candidate(u: Array, n: Array, p: Array) -> tuple[Array, Array]:
    """Hörmann's transformed rejection: the count for u in (-1/2, 1/2), and its chance to stay."""
    mean, sd = n * p, np.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sd
    a, steepness = -0.0873 + 0.0248 * b + 0.01 * p, 1 / (0.5 - np.abs(u))
    reach, whole = (2 * a * steepness + b) * u, np.rint(mean)
    k = whole + np.rint(reach + (mean - whole))
    height = np.exp(_log_fall(mean, k - mean) + _log_fall(n - mean, mean - k))
    chance = height * (a * steepness * steepness + b) / (2.835 * sd + 2.02)
    return k, np.where(np.abs(reach) < 0.25 * mean, chance, 0.0)


def _attempt(words: Words, slot: int, n: Array, p: Array) -> tuple[Array, Array]:
    k, chance = candidate(words.uniform(slot + PLACE) - 0.5, n, p)
    return k, words.uniform(slot + HEIGHT) < chance
