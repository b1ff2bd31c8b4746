"""A quadratic to each unit's log-likelihood, from filters at points around the estimate.

The points come in mirrored pairs, which share their random numbers with a filter at the centre. A
pair's difference gives the slope, and its sum the curvature.
"""

from dataclasses import dataclass, fields

import numpy as np

from mrpf._fitting.panel.evaluation import UnitStreams, log_means
from mrpf._fitting.panel.work import PanelTarget, target_of, unit_filter
from mrpf._fitting.rounds import Action, Task
from mrpf._fitting.target import Worker

FILTERS_IN_A_PAIR = 3


@dataclass(frozen=True)
class Quadratics:
    """Each has a first axis for the units. A slope's and a curvature's are on the free scale."""

    height: np.ndarray  # -inf where no filter at the centre kept a particle
    variance: np.ndarray  # of one filter's log-likelihood
    slope: np.ndarray
    slope_covariance: np.ndarray
    information: np.ndarray  # minus the Hessian
    information_variance: np.ndarray  # entry by entry

    @classmethod
    def joined(cls, parts: list["Quadratics"]) -> "Quadratics":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def least_pairs(parameters: int) -> int:
    return parameters * (parameters + 1) // 2 + 6


def design(pairs: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Directions in orthogonal groups, with a variance of 1 along every axis."""
    turns = np.linalg.qr(rng.standard_normal((-(-pairs // size), size, size)))[0]
    lengths = np.sqrt(size * rng.uniform(0.7, 1.3, pairs)) * rng.choice([-1.0, 1.0], pairs)
    return turns.reshape(-1, size)[:pairs] * lengths[:, None]


def _regressed(terms: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and their covariance."""
    inverse = np.linalg.pinv(terms)
    misfit = values - terms @ (inverse @ values)
    return inverse @ values, inverse @ inverse.T * (misfit @ misfit) / (len(terms) - len(inverse))


def _floored(values: np.ndarray) -> np.ndarray:
    """An impossible point, or a far outlier, counts as one that is clearly low."""
    finite = values[values > -np.inf]
    low, middle = np.quantile(finite, [0.1, 0.5]) if len(finite) else (0.0, 0.0)
    return np.maximum(values, middle - 4 * (middle - low) - 5)


def fit_quadratics(z: np.ndarray, axes: np.ndarray, values: np.ndarray) -> Quadratics:
    """Each unit gets a slope of its own, and all get the mean of their curvatures.

    `z` is (units, pairs, parameters). `values` is (units, 3, pairs): at the points `axes @ z`, at
    their mirrors, and at the centre.
    """
    (units, pairs, size), back = z.shape, np.linalg.inv(axes)
    ahead, behind, centre = np.stack([_floored(own) for own in values], axis=1)
    slopes, covariances = zip(*map(_regressed, z, (ahead - behind) / 2), strict=True)
    middle, noise = centre.mean(axis=1, keepdims=True), centre.var(axis=1, ddof=1)

    rows, columns = np.triu_indices(size)
    squares = z[..., rows] * z[..., columns] * np.where(rows == columns, 0.5, 1.0)
    # The centre's own noise is a control variate, worth much where a series is short.
    terms = np.dstack([squares, centre - middle]).reshape(units * pairs, -1)
    entries, covariance = _regressed(terms, (middle - (ahead + behind) / 2).ravel())
    information, variance = np.zeros((2, size, size))
    for matrix, upper in ((information, entries), (variance, units * np.diag(covariance))):
        matrix[rows, columns] = matrix[columns, rows] = upper[:-1]
    variance += np.eye(size) * 4 * noise.mean() / pairs / size**2 * (1 + entries[-1]) ** 2
    return Quadratics(
        log_means(values[:, 2]),
        noise,
        np.array(slopes) @ back,
        back.T @ np.array(covariances) @ back,
        np.tile(back.T @ information @ back, (units, 1, 1)),
        np.tile((back**2).T @ variance @ back**2, (units, 1, 1)),
    )


def units_to_pool(pairs: int, parameters: int) -> int:
    """Where all is shared, only the sum of the curvatures counts, so a unit needs few pairs."""
    return 1 if pairs >= least_pairs(parameters) else -(-2 * least_pairs(parameters) // pairs)


@dataclass(frozen=True)
class Survey(Action[Quadratics]):
    label: str
    first: int
    points: np.ndarray  # (units, parameters)
    axes: np.ndarray  # (units, parameters, parameters)
    pairs: int
    particles: np.ndarray  # (units,)

    def perform(self, worker: Worker) -> Quadratics:
        found = []
        for place, (point, axes) in enumerate(zip(self.points, self.axes, strict=True), self.first):
            streams = UnitStreams(target_of(worker), place, self.label)
            z = design(self.pairs, len(point), streams.at(-1).plain)
            particles = int(self.particles[place - self.first])
            values = [
                [
                    unit_filter(worker, place, point + side * offset, particles, streams.at(n))
                    for n, offset in enumerate(z @ axes.T)
                ]
                for side in (1, -1, 0)
            ]
            found.append((z, values))
        z, filters = map(np.array, zip(*found, strict=True))
        if units_to_pool(self.pairs, z.shape[2]) > 1:
            return fit_quadratics(z, self.axes[0], filters)
        return Quadratics.joined(list(map(fit_quadratics, z[:, None], self.axes, filters[:, None])))


def surveys(
    target: PanelTarget,
    label: str,
    points: np.ndarray,
    axes: np.ndarray,
    pairs: int,
    particles: np.ndarray,
) -> list[Task[Quadratics]]:
    return [
        Task(
            f"{label}/{pack.start}",
            Survey(label, pack.start, points[pack], axes[pack], pairs, particles[pack]),
            target.effort(pack, particles[pack], FILTERS_IN_A_PAIR * pairs),
        )
        for pack in target.packs(
            particles, FILTERS_IN_A_PAIR * pairs, units_to_pool(pairs, points.shape[1])
        )
    ]
