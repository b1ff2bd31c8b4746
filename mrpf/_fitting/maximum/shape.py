"""The log-likelihood's shape around a point, first along one parameter at a time."""

import math
from dataclasses import dataclass

import numpy as np

from mrpf._fitting.rounds import Action, Rounds, Task, noise, results_of
from mrpf._fitting.target import Worker

PROBE_FILTERS = 19
_FALL = 2.0
_MOST_PROBES = 10  # on each side
_SHARPER, _MOST_SHARP_PARTICLES = 8, 10**6


@dataclass
class Shape:
    """All on the free scale."""

    point: np.ndarray
    # (2, parameters): where the log-likelihood has fallen by 2, with the others held; else ±inf
    edges: np.ndarray
    blurred: np.ndarray  # likewise: whether that fall is only the filter's, which is noisier there
    widths: np.ndarray  # standard deviations with the others held
    stepped: np.ndarray  # whether it is level over half of that, as around a breakpoint
    information: np.ndarray | None = None  # minus the second derivatives, for those `curved`
    unsure: np.ndarray | None = None  # the part of it that cannot be told from none

    @property
    def curved(self) -> np.ndarray:
        return np.isfinite(self.widths)

    def covariance(self, among: np.ndarray, doubt: float = 0.0) -> np.ndarray:
        """NaN where it is not known. Parameters that are not `among` count as held."""
        covariance = np.full((len(self.point),) * 2, np.nan)
        if self.information is not None and self.unsure is not None:
            kept, both = among[self.curved], among & self.curved
            information = self.information - doubt * self.unsure
            covariance[np.ix_(both, both)] = np.linalg.inv(information[np.ix_(kept, kept)])
        return covariance

    def is_sure(self, among: np.ndarray) -> np.ndarray:
        """False for a standard error that rests on a curvature too slight to be sure of."""
        return np.diag(self.covariance(among, doubt=0.75)) < 2 * np.diag(self.covariance(among))


@dataclass(frozen=True)
class Probed:
    reach: list[float]  # down, and up
    blurred: list[bool]
    stepped: bool = False


@dataclass(frozen=True)
class Probe(Action[Probed]):
    """How far down and up one parameter can go before the log-likelihood has fallen by 2."""

    point: np.ndarray
    at: int
    step: float
    particles: int
    noise: float

    @property
    def _clear(self) -> float:
        """A smaller fall could be noise."""
        return max(_FALL, 3.5 * self.noise)

    def perform(self, worker: Worker) -> Probed:
        top = float(np.median(worker.log_likelihoods(np.tile(self.point, (3, 1)), self.particles)))
        along = np.arange(len(self.point)) == self.at
        reach, blurred = [], []
        for side, limit in zip((-1, 1), worker.space.limits(self.point), strict=True):
            room = abs(limit[self.at] - self.point[self.at])
            distance, fall = self._fallen(worker, top, side * along, room)
            reach.append(distance * math.sqrt(_FALL / fall))
            edge = self.point + side * along * min(distance, room)
            blurred.append(distance < math.inf and self._is_blurred(worker, top, edge))
        return Probed(
            reach, blurred, min(reach) < math.inf and self._is_level(worker, along, reach)
        )

    def _is_level(self, worker: Worker, along: np.ndarray, reach: list[float]) -> bool:
        """With the same random numbers, only a parameter that acts in steps changes nothing."""
        points = [self.point + side * along * min(reach) / 4 for side in (0, -1, 1)]
        here, *sides = (worker.log_likelihood(p, self.particles, worker.stream(0)) for p in points)
        return here in sides

    def _fallen(
        self, worker: Worker, top: float, direction: np.ndarray, room: float
    ) -> tuple[float, float]:
        """A distance at which the log-likelihood has clearly fallen, and by how much."""
        near, far, distance, clear = 0.0, math.inf, min(self.step, room), self._clear
        for _ in range(_MOST_PROBES):
            fall = top - worker.log_likelihood(self.point + distance * direction, self.particles)
            if clear <= fall < 4 * clear:
                return distance, fall
            if fall < clear and distance >= room:
                break
            near, far = (distance, far) if fall < clear else (near, distance)
            if far == math.inf:
                distance = min(distance * (8 if fall < clear / 8 else 2), room)
            else:
                distance = math.sqrt(near * far) if near else far / 5
        return far, _FALL

    def _is_blurred(self, worker: Worker, top: float, edge: np.ndarray) -> bool:
        """A noisy filter's log-likelihood is too low, so more particles would undo such a fall."""
        repeats = worker.log_likelihoods(np.tile(edge, (3, 1)), self.particles)
        if repeats.max() == -np.inf or noise([repeats]) < max(0.4, 2 * self.noise):
            return False
        many = max(self.particles, min(_SHARPER * self.particles, _MOST_SHARP_PARTICLES))
        sharp = worker.log_likelihood(edge, many)
        return bool(top - sharp < self._clear / 2)


def probe(
    name: str, point: np.ndarray, steps: np.ndarray, particles: int, noise: float, after: float
) -> Rounds[Shape]:
    tasks = [
        Task(f"{name}/{at}", Probe(point, at, step, particles, noise), PROBE_FILTERS * particles)
        for at, step in enumerate(steps.tolist())
    ]
    results = yield from results_of("probing the peak", tasks, after)
    reach = np.array([result.reach for result in results]).T
    # The mean of the two sides is right even where the point is off the peak.
    widths = np.where(np.isfinite(reach).all(axis=0), reach.mean(axis=0), reach.min(axis=0)) / 2
    blurred = np.array([result.blurred for result in results]).T
    stepped = np.array([result.stepped for result in results])
    return Shape(point, point + reach * [[-1], [1]], blurred, widths, stepped)
