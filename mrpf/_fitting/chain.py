"""Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010), on the free scale.

A proposal is a *walk*, a normal step from where the chain is, or a *leap*, a draw from a
Student t that was fitted to the posterior in warm-up. Where leaps are often accepted, each gives a
nearly independent draw.
"""

import math
from typing import Any

import numpy as np

from mrpf._fitting.rounds import Result
from mrpf._fitting.target import Worker

_LEAP_FREEDOM = 5
_WANTED_ACCEPTANCE = 0.15  # the best rate is lower than for an exact likelihood
_FIRST_WINDOW = 40
_STUCK = 40  # in warm-up, a chain that has stood this long gets a fresh likelihood


def best_scale(parameters: int) -> float:
    """Of a walk, in posterior deviations (Sherlock, Thiery, Roberts and Rosenthal 2015)."""
    return 2.4 / math.sqrt(parameters)


def blended_root(points: np.ndarray, root: np.ndarray) -> np.ndarray:
    """A root of the covariance of `points`, pulled towards `root`'s where they moved too little."""
    moves = np.count_nonzero(np.diff(points[:, 0]))
    trust = moves / (moves + 2 * len(root) + 4)
    centred = points - points.mean(axis=0)
    covariance = trust * centred.T @ centred / len(points) + (1 - trust) * root @ root.T
    return np.linalg.cholesky(covariance + 1e-12 * np.diag(np.diag(covariance)))


class _Leap:
    def __init__(self, centre: np.ndarray, root: np.ndarray, share: float) -> None:
        self.share, self._centre, self._root = share, centre, root
        self._inverse = np.linalg.inv(root)

    def draw(self, normals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        stretch = math.sqrt(_LEAP_FREEDOM / rng.chisquare(_LEAP_FREEDOM))
        return self._centre + self._root @ normals * stretch

    def log_density(self, point: np.ndarray) -> float:
        z = self._inverse @ (point - self._centre)
        return -0.5 * (_LEAP_FREEDOM + len(z)) * math.log1p(z @ z / _LEAP_FREEDOM)


def run_chain(
    worker: Worker,
    point: np.ndarray,
    log_likelihood: float | None,
    steps: list[int],
    particles: int,
    root: np.ndarray,
    scale: float,
    leap: dict[str, Any] | None,
    warming: bool,
    noise_points: int = 0,
) -> Result:
    """The steps numbered from `steps[0]` up to `steps[1]`. Walks are `scale * root @ normals`.

    Each step has a stream of its own, so it does not matter how a chain is cut into tasks.
    """
    space, leaps = worker.space, _Leap(**leap) if leap else None
    if log_likelihood is None:
        log_likelihood = worker.log_likelihood(point, particles)
    log_prior = space.log_prior(point)
    draws = np.empty((steps[1] - steps[0], len(point) + 1))
    counts = np.zeros((2, 2))  # of walks and of leaps: tried, accepted
    window, since, standing = _FIRST_WINDOW, 0, 0
    for done, number in enumerate(range(*steps)):
        stream = worker.stream(number)
        rng = stream.plain
        normals, (choice, chance) = rng.standard_normal(len(point)), rng.random(2).tolist()
        is_leap, correction = False, 0.0
        if leaps and choice < leaps.share:
            is_leap, proposed = True, leaps.draw(normals, rng)
            correction = leaps.log_density(point) - leaps.log_density(proposed)
        else:
            proposed = point + root @ normals * scale
        new_prior, new_likelihood = space.log_prior(proposed), -np.inf
        # The model is spared values that the prior all but rules out, and may not survive.
        if new_prior > log_prior - 700:
            new_likelihood = worker.log_likelihood(proposed, particles, stream)
        gain = new_likelihood + new_prior + correction - log_likelihood - log_prior
        accepted = bool(math.log1p(-chance) < gain)
        if accepted:
            point, log_prior, log_likelihood = proposed, new_prior, new_likelihood
        counts[int(is_leap)] += 1, accepted
        draws[done, :-1], draws[done, -1] = point, log_likelihood
        if not warming:
            continue

        if not is_leap:
            since += 1
            scale *= math.exp((accepted - _WANTED_ACCEPTANCE) * 1.5 / math.sqrt(since + 4))
        standing = 0 if accepted else standing + 1
        if standing and standing % _STUCK == 0:
            fresh = worker.log_likelihood(point, particles)
            log_likelihood = fresh if fresh > -np.inf else log_likelihood
        if not leaps and done + 1 in (window, len(draws)):
            usual = best_scale(len(point))
            root = blended_root(draws[(done + 1) // 2 : done + 1, :-1], root * scale / usual)
            window, since, scale = window * 3 // 2, 0, usual

    typical = draws[np.linspace(len(draws) // 2, len(draws) - 1, noise_points).astype(int), :-1]
    repeats = worker.log_likelihoods(np.repeat(typical, 2, axis=0), particles).reshape(-1, 2)
    return {"draws": draws, "counts": counts, "root": root, "scale": scale, "repeats": repeats}
