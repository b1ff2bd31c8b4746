"""A panel's information matrix. It is an arrow, so solving it costs in line with the units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrpf._fitting.panel.quadratics import Quadratics
from mrpf._fitting.panel.space import PanelSpace

_LEAST_INFORMATION = 0.2  # on the free scale, where a deviation of 2 is most of any prior


def _positive(matrices: np.ndarray, least: np.ndarray | float) -> np.ndarray:
    """Along a direction that bends the wrong way, or hardly at all, a step stays short."""
    sizes, turns = np.linalg.eigh(matrices)
    return turns * np.maximum(np.abs(sizes), least)[..., None, :] @ turns.swapaxes(-1, -2)


def _axes(information: np.ndarray, share: float, longest: float) -> np.ndarray:
    sizes, turns = np.linalg.eigh(information)
    return turns * np.minimum(share / np.sqrt(sizes), longest)[..., None, :]


@dataclass(frozen=True)
class Curvature:
    """Each unit's information matrix, and the variance of each entry's estimate."""

    information: np.ndarray
    variance: np.ndarray

    def updated(self, found: Quadratics, moved: float, is_own: np.ndarray) -> "Curvature":
        """`moved` is about the share by which the last step may have changed it."""
        scales = np.abs(np.einsum("uii->ui", self.information))
        # Of shared entries only the sum counts, in which noise averages out and a change does not.
        together = np.where(is_own[:, None] | is_own, 1, len(scales))
        drift = self.variance + together * moved**2 * scales[:, :, None] * scales[:, None, :]
        # Units get one weight, or else noise that goes with size would tilt their sum.
        old, new = drift.mean(axis=0), found.information_variance.mean(axis=0)
        gain = old / (old + new + 1e-300)
        return Curvature(
            self.information + gain * (found.information - self.information),
            (1 - gain) ** 2 * drift + gain**2 * found.information_variance,
        )

    def shrunk(self) -> np.ndarray:
        """Towards the units' mean, as far as they differ by noise alone."""
        mean = self.information.mean(axis=0)
        between = np.maximum(self.information.var(axis=0) - self.variance.mean(axis=0), 0)
        between = np.maximum(between, (0.2 * mean) ** 2)
        return mean + (self.information - mean) * (
            1 - self.variance / (between + self.variance + 1e-300)
        )


class Arrow:
    def __init__(self, curvature: Curvature, parameters: PanelSpace) -> None:
        self._shared, self._own = shared, own = parameters.shared, parameters.own
        shrunk = curvature.shrunk()
        self.units, self._size = shrunk.shape[:2]
        self._corner = curvature.information[:, shared][:, :, shared].sum(axis=0)
        self._edge = shrunk[:, own][:, :, shared]
        self._blocks = _positive(shrunk[:, own][:, :, own], _LEAST_INFORMATION)
        self.own_covariances = np.linalg.inv(self._blocks)  # with the shared ones held
        self.follow = -self.own_covariances @ self._edge  # how own values move with shared ones

    @cached_property
    def information(self) -> np.ndarray:
        """Of the shared parameters, when the units' own follow them."""
        reduced = self._corner + np.einsum("uki,ukj->ij", self._edge, self.follow)
        return _positive(reduced, _LEAST_INFORMATION)

    def axes(self, own_share: float, shared_share: float, longest: float) -> np.ndarray:
        """For each unit's points, in shares of one unit's deviations."""
        axes = np.zeros((self.units, self._size, self._size))
        mean = _positive(self._corner / self.units, _LEAST_INFORMATION / self.units)
        narrowing = shared_share / own_share
        axes[:, self._shared[:, None], self._shared] = narrowing * _axes(mean, own_share, longest)
        axes[:, self._own[:, None], self._own] = _axes(self._blocks, own_share, longest)
        return axes

    def shared_slope(self, slopes: np.ndarray) -> np.ndarray:
        """When the units' own values follow."""
        return np.einsum("uki,uk->i", self.paths, slopes)

    @cached_property
    def paths(self) -> np.ndarray:
        """Times a step of the shared values, these give every unit's step."""
        paths = np.zeros((self.units, self._size, len(self._shared)))
        paths[:, self._shared], paths[:, self._own] = np.eye(len(self._shared)), self.follow
        return paths

    def step(self, slopes: np.ndarray, reach: np.ndarray, held: int | None = None) -> np.ndarray:
        """Newton's, within the ellipsoids of the axes `reach`. `held` counts among the shared."""
        free = np.arange(len(self._shared)) != held
        shared, information = np.zeros(len(free)), self.information[free][:, free]
        inverse, damping = np.linalg.inv(reach), 0.0
        back = inverse[0][np.ix_(self._shared, self._shared)]
        metric, slope = (back.T @ back)[free][:, free], self.shared_slope(slopes)[free]
        while True:
            shared[free] = np.linalg.solve(information + damping * metric, slope)
            if not np.linalg.norm(back @ shared) > 1:
                break
            damping = 1.5 * damping + 0.05
        steps = self.paths @ shared
        steps[:, self._own] += np.einsum("uij,uj->ui", self.own_covariances, slopes[:, self._own])
        lengths = np.linalg.norm(np.einsum("uij,uj->ui", inverse, steps)[:, self._own], axis=1)
        steps[:, self._own] /= np.maximum(lengths, 1)[:, None]
        return steps

    def covariances(self) -> np.ndarray:
        """Of all the parameters that each unit sees."""
        covariances = self.paths @ np.linalg.inv(self.information) @ self.paths.swapaxes(1, 2)
        covariances[:, self._own[:, None], self._own] += self.own_covariances
        return covariances
