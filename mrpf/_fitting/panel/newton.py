"""Newton's method on a panel's log-likelihood. A round is one wide job, and then one step."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrpf._base.errors import RunError
from mrpf._fitting.panel.arrow import Arrow, Curvature
from mrpf._fitting.panel.beginning import begin
from mrpf._fitting.panel.quadratics import (
    FILTERS_IN_A_PAIR,
    Quadratics,
    least_pairs,
    surveys,
    units_to_pool,
)
from mrpf._fitting.panel.work import CALL, PanelFitWork
from mrpf._fitting.rounds import Rounds, Task, listed, results_of

_LEAST_PARTICLES, _MOST_PARTICLES = 100, 10_000
# A noisy filter's log-likelihood is low by half its variance, which over many units tilts the sum.
_UNIT_VARIANCE, _TOTAL_VARIANCE = 0.09, 20.0
_POOLS = 40  # with fewer, a unit's few pairs would leave the shared values noisy
_SHORTEST_SHARED = 0.3
_REACH = 2.5  # of a step, in the spreads of the points


def span(counts: np.ndarray) -> str:
    return " to ".join(f"{count:,}" for count in sorted({counts.min(), counts.max()}))


class Level(NamedTuple):
    spread: float  # of the points, in deviations of one unit's likelihood
    longest: float  # and at most, on the free scale
    pairs: int
    particles: float  # as a share of the finest
    most_rounds: int


ROUGH, MIDDLE = Level(1.5, 0.5, 10, 0.1, 30), Level(1.0, 0.3, 16, 0.3, 6)
# The first measures the curvature well. Nearer points then give a slope that skew does not tilt.
FINE, NEAR = Level(1.2, 0.5, 40, 1.0, 1), Level(0.5, 0.15, 32, 1.0, 2)
USUAL_ROUNDS = (*[ROUGH] * 5, MIDDLE, MIDDLE, FINE, NEAR, NEAR)


def _power_of_two(values: np.ndarray | float) -> np.ndarray:
    """A model is compiled for each number of particles, so there are few different ones."""
    return 2 ** np.round(np.log2(values))


class Newton:
    def __init__(self, work: PanelFitWork, with_prior: bool = False) -> None:
        self._work, self._target, self._with_prior = work, work.target, with_prior
        self._parameters, self._units = work.target.parameters, len(work.panel)
        self.noise = np.full(self._units, 100.0)  # each unit's variance, times the particles
        self._trust, self._moved, self._averaged = 1.0, 1.0, 0
        self._before: tuple[np.ndarray, float, float] | None = None
        self.unexplained_gain = math.inf  # that the last step promised, beyond what noise would
        self.trace: list[np.ndarray] = []  # each round's mean point and log-likelihood

    def particles(self, level: Level = FINE) -> np.ndarray:
        """Each unit's. A noisy one has more, as in Neyman's allocation of a sample."""
        if self._work.fit.particles:
            return np.full(self._units, self._work.fit.particles)
        lengths = self._target.lengths
        # The mean steadies the units' own estimates.
        shares = np.sqrt((self.noise + self.noise.mean() + 1e-9) / lengths)
        shares = _power_of_two(shares / shares.mean())
        allowed = min(_UNIT_VARIANCE * self._units, _TOTAL_VARIANCE)
        finest = min(np.sum(self.noise / shares) / allowed, _MOST_PARTICLES)
        counts = shares * _power_of_two(max(finest * level.particles / _LEAST_PARTICLES, 1))
        least = _power_of_two(np.maximum(CALL / lengths / _LEAST_PARTICLES / 2, 1))
        return _LEAST_PARTICLES * np.maximum(counts, least).astype(int)

    def pairs(self, level: Level) -> int:
        size = len(self._target.space)
        few = max(size + 2, level.pairs // 4)
        if not len(self._parameters.own) and self._units >= _POOLS * units_to_pool(few, size):
            return few
        # A few units' noise does not average out.
        more = max(1, 8 // self._units) if level.particles == 1 else 1
        return more * max(level.pairs, least_pairs(size))

    def effort(self, levels: tuple[Level, ...]) -> float:
        filters = ((self.particles(each), FILTERS_IN_A_PAIR * self.pairs(each)) for each in levels)
        return sum(self._target.effort(slice(None), *sizes) for sizes in filters)

    def begin(self) -> Rounds[None]:
        self.points, widths = yield from begin(self._work, self.effort(USUAL_ROUNDS))
        information = np.tile(np.diag(widths**-2.0), (self._units, 1, 1))
        self._curvature = Curvature(information, np.zeros(information.shape))
        self.arrow = Arrow(self._curvature, self._parameters)

    def settle(self, level: Level, most_rounds: int, later: tuple[Level, ...]) -> Rounds[None]:
        """Rounds at one level, until noise explains what a step would gain."""
        for _ in range(min(most_rounds, level.most_rounds)):
            yield from self.advance(level, later)
            if self.unexplained_gain <= self.small_gain * (3 if level is ROUGH else 1):
                return

    @property
    def small_gain(self) -> float:
        return 1 + 0.01 * self._units * len(self._parameters.own)

    def survey(self, label: str, points: np.ndarray, level: Level) -> list[Task[Quadratics]]:
        # Many units' sum is steep, so nearer points serve for shared values, and skew tilts less.
        spread, near = level.spread, min(level.spread, self._units**-0.25)
        if len(self._parameters.own):
            axes = self.arrow.axes(spread, near if spread == NEAR.spread else spread, level.longest)
        else:
            # Along a flat direction, the filters' noise would hide the slope between close points.
            near *= 0.7 if spread == NEAR.spread else 1
            axes = self.arrow.axes(near, near, max(level.longest, _SHORTEST_SHARED))
        return surveys(self._target, label, points, axes, self.pairs(level), self.particles(level))

    def stepped(
        self, points: np.ndarray, slopes: np.ndarray, level: Level, held: int | None = None
    ) -> np.ndarray:
        reach = self.arrow.axes(level.spread, level.spread, level.longest) * _REACH * self._trust
        low, high = self._target.space.limits(points.mean(axis=0))
        return np.clip(points + self.arrow.step(slopes, reach, held), low, high)

    def advance(self, level: Level, later: tuple[Level, ...] = ()) -> Rounds[None]:
        number, particles = len(self.trace), self.particles(level)
        tasks = self.survey(f"survey/{number}/{level.spread}", self.points, level)
        note = f"Each unit's filters have {span(particles)} particles." * (level is FINE)
        found = Quadratics.joined(
            (yield from results_of("search", tasks, self.effort(later), note))
        )
        self.trace.append(np.append(self.points.mean(axis=0), found.height.sum()))
        if self._with_prior:
            found = self._with_priors(found)
        if self._went_back(found, level):
            return
        self.noise += (found.variance * particles - self.noise) * max(self._moved, 0.5)
        # Near points measure the shared values' curvature too noisily to replace what is known.
        changed = 0.0 if level is NEAR and not len(self._parameters.own) else self._moved
        self._curvature = self._curvature.updated(found, changed, self._parameters.is_own)
        self.arrow = Arrow(self._curvature, self._parameters)
        steps = self.stepped(self.points, found.slope, level) - self.points
        by_noise = np.einsum("uij,uji->", self.arrow.covariances(), found.slope_covariance)
        self.unexplained_gain = float(np.sum(found.slope * steps) / 2 - by_noise)
        is_there = level.particles == 1 and self.unexplained_gain <= self.small_gain
        # Once there, each round's estimate counts equally.
        self._averaged = self._averaged + 1 if is_there and level is NEAR else 0
        steps /= max(self._averaged, 1)
        lengths = np.einsum("ui,uij,uj->u", steps, self._curvature.information, steps)
        self._moved = min(
            1.0, 0.05 + 0.3 * math.sqrt(np.abs(lengths).mean()) + np.abs(steps).mean()
        )
        self.points = self.points + steps

    def _with_priors(self, found: Quadratics, step: float = 1e-3) -> Quadratics:
        priors, shares = (
            self._target.space.priors,
            np.where(self._parameters.is_own, 1, self._units),
        )
        below, at, above = (
            np.transpose(
                [p.log_density(u + side) for p, u in zip(priors, self.points.T, strict=True)]
            )
            / shares
            for side in (-step, 0, step)
        )
        bend = (2 * at - below - above)[:, :, None] / step**2 * np.eye(len(priors))
        slope, height = found.slope + (above - below) / (2 * step), found.height + at.sum(axis=1)
        return replace(found, height=height, slope=slope, information=found.information + bend)

    def _went_back(self, found: Quadratics, level: Level) -> bool:
        """Halves the last step if it led downhill, or to where a unit's data is impossible."""
        lost = found.height == -np.inf
        height = float(found.height.sum())
        error = math.sqrt(found.variance.sum() / self.pairs(level))
        if self._before:
            points, was, its_error = self._before
            fell = height + error**2 / 2 < was - 4 * math.hypot(error, its_error) - 1
            if (fell or (lost.any() and was > -np.inf)) and self._trust > 1 / 16:
                self.points, self._trust = (points + self.points) / 2, self._trust / 2
                self.unexplained_gain = math.inf
                return True
        if lost.any() and (level is not ROUGH or lost.all()):
            names = [repr(self._target.panel[at].name) for at in np.flatnonzero(lost)[:5]]
            raise RunError(
                f"The search found no parameters at which the data of {int(lost.sum()):,} unit(s) "
                f"is possible, among them {listed(names)}. See why with mrpf run --unit. Mend "
                "their rows, give a guess with --start, or use more --particles."
            )
        self._before, self._trust = (self.points, height, error), min(1.0, 1.5 * self._trust)
        return False
