"""A particle count that follows the parameters.

Where the likelihood is noisier, a sampler with a fixed count seldom goes, and nothing shows it.
A count that is chosen from the parameters, or from filters that are then thrown away, leaves the
likelihood unbiased.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from mrpf._fitting.target import Worker
from mrpf._kernels.streams import Stream

LEAST_PARTICLES, MOST_PARTICLES = 50, 50_000  # where the posterior is usual
_MOST_TIMES, _TAIL_LIMITS = 64, (16_000, 400_000)
_WORTH_MORE = 2.5  # times the usual variance
_BLOCKS = 12
_LOST = 18.0  # the variance of a pair of filters, one of which lost all its particles
_RIDGE = 2.0

Arrays = TypeVar("Arrays")


@dataclass(frozen=True)
class Probes:
    """Pairs of filters, with a row for each point and a column for each number of rows."""

    points: np.ndarray
    particles: np.ndarray
    heights: np.ndarray  # the higher log-likelihood
    variances: np.ndarray  # of one filter's


def joined(parts: Sequence[Arrays]) -> Arrays:
    """Records of arrays, end to end."""
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return type(parts[0])(*map(np.concatenate, columns))


def pair(
    worker: Worker, point: np.ndarray, particles: int, rows: list[int], rng: Stream | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """A row of a probe's heights, and of its variances.

    Blocks of rows err nearly independently, so one pair of filters gives many differences.
    """
    one, other = (worker.running(point, particles, rows[-1], rng) for _ in range(2))
    edges = np.outer(rows, np.arange(_BLOCKS + 1)) // _BLOCKS
    variances = (np.diff((one - other)[edges]) ** 2).sum(axis=1) / 2
    return np.maximum(one, other)[rows], np.where(np.isfinite(variances), variances, _LOST)


def _at_most(heights: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """How high the true log-likelihood may be. A noisy filter's is usually far too low."""
    return heights + 4 * np.sqrt(variances)


def _hinges(z: np.ndarray) -> np.ndarray:
    return np.maximum(np.concatenate([z, -z], axis=-1), 0)


@dataclass(frozen=True)
class NoiseMap:
    """The log of the variance over the usual, as a line on each side of the centre."""

    centre: np.ndarray
    scale: np.ndarray
    slopes: np.ndarray
    level: float
    floor: float  # a log-posterior below which accuracy is wasted

    def ratio(self, point: np.ndarray) -> float:
        rise = _hinges((point - self.centre) / self.scale) @ self.slopes
        return math.exp(min(self.level + rise, 20))


def noise_map(
    probes: Probes, column: int, log_priors: np.ndarray, draws: np.ndarray, heights: np.ndarray
) -> NoiseMap | None:
    """`log_priors` are the probes'. `draws` are usual points, and `heights` their log-posterior."""
    floor = float(np.quantile(heights, 0.02, method="lower")) - 3
    variances = probes.variances[:, column]
    highest = _at_most(probes.heights[:, column], variances) + log_priors
    used = (highest > floor) & (variances > 1e-6)
    centre, scale = np.median(draws, axis=0), draws.std(axis=0)
    if used.sum() < 16 or not scale.all() or not math.isfinite(floor):
        return None
    terms = _hinges((probes.points[used] - centre) / scale)
    needs = np.log(np.minimum(variances[used], 100) * probes.particles[used])
    terms -= terms.mean(axis=0)
    slopes = np.linalg.solve(terms.T @ terms + _RIDGE * np.eye(terms.shape[1]), terms.T @ needs)
    level = -float(np.median(_hinges((draws - centre) / scale) @ slopes))
    return NoiseMap(centre, scale, slopes, level, floor)


@dataclass(frozen=True)
class Counts:
    usual: int
    noise: NoiseMap | None = None  # without it, the count is fixed

    def _rounded(self, wanted: float) -> int:
        """To the usual count times a power of two, since each count is compiled anew."""
        most = min(max(_MOST_TIMES * self.usual, _TAIL_LIMITS[0]), _TAIL_LIMITS[1])
        return self.usual << int(math.log2(max(min(1.2 * wanted, most) / self.usual, 1)))

    def planned(self, point: np.ndarray) -> int:
        """For a point that is taken to be plausible."""
        ratio = self.noise.ratio(point) if self.noise else 1.0
        return self.usual if ratio < _WORTH_MORE else self._rounded(self.usual * ratio)

    def likely_effort(self, point: np.ndarray) -> float:
        """The particles that `chosen` and the filter after it take, if the point is plausible."""
        planned = self.planned(point)
        return planned if planned <= 2 * self.usual else planned + 2 * self._rounded(planned / 8)

    def chosen(self, worker: Worker, point: np.ndarray, rows: int, rng: Stream | None) -> int:
        """A point that fits badly is noisy too, so small filters look at it first."""
        planned = self.planned(point)
        if self.noise is None or planned <= 2 * self.usual:
            return planned
        tried = self._rounded(planned / 8)
        heights, variances = pair(worker, point, tried, [rows], rng)
        if not _at_most(heights, variances)[0] + worker.space.log_prior(point) > self.noise.floor:
            return self.usual
        return self._rounded(math.sqrt(planned * tried * variances[0]))
