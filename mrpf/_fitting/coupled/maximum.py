"""The maximum of a block filter's likelihood."""

from collections.abc import Iterator

import numpy as np

from mrpf._fitting.coupled.search import ITERATIONS, MOST_POLISHED, POLISHING_ROUNDS, Search
from mrpf._fitting.coupled.work import CoupledFitWork
from mrpf._fitting.findings import BestSoFar, Estimates, Findings, Predicted
from mrpf._fitting.panel.beginning import first_points
from mrpf._fitting.panel.evaluation import log_means
from mrpf._fitting.panel.reported import (
    Reported,
    best_of,
    parameters_table,
    traces_table,
    units_table,
)
from mrpf._fitting.rounds import Expected, Rounds, effort_of, pooled

_FINAL_FILTERS = 8
_RISING = 4.0  # standard errors, between the last two fifths of the iterations


class CoupledMaximum:
    def __init__(self, work: CoupledFitWork, goals: list[int | None]) -> None:
        self._work, self._target, self._search = work, work.target, Search(work)
        usual = ITERATIONS if work.iterates else ITERATIONS // 3 + 2 * self._search.size
        self._goals = [goal or usual for goal in goals]
        self._polishes = self._search.size <= MOST_POLISHED

    def outline(self, assumed_noise: float = 0.0) -> list[Expected]:
        search, iterations = self._search, self._goals[-1]
        rounds = [Expected(search.population, search.particles, search.population)] * iterations
        if self._work.iterates:
            running = (-(-search.starts // share) for share in (1, 2, 4))
            rounds = [Expected(n, search.particles, 2 * n, n * iterations // 3) for n in running]
        return rounds + self._closing()

    def _closing(self) -> list[Expected]:
        search, filters = self._search, 3 * self._search.pairs
        counts = [search.particles, *[search.fine] * (POLISHING_ROUNDS - 1)] * self._polishes
        finals = _FINAL_FILTERS * (2 + self._polishes)
        return [
            *(Expected(filters, n, filters) for n in counts),
            Expected(finals, search.fine, finals),
        ]

    def rounds(self) -> Rounds[Findings]:
        search, target = self._search, self._target
        search.effort_after = effort_of(self._closing())
        for goal in self._goals:
            if goal > len(search.trace):
                yield from search.advance(goal - len(search.trace))
        candidates, covariance = [search.points, first_points(self._work)], None
        search.effort_after = self._closing()[-1].effort
        if self._polishes:
            polished, covariance = yield from search.polished()
            candidates.insert(0, polished)
        search.effort_after, streams = 0.0, list(range(_FINAL_FILTERS)) * len(candidates)
        repeated, label = (
            np.repeat(candidates, _FINAL_FILTERS, axis=0),
            f"likelihood/{len(search.trace)}",
        )
        values = yield from search.evaluate(label, repeated, streams, search.fine)
        values = values.reshape(len(candidates), _FINAL_FILTERS, -1).swapaxes(1, 2)
        totals = log_means(values).sum(axis=1)
        errors = np.sqrt([sum(pooled(block)[1] ** 2 for block in own) for own in values])
        # The first stands unless another is clearly better.
        best = int(np.argmax(totals + 2 * np.nan_to_num(errors) * (np.arange(len(totals)) == 0)))
        points, reported = candidates[best], Reported(target, candidates[best])

        warnings, deviations = list(self._warnings(best == len(candidates) - 1)), None
        if covariance is not None and best == 0:
            each = covariance[search.places[:, :, None], search.places[:, None, :]]
            deviations = reported.flat(reported.deviations(points, each))
        elif self._polishes:
            warnings.append(
                "There are no standard errors: near the estimate, the likelihood is too noisy or "
                "too far from a quadratic. Use more --particles, or hold some with --param."
            )
        members = np.bincount(target.blocks.of_unit)[target.blocks.of_unit]
        units = units_table(target, values[best][target.blocks.of_unit], members)[0]
        columns = Estimates(reported.flat(reported.values(points)), deviations)
        tables = {
            "parameters": parameters_table(reported.labels([]), columns),
            "units": units,
            "traces": traces_table(target.space, search.trace),
        }
        facts = {
            "aic": 2 * search.size - 2 * totals[best],
            "particles": search.particles,
            "final_particles": search.fine,
            "starts": search.starts,
            "iterations": len(search.trace),
            "search": "iterated block filter" if self._work.iterates else "evolution",
            "block_size": self._work.choice.size,
            "radius": self._work.choice.radius,
            "is_biased": len(target.blocks.members) > 1,
        }
        return Findings(columns, totals[best], errors[best], facts, tables, Predicted(), warnings)

    def _warnings(self, is_guess: bool) -> Iterator[str]:
        totals = np.array([line[-1] for line in self._search.trace])
        more = f"Fit again, or resume a saved fit, with --iterations {2 * len(totals)}."
        fifth = len(totals) // 5
        last, before = (
            totals[len(totals) - fifth :],
            totals[len(totals) - 2 * fifth : len(totals) - fifth],
        )
        if is_guess:
            yield f"The search found nothing better than the guess, which is given. {more}"
        elif not self._polishes and (
            fifth < 3 or not last.mean() - before.mean() < _RISING * last.std() * (2 / fifth) ** 0.5
        ):
            yield f"The search has not been seen to level off. {more}"

    def best_so_far(self) -> BestSoFar | None:
        return best_of(self._target, self._search.trace)
