"""A panel's posterior: Newton's method finds its place and shape, and chains then sample it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mrpf._fitting.findings import BestSoFar, Estimates, Findings, Predicted, Table
from mrpf._fitting.panel.chain import Place, Sweep, Swept
from mrpf._fitting.panel.evaluation import evaluate_units
from mrpf._fitting.panel.newton import MIDDLE, ROUGH, USUAL_ROUNDS, Newton
from mrpf._fitting.panel.reported import Reported, parameters_table, units_table
from mrpf._fitting.panel.work import PanelFitWork
from mrpf._fitting.posterior.convergence import Convergence, diagnose
from mrpf._fitting.rounds import Expected, Rounds, Task, listed, results_of

MOST_VALUES = 20_000_000  # chains times draws times estimated numbers
_CHAINS, _WARMUP, _FIRST_DRAWS, _MOST_DRAWS = 4, 300, 500, 8_000
_SWEEPS_IN_A_TASK = 500
_HIGH_R_HAT, _LOW_ESS = 1.01, 400
_HIGH_OWN_R_HAT, _LOW_OWN_ESS = 1.05, 100  # among many units, some pass the usual ones by chance
_STEP_VARIANCE, _UNIT_VARIANCE = 1.5, 1.0
_LEAST_PARTICLES, _MOST_PARTICLES = 30, 50_000
_PILOT_FILTERS = 8


class PanelPosterior:
    def __init__(self, work: PanelFitWork, goals: list[int | None]) -> None:
        self._work, self._target, self._goals = work, work.target, goals
        self._parameters, self._units = work.target.parameters, len(work.panel)
        self._chains = work.fit.chains or _CHAINS
        self._warmup = _WARMUP if work.fit.warmup is None else work.fit.warmup
        self._newton, self._particles = Newton(work, with_prior=True), work.fit.particles or 100
        self._filters = self._units * (1 + bool(len(self._parameters.shared)))  # in a sweep
        self._parts: list[list[Swept]] = []

    def outline(self, assumed_noise: float) -> list[Expected]:
        wanted = min(
            _UNIT_VARIANCE, _STEP_VARIANCE / self._filters if len(self._parameters.shared) else 9
        )
        particles = self._work.fit.particles or _within_limits(assumed_noise / wanted)
        sweeps = self._warmup + (self._goals[-1] or 4 * _FIRST_DRAWS)
        each = Expected(self._chains, particles, self._chains * self._filters * _SWEEPS_IN_A_TASK)
        search = Expected(self._units, 100, round(self._newton.effort(USUAL_ROUNDS[:7]) / 700))
        return [*[search] * 7, *[each] * math.ceil(sweeps / _SWEEPS_IN_A_TASK)]

    def best_so_far(self) -> BestSoFar | None:
        return None

    def _tune(self) -> Rounds[list[Place]]:
        """Sets the proposals and the particles, and gives the chains' starts."""
        newton, parameters = self._newton, self._parameters
        yield from newton.begin()
        for level in (ROUGH, MIDDLE):
            yield from newton.settle(level, level.most_rounds, USUAL_ROUNDS[5:])
        arrow, own, shared = newton.arrow, len(parameters.own), len(parameters.shared)
        self._own_roots = np.linalg.cholesky(arrow.own_covariances) * 2.38 / math.sqrt(own or 1)
        root = np.linalg.cholesky(np.linalg.inv(arrow.information)) * 2.38 / math.sqrt(shared or 1)
        self._paths = arrow.paths @ root
        if not self._work.fit.particles:
            moved = newton.points + self._paths.sum(axis=2)
            count, pair = int(newton.particles(MIDDLE).mean()), np.array([newton.points, moved])
            values = yield from evaluate_units(self._target, "noise", pair, count, _PILOT_FILTERS)
            values = np.maximum(values, np.median(values, axis=2, keepdims=True) - 6)
            step, alone = (
                np.nan_to_num(v.var(axis=1, ddof=1), nan=9)
                for v in (values[1] - values[0], values[0])
            )
            needed = max(step.sum() / _STEP_VARIANCE, np.quantile(alone, 0.95) / _UNIT_VARIANCE)
            self._particles = _within_limits(count * needed)

        rng, places = np.random.default_rng(self._target.seed), []
        for _ in range(self._chains):
            points = newton.points + self._paths @ rng.standard_normal(shared) / 2
            hyper = (
                parameters.hyper.scattered(3, rng)[:, 0] / 2 if parameters.hyper else np.empty(0)
            )
            unknown, ones = np.full(self._units, -np.inf), np.ones(self._units)
            places.append(
                Place(points, hyper, 0 * ones, unknown, ones, np.ones(1), np.full(len(hyper), 0.3))
            )
        return places

    def _sample(self, places: list[Place], draws: int) -> Rounds[None]:
        """Until each chain has so many after its warm-up."""
        done, each = (
            sum(len(part[0].shared) for part in self._parts),
            self._particles * self._filters,
        )
        while (left := self._warmup + draws - done) > 0:
            count = min(left, _SWEEPS_IN_A_TASK)
            proposals = self._own_roots, self._paths, self._particles
            tasks = [
                Task(
                    f"sweeps/{at}@{done}-{count}",
                    Sweep(place, *proposals, done, count, self._warmup),
                    each * count,
                )
                for at, place in enumerate(places)
            ]
            note = f"Each unit's filter has {self._particles:,} particles." * (not done)
            after = each * self._chains * (left - count + 3 * draws * (not any(self._goals)))
            self._parts.append((yield from results_of("draws", tasks, after, note)))
            places[:], done = [swept.place for swept in self._parts[-1]], done + count

    def _draws(self, reported: Reported) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By chain and draw: the reported values, the log-likelihoods; and the mean point."""
        parameters, count = self._parameters, len(self._parameters.hyper_names)
        shared, own, totals = (
            np.concatenate([[getattr(s, name) for s in part] for part in self._parts], axis=1)[
                :, self._warmup :
            ]
            for name in ("shared", "own", "log_likelihoods")
        )
        point, values = np.empty(self._newton.points.shape), []
        for common, each in zip(
            shared.reshape(totals.size, -1), own.reshape(totals.size, *own.shape[2:]), strict=True
        ):
            point[:, parameters.shared], point[:, parameters.own] = common[count:], each
            hyper: Any = parameters.hyper.natural(common[:count]) if parameters.hyper else []
            values.append(np.append(hyper, reported.flat(reported.values(point))))
        point[:, parameters.shared] = shared.mean(axis=(0, 1))[count:]
        point[:, parameters.own] = own.mean(axis=(0, 1))
        return np.reshape(values, (*totals.shape, -1)), totals, point

    def rounds(self) -> Rounds[Findings]:
        places = yield from self._tune()
        reported = Reported(self._target, self._newton.points)
        labels = reported.labels(self._parameters.hyper_names)
        is_own = np.array([bool(unit) for unit, _ in labels])
        most, draws = min(_MOST_DRAWS, MOST_VALUES // self._chains // len(labels)), 0
        for goal in self._goals:
            while draws < (goal or most):
                draws = goal or min(max(2 * draws, _FIRST_DRAWS), most)
                yield from self._sample(places, draws)
                values, totals, centre = self._draws(reported)
                found = diagnose(values)
                if not _unsettled(found, is_own).any():
                    break
        filters = yield from evaluate_units(
            self._target, f"final/{draws}", centre[None], self._newton.particles(), 12
        )
        units, log_likelihood, se = units_table(self._target, filters[0])
        flat = values.reshape(-1, len(labels))
        lower, upper = np.quantile(flat, [0.025, 0.975], axis=0)
        columns = Estimates(flat.mean(axis=0), flat.std(axis=0, ddof=1), lower, upper, *found[:2])
        tables = {
            "parameters": parameters_table(labels, columns),
            "units": units,
            "draws": _draws_table(labels, values, totals),
        }
        facts = {
            "particles": self._particles,
            "chains": self._chains,
            "draws": draws,
            "warmup": self._warmup,
        }
        warnings = list(_warnings(labels, found, _unsettled(found, is_own), draws))
        return Findings(columns, log_likelihood, se, facts, tables, Predicted(), warnings)


def _within_limits(particles: float) -> int:
    return int(float(f"{min(max(particles, _LEAST_PARTICLES), _MOST_PARTICLES):.2g}"))


def _unsettled(found: Convergence, is_own: np.ndarray) -> np.ndarray:
    ess = np.nan_to_num(np.minimum(found.ess, found.tail_ess), nan=1.0)
    apart = found.r_hat > np.where(is_own, _HIGH_OWN_R_HAT, _HIGH_R_HAT)
    return apart | (ess < np.where(is_own, _LOW_OWN_ESS, _LOW_ESS))


def _warnings(
    labels: list[tuple[str, str]], found: Convergence, unsettled: np.ndarray, draws: int
) -> Iterator[str]:
    if not unsettled.any():
        return
    names = [name for (_, name), flagged in zip(labels, unsettled, strict=True) if flagged]
    counted = [
        f"{n} (in {names.count(n):,} units)" if names.count(n) > 1 else n
        for n in dict.fromkeys(names)
    ]
    yield (
        f"The chains have not settled on {listed(counted)}: R-hat is up to "
        f"{np.nanmax([1, *found.r_hat[unsettled]]):.3f}, and there are as few as "
        f"{np.nan_to_num(found.ess[unsettled], nan=1).min():.0f} effective draws. Fit again, or "
        f"resume a saved fit, with --draws {4 * draws}."
    )


def _draws_table(labels: list[tuple[str, str]], values: np.ndarray, totals: np.ndarray) -> Table:
    """For each draw, a row of the shared values and then a row for each unit."""
    units = {unit: at for at, unit in enumerate(dict.fromkeys(["", *(u for u, _ in labels)]))}
    names = {name: at for at, name in enumerate(dict.fromkeys(name for _, name in labels))}
    cells = np.full((len(names) + 1, totals.size, len(units)), np.nan)
    for (unit, name), column in zip(labels, values.reshape(totals.size, -1).T, strict=True):
        cells[names[name], :, units[unit]] = column
    cells[-1, :, 0] = totals.ravel()
    chain, draw = (np.indices(totals.shape) + 1).reshape(2, -1).repeat(len(units), axis=1)
    numbers = zip([*names, "log_likelihood"], cells.reshape(len(cells), -1), strict=True)
    return [("unit", list(units) * totals.size), ("chain", chain), ("draw", draw), *numbers]
