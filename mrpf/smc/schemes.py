"""A run's way of resampling, for the states and for whatever must follow them."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from mrpf.smc.resampling import RESAMPLERS, Families, systematic

# (x, weights, rng, row) -> the new x, and its log weights or 0.0
Resampler = Callable[
    [np.ndarray, np.ndarray, Generator, int], tuple[np.ndarray, np.ndarray | float]
]
Followed = tuple[np.ndarray, np.ndarray, np.ndarray | float]  # x, its followers, the log weights


class Scheme:
    def __init__(self, name: str) -> None:
        self.name, self._resample = name, RESAMPLERS[name]
        self._redraws = name == "gaussian"
        self.copies = name not in ("merging", "gaussian")  # whether a particle has one parent

    def resample(
        self,
        x: np.ndarray,
        weights: np.ndarray,
        rng: Generator,
        row: int,
        families: Families = None,
    ) -> tuple[np.ndarray, np.ndarray | float]:
        return self._resample(x, weights, rng, families), 0.0

    def resample_followed(
        self,
        x: np.ndarray,
        followers: np.ndarray,
        weights: np.ndarray,
        rng: Generator,
        row: int,
        families: Families = None,
    ) -> Followed:
        """Gives the same states as `resample`."""
        if self._redraws:
            new_x = self._resample(x, weights, rng)
            return new_x, _regressed(x, followers, weights, new_x, rng), 0.0
        both = self._resample(np.concatenate([x, followers]), weights, rng, families)
        return both[: len(x)], both[len(x) :], 0.0


def _regressed(
    x: np.ndarray, followers: np.ndarray, weights: np.ndarray, new_x: np.ndarray, rng: Generator
) -> np.ndarray:
    """Followers for states that were redrawn: their regression on the states, plus a residual."""

    def centred(values: np.ndarray, around: np.ndarray) -> np.ndarray:
        return (values - (around * weights).sum(axis=2, keepdims=True)).transpose(1, 0, 2)

    old, behind = centred(x, x), centred(followers, followers)
    weighted = (old * weights[:, None]).transpose(0, 2, 1)
    # Scaled, so that states of very different sizes all count towards the rank.
    scale = np.sqrt((old**2 * weights[:, None]).sum(axis=2, keepdims=True)) + 1e-300
    across = scale.transpose(0, 2, 1)
    inverse = np.linalg.pinv(old @ weighted / scale / across, rcond=1e-10, hermitian=True)
    slopes = (behind @ weighted / across) @ inverse
    rest = np.ascontiguousarray(followers - (slopes @ (old / scale)).transpose(1, 0, 2))
    fitted = (slopes @ (centred(new_x, x) / scale)).transpose(1, 0, 2)
    return np.ascontiguousarray(systematic(rest, weights, rng) + fitted)
