"""Consecutive sets that advance together.

The sets of a bundle never mix. They share one call of the model and one random stream, which
makes small sets nearly as cheap per particle as large ones. A large set is a bundle by itself.
"""

from dataclasses import dataclass, field

import numpy as np

_NO_RIDERS = np.empty((0, 0, 0))


@dataclass
class Bundle:
    first_set: int
    x: np.ndarray  # (states, sets, size)
    log_weights: np.ndarray  # (sets, size); a particle's whole log weight adds its set's
    set_log_weights: np.ndarray  # (sets,)
    riders: np.ndarray = field(default_factory=lambda: _NO_RIDERS)  # (seats, sets, size)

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
        return Bundle(self.first_set, *(part.copy() for part in parts))

    def offspring(self, parents: np.ndarray, first_set: int, log_weight: float) -> "Bundle":
        """A copy of each of the sets `parents`, all of one weight."""
        x, weights = self.x.take(parents, axis=1), np.full(len(parents), log_weight)
        riders = self.riders.take(parents, axis=1) if len(self.riders) else _NO_RIDERS
        return Bundle(first_set, x, self.log_weights[parents], weights, riders)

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
        )

    @classmethod
    def unpack(
        cls, packed: np.ndarray, first_set: int, shape: tuple[int, int, int], seats: int = 0
    ) -> "Bundle":
        """`packed` becomes the bundle's memory if it is writable. `shape` counts the `seats`."""
        x, log_weights, set_log_weights = unpack(
            packed if packed.flags.writeable else packed.copy(), shape
        )
        if log_weights is None:
            log_weights = np.zeros(shape[1:])
        states = len(x) - seats
        return cls(first_set, x[:states], log_weights, set_log_weights, x[states:])

    def park_impossible(self) -> None:
        """Give weightless particles a possible one's state, so the model never sees theirs."""
        impossible = (self.log_weights + self.set_log_weights[:, None] == -np.inf).ravel()
        flat = self.flat
        flat[:, impossible] = flat[:, [np.argmin(impossible)]]


def pack(x: np.ndarray, log_weights: np.ndarray | None, set_log_weights: np.ndarray) -> np.ndarray:
    """One flat array. Log weights that are all zero, as after resampling, may be left out."""
    parts = (set_log_weights, x) if log_weights is None else (set_log_weights, x, log_weights)
    return np.concatenate(parts, axis=None)


def unpack(
    packed: np.ndarray, shape: tuple[int, int, int]
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    states, sets, size = shape
    end = sets + states * sets * size
    log_weights = packed[end:].reshape(sets, size) if len(packed) > end else None
    return packed[sets:end].reshape(shape), log_weights, packed[:sets]
