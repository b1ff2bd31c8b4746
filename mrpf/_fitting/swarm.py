"""IF2 (Ionides, Nguyen, Atchade, Stoev and King 2015): a filter whose particles carry parameters.

These take a random walk, which cools from pass to pass, and resampling keeps the likelier ones.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import cast

import numpy as np

from mrpf._fitting.rounds import PASS_EFFORT
from mrpf._fitting.swarm_model import SwarmModel
from mrpf._fitting.target import Worker
from mrpf._kernels import kernels
from mrpf._kernels.streams import SEED_WORDS
from mrpf._model.form import Model
from mrpf.smc.bundle import Bundle
from mrpf.smc.watcher import Watcher, Weighed

WALK = 0.25  # before cooling, a pass's whole walk is this share of the prior's spread
_JUMPS = 0.3, 10.0  # the least and the most, as multiples of a walk
_MOST_STRETCH = 5.0
_MEASURED_ROWS = 8
_MOST_RAISES = 6  # in a pass


@dataclass(frozen=True)
class Cloud:
    """Where a swarm's parameters are, on the free scale: enough to draw the swarm again."""

    centre: np.ndarray
    scatter: np.ndarray
    walk: np.ndarray  # each parameter's share of the usual size
    root: np.ndarray | None = None  # of the covariance, in a search with plain numbers


class Swarm(Watcher):
    """Particles carry the parameters, and then a marker that no model reads."""

    perturbs = True

    def __init__(self, worker: Worker, start: Cloud, count: int, held: int | None) -> None:
        self._worker, self._target, self._count = worker, worker.target, count
        self._filter = self._target.filter(count)
        self._is_observed = [y is not None for _, y in self._target.rows]
        observed = np.flatnonzero(self._is_observed) + 1
        every = -(-len(observed) // _MEASURED_ROWS)
        self._measured_rows = set(observed[every - 1 :: every].tolist())
        self._moves = np.arange(len(worker.space)) != held
        self._walks = self._moves & self._target.walking
        self._is_bounded = np.array([prior.logistic for prior in worker.space.priors])
        self._held_at = start.centre
        self.walk = np.array(start.walk)
        self.lost_at = ""  # where every particle last became impossible
        self._carried = np.zeros((len(worker.space) + 1, count))
        scatter = (start.scatter * self._moves)[:, None]
        jumps = worker.stream().plain.standard_normal(self.points.shape)
        self.points[:] = start.centre[:, None] + scatter * jumps
        self._least_scatter = np.full(len(worker.space), 1e-9)

    @property
    def points(self) -> np.ndarray:
        return self._carried[:-1]

    @property
    def centre(self) -> np.ndarray:
        """The median, since the mean of a swarm that straddles two peaks is on neither."""
        return np.where(self._moves, np.median(self.points, axis=1), self._held_at)

    @property
    def scatter(self) -> np.ndarray:
        deviations = np.abs(self.points - self.centre[:, None])
        return np.maximum(1.48 * np.median(deviations, axis=1), self._least_scatter)

    def run_pass(self, cooling: float, with_prior: bool) -> float:
        """Returns the log-likelihood of the model whose parameters walk."""
        space, observed = self._worker.space, sum(self._is_observed)
        whole = WALK * cooling * space.spread * self.walk * self._moves * self._stretch()
        self._sizes = np.append(whole * self._walks / math.sqrt(observed), 1.0)
        self._least_scatter = np.maximum(whole / math.sqrt(observed), 1e-9)
        self._variances: list[np.ndarray] = []
        self._row = 0
        self._worker.spend(PASS_EFFORT * self._count)

        # While it is hot, the swarm is drawn away from the bounds, where all values look alike.
        pull = min(1.0, 2 * cooling) * np.minimum(whole**2, 1.0) * self._is_bounded
        self.points[:] -= (pull * np.tanh(self.centre / 2))[:, None]
        self._rng, self._model = self._worker.stream(), SwarmModel(self._worker)
        self._filter.restart(cast(Model, self._model), self._rng)
        # One that only `initial` reads has a single jump in a pass, so it tries jumps of all sizes.
        jumps = self._rng.plain.standard_normal(self.points.shape)
        least, most = np.log(_JUMPS)
        jumps *= np.exp(self._rng.plain.uniform(least, most, jumps.shape))
        self.points[:] += (whole * ~self._walks)[:, None] * jumps
        terms = np.zeros(self._count) + (space.log_prior(self.points) if with_prior else 0.0)
        self._model.move_to(self.points, terms)
        bundle = self._filter.start(0, 1)
        if terms.max() == -np.inf:
            return -np.inf
        bundle.log_weights[0] = terms - np.logaddexp.reduce(terms) + math.log(self._count)
        bundle.carried = self._carried[:, None]
        self._filter.advance_over(bundle, range(1, len(self._is_observed) + 1), [self])
        self._carried = bundle.carried[:, 0]
        if not bundle.is_possible:
            self.lost_at = f"time {self._target.timeline.step(self._row)._label} (row {self._row})"
            return -np.inf
        self._measure()
        self._tune(np.mean(self._variances, axis=0), self._sizes, observed / cooling)
        return float(bundle.set_log_weights[0])

    def _stretch(self) -> np.ndarray:
        """Near a bound, a step on the free scale hardly moves the value."""
        return np.minimum(np.cosh(self.centre * self._is_bounded / 2), _MOST_STRETCH)

    def next_watched(self, row: int) -> int:
        return len(self._is_observed) + 1

    def starting(self, bundle: Bundle, row: int) -> None:
        self._carried = bundle.carried[:, 0]
        if row > self._row:
            self._measure()
            self._row = row
            if self._is_observed[row - 1]:
                # Where the walk strays into errors, it is shortened.
                self._perturb(self._sizes * 0.5**self._model.raises)
        self._model.move_to(self.points, bundle.log_weights[0])

    def weighed(self, bundle: Bundle, row: int, weighed: Weighed) -> Iterable[None]:
        if self._model.raises >= _MOST_RAISES:
            bundle.set_log_weights[:] = -np.inf
        return ()

    def _measure(self) -> None:
        if self._row in self._measured_rows:
            self._variances.append(self._carried.var(axis=1))

    def _tune(self, variances: np.ndarray, sizes: np.ndarray, rows: float) -> None:
        """Shorten a walk that is far longer than the data allow, as under a very wide prior.

        A parameter's variance, in steps of its walk, is the number of rows that the swarm
        remembers. The marker's shows the most that resampling alone would leave.
        """
        memory = variances[:-1][self._walks] / sizes[:-1][self._walks] ** 2
        ratio = memory / max(min(rows / 5, variances[-1] / 4), 1e-9)
        change = np.where(ratio < 1, np.maximum(ratio, 0.3), np.clip(ratio / 2, 1.0, 1.5))
        self.walk[self._walks] = np.clip(self.walk[self._walks] * change, 1e-9, 1.0)

    def _perturb(self, sizes: np.ndarray) -> None:
        kernels.walk(self._rng.bit_generator.random_raw(SEED_WORDS), sizes, self._carried)
