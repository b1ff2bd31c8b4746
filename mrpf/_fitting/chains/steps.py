"""Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010), on the free scale.

A proposal is a *walk*, a normal step from where the chain is, or a *leap*, a draw from a
mixture that was fitted to the posterior in warm-up. Where leaps are often accepted, each gives a
nearly independent draw.
"""

import math
from dataclasses import dataclass

import numpy as np

from mrpf._fitting.posterior.counts import Counts, Probes, pair
from mrpf._fitting.posterior.proposals import WANTED_ACCEPTANCE, Proposals, best_scale
from mrpf._fitting.rounds import Action
from mrpf._fitting.target import Worker
from mrpf._kernels.streams import Stream

_FIRST_WINDOW = 40
_STUCK = 40  # in warm-up, a chain that has stood this long gets a fresh likelihood
_STRETCH = 1.5  # probes lie this much further out than draws, to see the tails


def blended_root(points: np.ndarray, root: np.ndarray) -> np.ndarray:
    """A root of the covariance of `points`, pulled towards `root`'s where they moved too little."""
    moves = np.count_nonzero(np.diff(points[:, 0]))
    trust = moves / (moves + 2 * len(root) + 4)
    centred = points - points.mean(axis=0)
    covariance = trust * centred.T @ centred / len(points) + (1 - trust) * root @ root.T
    return np.linalg.cholesky(covariance + 1e-12 * np.diag(np.diag(covariance)))


@dataclass(frozen=True)
class Walked:
    draws: np.ndarray  # a row for each step: the point, then its log-likelihood
    counts: np.ndarray  # of walks and of leaps: tried, accepted
    root: np.ndarray
    scale: float
    repeats: np.ndarray  # two log-likelihoods at each of some usual points
    probes: Probes | None = None


@dataclass(frozen=True)
class Walk(Action[Walked]):
    """Each step has a stream of its own, so it does not matter how a chain is cut into tasks."""

    point: np.ndarray
    log_likelihood: float | None  # None where it needs a fresh one
    first_step: int
    steps: int
    particles: Counts
    proposals: Proposals
    warming: bool
    noise_points: int = 0
    probing: bool = True  # how the noise changes with the parameters

    def _filter(self, worker: Worker, point: np.ndarray, rng: Stream | None = None) -> float:
        count = self.particles.chosen(worker, point, len(worker.target.rows), rng)
        return worker.log_likelihood(point, count, rng)

    def perform(self, worker: Worker) -> Walked:
        space, point, log_likelihood = worker.space, self.point, self.log_likelihood
        root, scale, leaps = self.proposals.root, self.proposals.scale, self.proposals.leaps
        if log_likelihood is None:
            log_likelihood = self._filter(worker, point)
        log_prior = space.log_prior(point)
        draws, counts = np.empty((self.steps, len(point) + 1)), np.zeros((2, 2))
        window, since, standing = _FIRST_WINDOW, 0, 0
        for done in range(self.steps):
            stream = worker.stream(self.first_step + done)
            choice, chance = stream.plain.random(2).tolist()
            is_leap, correction = False, 0.0
            if leaps and choice < self.proposals.leap_share:
                is_leap, proposed = True, leaps.draw(stream.plain, 1)[0]
                here, there = leaps.log_density(np.array([point, proposed])).tolist()
                correction = here - there
            else:
                proposed = point + root @ stream.plain.standard_normal(len(point)) * scale
            new_prior, new_likelihood = space.log_prior(proposed), -np.inf
            # The model is spared values that the prior all but rules out, and may not survive.
            if new_prior > log_prior - 700:
                new_likelihood = self._filter(worker, proposed, stream)
            gain = new_likelihood + new_prior + correction - log_likelihood - log_prior
            accepted = bool(math.log1p(-chance) < gain)
            if accepted:
                point, log_prior, log_likelihood = proposed, new_prior, new_likelihood
            counts[int(is_leap)] += 1, accepted
            draws[done, :-1], draws[done, -1] = point, log_likelihood
            if not self.warming:
                continue

            if not is_leap:
                since += 1
                scale *= math.exp((accepted - WANTED_ACCEPTANCE) * 1.5 / math.sqrt(since + 4))
            standing = 0 if accepted else standing + 1
            if standing and standing % _STUCK == 0:
                fresh = self._filter(worker, point)
                log_likelihood = fresh if fresh > -np.inf else log_likelihood
            if not leaps and done + 1 in (window, len(draws)):
                usual = best_scale(len(point))
                root = blended_root(draws[(done + 1) // 2 : done + 1, :-1], root * scale / usual)
                window, since, scale = window * 3 // 2, 0, usual
        return Walked(draws, counts, root, scale, *self._noise(worker, draws[:, :-1]))

    def _noise(self, worker: Worker, points: np.ndarray) -> tuple[np.ndarray, Probes | None]:
        if not self.noise_points:
            return np.empty((0, 2)), None
        later = points[len(points) // 2 :]
        spaced = later[np.linspace(0, len(later) - 1, 2 * self.noise_points).astype(int)]
        repeats = np.array([[self._filter(worker, at) for _ in range(2)] for at in spaced[::2]])
        if not self.probing:
            return repeats, None
        probed = later.mean(axis=0) + _STRETCH * (spaced - later.mean(axis=0))
        counts = [min(self.particles.planned(at), 4 * self.particles.usual) for at in probed]
        rows = [len(worker.target.rows)]
        pairs = np.array([pair(worker, *each, rows) for each in zip(probed, counts, strict=True)])
        return repeats, Probes(probed, np.array(counts, float), pairs[:, 0], pairs[:, 1])
