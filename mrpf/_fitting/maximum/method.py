"""Maximum likelihood: search, polish the best start, measure its likelihood, and profile."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TypedDict

import numpy as np

from mrpf._fitting.findings import BestSoFar, Estimates, Findings
from mrpf._fitting.maximum import peaks, profiles, quadratic, refining, surface
from mrpf._fitting.maximum.choosing import Sizes, choose
from mrpf._fitting.maximum.errors import Errors
from mrpf._fitting.maximum.shape import PROBE_FILTERS, Shape, probe
from mrpf._fitting.rounds import (
    Expected,
    Outlook,
    Rounds,
    effort_of,
    noise,
    pooled,
)
from mrpf._fitting.search import Cooling, Search
from mrpf._fitting.verdicts import on_noise
from mrpf._fitting.work import FitWork

MOST_ITERATIONS, _MOST_BEFORE_REFINING = 400, 150
_MOST_STARTS = 24
_USUAL_ITERATIONS = 100
# Each round's share of the iterations, and its cooling.
_SCHEDULE = [(0.2, (1.0, 0.5)), (0.3, (0.5, 0.2)), (0.5, (0.2, 0.05))]
_FEW_ITERATIONS = 15
_FURTHER_ITERATIONS = 50
_FURTHER_COOLING = (0.2, 0.04)
_SMALL_GAIN = 1.0
_FINE_NOISE, _MOST_FINE_PARTICLES = 0.1, 10_000


class Facts(TypedDict):
    """A maximum's own entries in fit.json."""

    aic: float
    particles: int
    final_particles: int
    filter_sd: float
    starts: int
    iterations: int


