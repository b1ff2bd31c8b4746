"""A panel's maximum likelihood, with standard errors from the last rounds' curvature."""

from collections.abc import Iterator

import numpy as np

from mrpf._fitting.findings import BestSoFar, Estimates, Findings, Predicted, Table
from mrpf._fitting.panel import profiles
from mrpf._fitting.panel.beginning import first_points, starts
from mrpf._fitting.panel.evaluation import evaluate_units, log_means
from mrpf._fitting.panel.newton import FINE, MIDDLE, NEAR, ROUGH, USUAL_ROUNDS, Level, Newton
from mrpf._fitting.panel.quadratics import FILTERS_IN_A_PAIR
from mrpf._fitting.panel.reported import (
    Reported,
    best_of,
    parameters_table,
    some_units,
    traces_table,
    units_table,
)
from mrpf._fitting.panel.work import PanelFitWork
from mrpf._fitting.rounds import Expected, Rounds, listed

_FINAL_FILTERS = 12
_MOST_NEAR_ROUNDS = 8
_WIDEST = 1.2  # a deviation on the free scale, beyond which no quadratic holds


class PanelMaximum:
    def __init__(self, work: PanelFitWork, goals: list[int | None]) -> None:
        self._work, self._target, self._goals = work, work.target, goals
        self._newton = Newton(work)

    def outline(self, assumed_noise: float) -> list[Expected]:
        newton, units = self._newton, len(self._work.panel)
        newton.noise[:] = assumed_noise

        def expected(level: Level, times: int = 1) -> Expected:
            particles, filters = newton.particles(level), FILTERS_IN_A_PAIR * newton.pairs(level)
            tasks = len(list(self._target.packs(particles, filters)))
            return Expected(times * tasks, round(particles.mean()), times * units * filters)

        first = starts(self._work)
        filters = sum(task.effort for task in first) / self._target.effort(slice(None), 200, 1)
        rounds = [Expected(len(first), 200, round(filters * units))]
        levels = USUAL_ROUNDS[-self._goals[0] :] if self._goals[0] else USUAL_ROUNDS
        rounds += [expected(level) for level in levels]
        rounds += [expected(level, 6) for level in profiles.LEVELS * len(self._work.fit.profile)]
        return [*rounds, expected(FINE)._replace(filters=2 * units * _FINAL_FILTERS)]

    def _search(self) -> Rounds[None]:
        """--iterations counts the rounds."""
        newton, (first, *later) = self._newton, self._goals
        yield from newton.begin()
        closing = (FINE, NEAR, NEAR)[: max(1, first // 3) if first else None]
        for level, ahead in ((ROUGH, USUAL_ROUNDS[3:]), (MIDDLE, closing)):
            left = first - len(closing) - len(newton.trace) if first else level.most_rounds
            yield from newton.settle(level, left, ahead)
        for at, level in enumerate(closing):
            yield from newton.advance(level, closing[at + 1 :])
        if not first:
            for _ in range(_MOST_NEAR_ROUNDS - 2):
                if newton.unexplained_gain > newton.small_gain:
                    yield from newton.advance(NEAR)
        while len(newton.trace) < max(filter(None, [0, first, *later]), default=0):
            yield from newton.advance(NEAR)

    def rounds(self) -> Rounds[Findings]:
        newton, target, space = self._newton, self._target, self._target.space
        yield from self._search()
        candidates = np.array([newton.points, first_points(self._work)])
        label, particles = f"final/{len(newton.trace)}", newton.particles()
        values = yield from evaluate_units(target, label, candidates, particles, _FINAL_FILTERS)
        (found, guess), error = log_means(values).sum(axis=1), units_table(target, values[0])[2]
        best = int(guess > found + 2 * np.nan_to_num(error))
        units, log_likelihood, se = units_table(target, values[best])
        points, reported = candidates[best], Reported(target, candidates[best])

        covariances = newton.arrow.covariances()
        loose = np.einsum("uii->ui", covariances) > _WIDEST**2
        deviations = reported.deviations(points, covariances, loose | (best > 0))
        estimates = reported.flat(reported.values(points))
        lower, upper = np.full((2, len(estimates)), np.nan)
        columns = Estimates(estimates, reported.flat(deviations), lower, upper)
        labels, warnings = reported.labels([]), list(self._warnings(loose, best > 0, se))

        tables = {"units": units, "traces": traces_table(space, newton.trace)}
        if self._work.fit.profile:
            tables["profile"] = yield from self._profiles(labels, columns, log_likelihood, warnings)
        count = len(target.parameters.shared) + len(points) * len(target.parameters.own)
        facts = {
            "aic": 2 * count - 2 * log_likelihood,
            "particles": round(particles.mean()),
            "final_particles": round(particles.mean()),
            "filter_sd": float(np.sqrt(np.mean(newton.noise / particles))),
            "starts": len(starts(self._work)),
            "iterations": len(newton.trace),
        }
        tables = {"parameters": parameters_table(labels, columns), **tables}
        return Findings(columns, log_likelihood, se, facts, tables, Predicted(), warnings)

    def _warnings(self, loose: np.ndarray, is_guess: bool, se: float) -> Iterator[str]:
        newton, target = self._newton, self._target
        more = f"Fit again, or resume a saved fit, with --iterations {2 * len(newton.trace)}."
        if is_guess:
            yield f"The search found nothing better than the guess, which is given. {more}"
        elif newton.unexplained_gain > 2 * newton.small_gain:
            yield f"The search has not converged: the log-likelihood was still rising. {more}"
        names, is_own = np.array(target.space.names), target.parameters.is_own
        why = "is on a bound of its prior, or the data hardly tell it, so it has no standard error."
        for name in names[loose[0] & ~is_own]:
            yield f"The estimate of {name} {why} Hold it with --param, or widen its prior."
        for at in np.flatnonzero(loose.any(axis=0) & is_own):
            yield (
                f"In {some_units(target, loose[:, at])} the estimate of {names[at]} {why} Share "
                "it, or use --method posterior with a prior that the units have in common."
            )
        if se > 2:
            yield (
                f"The filters are noisy, which makes the log-likelihood about {se**2 / 2:.2g} low "
                "and may shift the estimates. Use more than "
                f"{newton.particles().max():,} --particles."
            )

    def _profiles(
        self, labels: list[tuple[str, str]], columns: Estimates, top: float, warnings: list[str]
    ) -> Rounds[Table]:
        """Adds their intervals to `columns`."""
        space, shared = self._target.space, self._target.parameters.shared
        assert columns.lower is not None
        assert columns.upper is not None
        names, blocks, unbounded = [], [], []
        for name in self._work.fit.profile:
            at, row = space.names.index(name), labels.index(("", name))
            found = yield from profiles.trace(self._newton, shared, shared.tolist().index(at))
            ends = np.where(np.isinf(found.interval), np.nan, space.natural_one(at, found.interval))
            columns.lower[row], columns.upper[row] = ends
            unbounded += [name] * bool(np.isnan(ends).any())
            names += [name] * len(found.falls)
            blocks.append(np.vstack([space.natural(found.points.T)[shared], top - found.falls]))
        if unbounded:
            warnings.append(
                f"The profile of {listed(unbounded)} had not fallen far enough at three standard "
                "errors, so that end of the interval is empty. The standard error is too small."
            )
        header = [*np.array(space.names)[shared].tolist(), "log_likelihood"]
        return [("profile", names), *zip(header, np.hstack(blocks), strict=True)]

    def best_so_far(self) -> BestSoFar | None:
        return best_of(self._target, self._newton.trace)
