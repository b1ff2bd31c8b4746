"""One job of SMC² (Chopin, Jacob and Papaspiliopoulos 2013): what it is given, and what follows."""

import math
from dataclasses import replace

import numpy as np

from mrpf._fitting.posterior.clustering import distinct, fit_mixture
from mrpf._fitting.posterior.counts import MOST_PARTICLES, Counts, joined
from mrpf._fitting.posterior.proposals import Proposals
from mrpf._fitting.sequential import tuning
from mrpf._fitting.sequential.moves import Moved, Plan
from mrpf._fitting.sequential.population import (
    Population,
    Position,
    log_total,
    normalised,
    resampled,
)
from mrpf._fitting.sequential.progress import Progress, Weighted
from mrpf._fitting.sequential.tempering import advanced, effective, history_lines
from mrpf._fitting.space import Space
from mrpf._fitting.work import FitWork
from mrpf._model.faults import ModelFault

_LEAST_PROBES, _MOST_PROBES = 32, 256
_BROAD_SHARE = 0.05
_FEW_LEFT, _RETRY_GROWTH = 0.02, 8
_STILL_USEFUL = 0.05  # of the draws, after rows were revised


def generator(work: FitWork, stage: int) -> np.random.Generator:
    return np.random.default_rng([work.target.seed, 2, stage])


def from_prior(work: FitWork, draws: int, stage: int = 0) -> Progress:
    space = work.target.space
    population = Population.at(space.scattered(draws, generator(work, stage)).T)
    reached = sum(prior.log_share_reached for prior in space.priors)
    sample = Weighted(population, np.full(draws, reached - math.log(draws)), Position())
    counts = Counts(work.fit.particles or tuning.FIRST_PARTICLES)
    history = np.empty((0, 2 + 3 * len(space)))
    return Progress(sample, counts, tuning.first_pace(len(space)), history, stage)


def evened(sample: Weighted, draws: int, rng: np.random.Generator) -> Weighted:
    chosen = resampled(normalised(sample.log_weights), draws, rng)
    log_weights = np.full(draws, log_total(sample.log_weights) - math.log(draws))
    return Weighted(sample.population.take(chosen), log_weights, sample.position)


def _proposals(space: Space, progress: Progress) -> Proposals:
    points, pace = progress.sample.population.points, progress.pace
    weights = normalised(progress.sample.log_weights)
    mixture = fit_mixture(points, weights, points.std(axis=0) / 2 + space.spread / 100)
    root = np.linalg.cholesky(mixture.within)
    return Proposals(root, pace.scale, mixture.widened(_BROAD_SHARE), pace.leap_share)


class Stage:
    def __init__(self, work: FitWork, progress: Progress, draws: int) -> None:
        self._work, self._progress, self._draws = work, progress, draws
        self._rows, position = len(work.target.rows), progress.sample.position
        self.sample = progress.sample
        probes = min(max(draws // 10, _LEAST_PROBES), _MOST_PROBES)
        self.plan = Plan(position, position.marks(self._rows), progress.counts, probes)
        if not progress.rerun:
            self.sample = evened(self.sample, draws, generator(work, progress.stage))
            proposals = _proposals(work.target.space, progress)
            self.plan = replace(self.plan, steps=progress.pace.steps, proposals=proposals)

    def after(self, results: list[Moved]) -> Progress:
        progress, position, marks = self._progress, self.plan.position, self.plan.marks
        space, fixed = self._work.target.space, self._work.fit.particles
        progress = replace(progress, stage=progress.stage + 1, rerun=False)
        population = joined([result.population for result in results])
        log_weights = self.sample.log_weights
        if self.plan.steps:
            tallies = np.concatenate([result.tallies for result in results])
            moved = float(tallies[:, :, 1].any(axis=1).mean())
            progress = replace(
                progress,
                pace=tuning.next_pace(progress.pace, tallies.sum(axis=0), len(space)),
                least_moved=progress.least_moved.updated(moved, position.next_row),
            )
        elif position.row and self.sample.population.particles.all():
            # The same filters as before, which differ only where rows have been revised.
            before = self.sample.population.log_likelihoods[:, 0]
            log_weights = log_weights + population.log_likelihoods[:, 0] - before
            if effective(log_weights) < _STILL_USEFUL * len(population):
                return from_prior(self._work, self._draws, progress.stage)

        alive = population.log_likelihoods[:, min(1, len(marks) - 1)] + log_weights > -np.inf
        if alive.mean() < _FEW_LEFT and not fixed and progress.counts.usual < MOST_PARTICLES:
            more = Counts(min(_RETRY_GROWTH * progress.counts.usual, MOST_PARTICLES))
            sample = Weighted(Population.at(population.points), log_weights, position)
            return replace(progress, sample=sample, counts=more, rerun=True)
        if not alive.any():
            raise self._impossible()

        sample, passed = advanced(population, marks, log_weights, position)
        probes = joined([result.probes for result in results if result.probes])
        counts = progress.counts
        if not fixed:
            counts = tuning.next_counts(space, sample, probes, marks, self._rows, counts.usual)
        # The draws that resampling will keep. One lucky filter may take half, and lose nothing.
        weights = distinct(population.points, normalised(sample.log_weights))[1]
        size = float(np.minimum(self._draws * weights, 1).sum())
        return replace(
            progress,
            sample=sample,
            counts=counts,
            noise=math.sqrt(tuning.usual_need(sample, probes, marks) / counts.usual),
            history=np.vstack([progress.history, history_lines(space, population.points, passed)]),
            fewest=progress.fewest.updated(size, sample.position.next_row),
        )

    def _impossible(self) -> ModelFault:
        label = self._work.target.rows[self.plan.marks[:2][-1] - 1][0]._label
        return ModelFault(
            f"No parameters were found that can give the data: at time {label}, every particle of "
            f"all {self._draws:,} draws became impossible, or the model failed. Check that row "
            "and the model's log_likelihood, and try mrpf check --method sequential. More --draws "
            "or --particles help where the row is only unlikely."
        )