class Maximum:
    def __init__(self, work: FitWork, goals: list[int | None]) -> None:
        """`goals` are the iterations first asked for, and then by each resume."""
        space, settings, seed = work.target.space, work.fit, work.target.seed
        self._space, self._settings, self._seed, self._goals = space, settings, seed, goals
        starts = settings.starts or min(12 + 2 * len(space), _MOST_STARTS)
        self._search = Search.of(work.target, starts, settings.particles)
        first = goals[0] or _USUAL_ITERATIONS
        self._schedule: list[tuple[int, Cooling]] = [(first, (1.0, 0.05))]
        if first >= _FEW_ITERATIONS:
            ends = np.round(np.cumsum([0, *(share for share, _ in _SCHEDULE)]) * first)
            self._schedule = [
                (int(count), cooling)
                for count, (_, cooling) in zip(np.diff(ends), _SCHEDULE, strict=True)
            ]
        # A short search is followed by a short look at its result.
        self._thoroughness = min(1.0, starts * (goals[-1] or first) / (16 * _USUAL_ITERATIONS))
        self._final_filters = max(5, round(20 * self._thoroughness))
        self._gain = math.nan
        self._looks_closely = starts > 1
        self._refines = starts > 1 and len(space) >= refining.LEAST_PARAMETERS
        self._most_iterations = _MOST_BEFORE_REFINING if self._refines else MOST_ITERATIONS

    def _particles_for(self, wanted_noise: float) -> int:
        search = self._search
        if self._settings.particles or math.isnan(search.noise):
            return search.particles
        return search.particles_for(wanted_noise, search.particles, _MOST_FINE_PARTICLES)

    @property
    def _mapped_noise(self) -> float:
        """Many parameters need many points, and each may then be noisier."""
        return _FINE_NOISE * max(1, len(self._space) / 5) ** 2

    @property
    def _mapping_particles(self) -> int:
        return self._particles_for(self._mapped_noise)

    @property
    def _fine(self) -> int:
        """The particles of the filters whose likelihoods are reported."""
        return self._particles_for(min(self._mapped_noise, 1.0))

    def outline(self, assumed_noise: float | None = None) -> list[Expected]:
        """The rounds of a search that converges on time, given the pilot's noise."""
        search = self._search
        if assumed_noise is not None:
            search.hear(assumed_noise)
        rounds = [search.expected(at, length) for at, (length, _) in enumerate(self._schedule)]
        return rounds + self._refining() + self._mapping() + self._closing()

    def _refining(self) -> list[Expected]:
        count, particles = len(self._space), self._search.particles
        probing = Expected(count, particles, PROBE_FILTERS * count)
        return [probing, *refining.expected(count, particles)] * self._refines

    def _mapping(self) -> list[Expected]:
        count, particles = len(self._space), self._mapping_particles
        rounds = [Expected(count, particles, PROBE_FILTERS * count)]
        if count <= surface.MOST_PARAMETERS:
            trial, last = surface.surface_points(count, self._thoroughness)
            rounds += [Expected(n // 4, particles, n) for n in (trial, trial, last)]
        return rounds * self._looks_closely

    def _closing(self) -> list[Expected]:
        filters = self._final_filters
        if self._looks_closely:
            filters = 4 * filters + quadratic.FILTERS * len(self._space)
        traced = profiles.expected(len(self._settings.profile), self._search, self._fine)
        return [Expected(filters // 4 + 1, self._fine, filters), *traced]

    def rounds(self) -> Rounds[Findings]:
        space, search = self._space, self._search
        yield from self._searching()
        best, fine = search.running[0], self._fine
        label, point, steps = f"{best.iterations}", best.point, 4 * best.cloud.scatter
        points, is_rising = [point], self._is_rising()
        if self._refines:
            after = effort_of(self._mapping() + self._closing())
            first = yield from self._probe(
                f"first edges/{label}",
                point,
                steps,
                search.particles,
                after + effort_of(self._refining()[1:]),
            )
            point, is_rising = yield from refining.refine(
                f"refine/{label}", space, first, self._seed, search.particles, after
            )
            points, steps = [*points, point], np.where(first.curved, 2.5 * first.widths, steps)
        shape = errors = None
        if self._looks_closely or self._settings.profile:
            after = effort_of(self._mapping()[1:] + self._closing())
            shape = yield from self._probe(
                f"edges/{label}", point, steps, self._mapping_particles, after
            )
        if shape and self._looks_closely:
            arguments = (
                self._seed,
                self._mapping_particles,
                self._thoroughness,
                effort_of(self._closing()),
            )
            yield from surface.polish(f"surface/{label}", space, shape, *arguments)
            errors = Errors(space, shape)
            points += [shape.point] * (not np.array_equal(shape.point, point))
        sizes, after = (
            Sizes(self._final_filters, fine, search.particles),
            effort_of(self._closing()[1:]),
        )
        point, fresh, predicted = yield from choose(label, space, points, errors, sizes, after)
        log_likelihood, se = pooled(fresh)

        columns, covariance = Estimates(space.natural(point)), None
        warnings = [*self._unconverged(is_rising), *peaks.on_starts(search)]
        if shape and errors:
            warnings += peaks.on_peaks(
                space, search, peaks.Peak(point, log_likelihood), shape, errors
            )
            warnings += errors.warnings()
            columns.sd = errors.deviations()
            covariance = np.where(
                np.outer(errors.trusted, errors.trusted), errors.covariance, np.nan
            )
        warnings += on_noise(noise([fresh]), fine)
        facts: Facts = {
            "aic": 2 * len(space) - 2 * log_likelihood,
            "particles": search.measured_with,
            "final_particles": fine,
            "filter_sd": noise([fresh]),
            "starts": len(search.starts),
            "iterations": best.iterations,
        }
        findings = Findings(
            columns, log_likelihood, se, facts, search.tables(), predicted, warnings, covariance
        )
        if shape and self._settings.profile:
            profiler = profiles.Profiler(space, search, replace(shape, point=point), fine)
            yield from profiler.rounds(f"held/{label}", self._settings.profile, findings)
        return findings

    def _probe(
        self, name: str, point: np.ndarray, steps: np.ndarray, particles: int, after: float
    ) -> Rounds[Shape]:
        spread = self._search.noise * math.sqrt(self._search.measured_with / particles)
        return probe(name, point, steps, particles, spread, after)

    def _searching(self) -> Rounds[None]:
        search = self._search

        def advance(iterations: int, cooling: Cooling) -> Rounds[None]:
            before, note = search.running[0], ""
            score, se = before.score, before.se
            if search.rounds == 1:
                until = f"{self._goals[0]} iterations"
                if self._goals[0] is None:
                    until = f"the likelihood stops rising, or {self._most_iterations} iterations"
                note = (
                    f"Pilot: with {search.measured_with:,} particles, the log-likelihood's "
                    f"deviation is {search.noise:.2g}. The better starts go on with "
                    f"{search.particles:,}, until {until}."
                )
            later = self.outline()[min(search.rounds + 1, len(self._schedule)) :]
            if (
                search.rounds == len(self._schedule)
                and self._goals[0] is None
                and self._is_rising()
            ):
                note = "The likelihood is still rising, so the search goes on."
            outlook = Outlook([search.expected(search.rounds, iterations), *later], before.point)
            yield from search.advance(iterations, cooling, effort_of(later), note, outlook)
            best = search.running[0]
            self._gain = best.score - score - 2 * float(np.nan_to_num(math.hypot(se, best.se)))

        for iterations, cooling in self._schedule:
            yield from advance(iterations, cooling)
        # A goal given to an unfinished fit also cuts its search short.
        limit = min([self._most_iterations, *filter(None, self._goals[1:])])
        while self._goals[0] is None and self._is_rising():
            if search.running[0].iterations >= limit:
                break
            yield from advance(_FURTHER_ITERATIONS, _FURTHER_COOLING)
        for goal in self._goals[1:]:
            assert goal is not None
            while (left := goal - search.running[0].iterations) > 0:
                yield from advance(min(left, 2 * _FURTHER_ITERATIONS), _FURTHER_COOLING)

    def _is_rising(self) -> bool:
        return self._search.rounds > 1 and self._gain > _SMALL_GAIN

    def _unconverged(self, is_rising: bool) -> Iterator[str]:
        if is_rising:
            done = self._search.running[0].iterations
            yield (
                f"The search has not converged: after {done} iterations the log-likelihood was "
                f"still rising. Fit again, or resume a saved fit, with --iterations {2 * done}."
            )

    def best_so_far(self) -> BestSoFar | None:
        best = self._search.running[0]
        if not best.traces:
            return None
        return {
            "estimates": dict(zip(self._space.names, self._space.natural(best.point), strict=True)),
            "log_likelihood": best.score,
            "iterations": best.iterations,
        }
