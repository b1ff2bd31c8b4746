"""Whether a model's function treats each particle on its own, judged by what it returns.

The seeds are fixed, so a model always gets the same verdict. Each test asks how much of the
particles' variation runs one way, as (sum)² / (sum of squares). For independent particles that is
about 1, however they are distributed; for particles that move as one it is their number.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

# (rows, particles) and a generator -> (rows, particles). It may change its input.
Call = Callable[[np.ndarray, np.random.Generator], np.ndarray]

_FIRST_CALLS = 4  # enough to clear a model, though not to convict one
_CALLS = 6
_CALLS_FOR_RARE_EVENTS = 200
# A solver that chooses one step size for all particles may move each by this share.
_SOLVER_TOLERANCE = 0.005
_DRAWS = frozenset(name for name in dir(np.random.Generator) if name[0] != "_") - {
    "bit_generator",
    "shuffle",
    "spawn",
}


class _TwoSources(np.random.Generator):
    """Takes each draw that is too small to give every particle its own from a second generator."""

    def __init__(self, particles: int, second: np.random.Generator) -> None:
        super().__init__(np.random.PCG64(0))
        self._particles, self._second = particles, second
        self.used_second = False

    def __getattribute__(self, name: str) -> Any:
        found = super().__getattribute__(name)
        if name not in _DRAWS:
            return found

        def draw(*arguments: Any, **options: Any) -> Any:
            drawn = found(*arguments, **options)
            if np.size(drawn) % self._particles == 0:
                return drawn
            self.used_second = True
            return getattr(self._second, name)(*arguments, **options)

        return draw


def shares_a_draw(call: Call, x: np.ndarray) -> bool:
    rng = np.random.default_rng(1)
    results = [call(x.copy(), rng).copy() for _ in range(_FIRST_CALLS)]
    if _vary_together(np.array(results)):
        results += [call(x.copy(), rng).copy() for _ in range(_CALLS)]
        if _vary_together(np.array(results)):
            return True
    # A shared draw can hide among the particles' own, so hold those still and vary the rest.
    first = _TwoSources(x.shape[1], rng)
    call(x.copy(), first)
    if not first.used_second:
        return False
    sources = (_TwoSources(x.shape[1], rng) for _ in range(_CALLS_FOR_RARE_EVENTS))
    return _vary_together(np.array([call(x.copy(), source).copy() for source in sources]))


def _vary_together(results: np.ndarray) -> bool:
    """`results` has shape (calls, rows, particles)."""
    # One draw may push some particles up and others down. The first two calls show which.
    directions = np.where(results[0] < results[1], -1, 1)
    changes = results[2:] - results[2]
    changes = (changes - changes.mean(axis=0)) * directions
    together = (changes.sum(axis=2) ** 2).sum(axis=0) / (changes**2).sum(axis=(0, 2))
    return bool((together > 0.4 * results.shape[2]).any())


def moves_by_company(call: Call, x: np.ndarray) -> bool:
    """Copies of one particle fare differently, on the same seeds, when mixed with another's."""
    distances = np.nansum(np.abs(x - x[:, :1]) / np.ptp(x, axis=1, keepdims=True), axis=0)
    alone = np.repeat(x[:, :1], x.shape[1], axis=1)
    mixed = alone.copy()
    mixed[:, ::2] = x[:, [np.argmax(distances)]]

    def results(given: np.ndarray, calls: int = _CALLS) -> np.ndarray:
        rng = np.random.default_rng(2)
        return np.stack([call(given.copy(), rng).copy() for _ in range(calls)], axis=1)

    # Most models use their draws in the same way whatever the company, which settles it at once.
    if np.array_equal(results(alone, 1)[..., 1::2], results(mixed, 1)[..., 1::2]):
        return False
    before, after = results(alone), results(mixed)
    least = _SOLVER_TOLERANCE * np.abs(after).mean(axis=(1, 2))
    before, after = (part[..., 1::2].reshape(len(part), -1) for part in (before, after))
    centre = (before + after).mean(axis=1, keepdims=True) / 2
    for changes in (after - before, np.abs(after - centre) - np.abs(before - centre)):
        one_way = changes.sum(axis=1) ** 2 / (changes**2).sum(axis=1)
        if ((one_way > 0.3 * changes.shape[1]) & (np.abs(changes.mean(axis=1)) > least)).any():
            return True
    return False


def weighs_by_company(call: Call, x: np.ndarray) -> bool:
    """A log density changes when the least or the most likely particle is among its own copies."""
    rng = np.random.default_rng(0)
    terms = call(x.copy(), rng)[0].copy()
    finite = np.flatnonzero(np.isfinite(terms))
    for at in finite[terms[finite].argsort()[[0, -1]]] if len(finite) else ():
        alone = call(np.repeat(x[:, [at]], x.shape[1] + 10, axis=1), rng)[0, 0]
        if not abs(alone - terms[at]) <= 1e-3 + 1e-5 * abs(terms[at]):
            return True
    return False
