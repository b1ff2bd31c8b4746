"""Consecutive sets that advance together.

The sets of a bundle never mix. They share one call of the model and one random stream, which
makes small sets nearly as cheap per particle as large ones. A large set is a bundle by itself.
"""

from dataclasses import dataclass, field

import numpy as np

Shape = tuple[int, ...]  # states, sets and their size
_NO_RIDERS = np.empty((0, 0, 0))


@dataclass
class Bundle:
    first_set: int
    x: np.ndarray  # (states, sets, size)
    log_weights: np.ndarray  # (sets, size); a particle's whole log weight adds its set's
    set_log_weights: np.ndarray  # (sets,)
    riders: np.ndarray = field(default_factory=lambda: _NO_RIDERS)  # (seats, sets, size)
    families: np.ndarray | None = None  # (sets, size) bytes, from the first row on: families.py

    @property
    def sets(self) -> int:
        return len(self.set_log_weights)

    @property
    def flat(self) -> np.ndarray:
        """The states as a model sees them: (states, particles)."""
        return self.x.reshape(len(self.x), -1)

    @property
    def is_possible(self) -> bool:
        return bool(self.set_log_weights[0] > -np.inf or self.set_log_weights.max() > -np.inf)

    def copy(self) -> "Bundle":
        parts = self.x, self.log_weights, self.set_log_weights, self.riders
        families = None if self.families is None else self.families.copy()
        x, log_weights, set_log_weights, riders = (part.copy() for part in parts)
        return Bundle(self.first_set, x, log_weights, set_log_weights, riders, families)

    def offspring(self, parents: np.ndarray, first_set: int, log_weight: float) -> "Bundle":
        """A copy of each of the sets `parents`, all of one weight."""
        x, weights = self.x.take(parents, axis=1), np.full(len(parents), log_weight)
        riders = self.riders.take(parents, axis=1) if len(self.riders) else _NO_RIDERS
        families = None if self.families is None else self.families[parents]
        return Bundle(first_set, x, self.log_weights[parents], weights, riders, families)

    def showing(self, x: np.ndarray) -> "Bundle":
        """The same weights on other values, to be summarised."""
        return Bundle(self.first_set, x, self.log_weights, self.set_log_weights)

    def with_riders(self) -> np.ndarray:
        """The states, followed by the riders as if they were more."""
        return np.concatenate([self.x, self.riders]) if len(self.riders) else self.x

    def pack(self) -> np.ndarray:
        return pack(
            self.with_riders(),
            self.log_weights if self.log_weights.any() else None,
            self.set_log_weights,
            self.families,
        )

    @classmethod
    def unpack(cls, packed: np.ndarray, first_set: int, shape: Shape, seats: int = 0) -> "Bundle":
        """`packed` becomes the bundle's memory if it is writable. `shape` counts the `seats`."""
        x, log_weights, set_log_weights, families = unpack(
            packed if packed.flags.writeable else packed.copy(), shape
        )
        if log_weights is None:
            log_weights = np.zeros(shape[1:])
        states = len(x) - seats
        return cls(first_set, x[:states], log_weights, set_log_weights, x[states:], families)

    def park_impossible(self) -> None:
        """Give weightless particles a possible one's state, so the model never sees theirs."""
        impossible = (self.log_weights + self.set_log_weights[:, None] == -np.inf).ravel()
        flat = self.flat
        flat[:, impossible] = flat[:, [np.argmin(impossible)]]


def family_words(particles: int) -> int:
    """The float64s that hold so many bytes. It never equals the count of log weights."""
    return -(-particles // 8) + (particles == 1)


def packed_length(shape: Shape, with_log_weights: bool, with_families: bool) -> int:
    states, sets, size = shape
    particles = sets * size
    return sets + (states + with_log_weights) * particles + with_families * family_words(particles)


def pack(
    x: np.ndarray,
    log_weights: np.ndarray | None,
    set_log_weights: np.ndarray,
    families: np.ndarray | None = None,
) -> np.ndarray:
    """One flat array. Log weights that are all zero, as after resampling, may be left out."""
    sets, end = len(set_log_weights), len(set_log_weights) + x.size
    last = end if log_weights is None else end + log_weights.size
    packed = np.empty(packed_length(x.shape, log_weights is not None, families is not None))
    packed[:sets] = set_log_weights
    packed[sets:end].reshape(x.shape)[:] = x
    if log_weights is not None:
        packed[end:last].reshape(log_weights.shape)[:] = log_weights
    if families is not None:
        tail = packed[last:].view(np.uint8)
        tail[families.size :] = 0
        tail[: families.size].reshape(families.shape)[:] = families
    return packed


def unpack(
    packed: np.ndarray, shape: Shape
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray, np.ndarray | None]:
    """Views of what `pack` was given. The length tells which parts are there."""
    states, sets, size = shape
    particles = sets * size
    end = last = sets + states * particles
    log_weights = families = None
    if len(packed) - end not in (0, family_words(particles)):
        last += particles
        log_weights = packed[end:last].reshape(sets, size)
    if len(packed) > last:
        families = packed[last:].view(np.uint8)[:particles].reshape(sets, size)
    return packed[sets:end].reshape(shape), log_weights, packed[:sets], families
