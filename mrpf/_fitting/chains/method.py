"""The posterior: a short search, warm-up, then draws until the chains agree."""

import math
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from mrpf._fitting.chains.learning import (
    first_proposals,
    learnt_noise,
    learnt_proposals,
    step_effort,
)
from mrpf._fitting.chains.steps import Walk, Walked
from mrpf._fitting.chains.verdicts import on_chains
from mrpf._fitting.findings import Findings
from mrpf._fitting.posterior.convergence import Convergence, diagnose
from mrpf._fitting.posterior.counts import LEAST_PARTICLES, MOST_PARTICLES, Counts, NoiseMap
from mrpf._fitting.posterior.ending import Draws, Ending
from mrpf._fitting.rounds import (
    Expected,
    Outlook,
    Round,
    Rounds,
    Task,
    effort_of,
    noise,
    particles_for,
)
from mrpf._fitting.search import Search
from mrpf._fitting.verdicts import on_noise
from mrpf._fitting.work import FitWork

MOST_DRAWS = 25_000
WANTED_ESS, WANTED_R_HAT = 1500, 1.01
_FIRST_DRAWS = 2500
_SEARCH_ITERATIONS = 20
WANTED_NOISE = 1.1
_MOST_WARMUPS = 5
_NOISE_POINTS = 64
_LONGEST_TASK = 5e9  # particle rows; a longer chain is cut up, so that a crash loses less


@dataclass
class _Chain:
    point: np.ndarray
    log_likelihood: float | None = None  # None where it needs a fresh one


class ChainFacts(TypedDict):
    filter_sd: float
    warmup: int
    acceptance: np.ndarray


class Posterior:
    def __init__(self, work: FitWork, goals: list[int | None]) -> None:
        """`goals` are the draws first asked for, and then by each resume."""
        space, settings = work.target.space, work.fit
        self._space, self._settings, self._goals = space, settings, goals
        self._rows = len(work.target.rows)
        self._count = settings.chains or 4
        self._search = Search.of(work.target, max(8, 2 * self._count), settings.particles, True)
        self._warmup = 500 + 100 * len(space) if settings.warmup is None else settings.warmup
        self._particles, self._noise = settings.particles or 200, math.nan
        self._chains: list[_Chain] = []
        self._proposals = first_proposals(space.spread)
        self._noise_map: NoiseMap | None = None
        self.tail_factor = 1.0  # a step's particles on average, over the usual count
        self._warmed = 0
        self._kept = np.empty((self._count, 0, len(space) + 1))

    def outline(self, assumed_noise: float) -> list[Expected]:
        """The rounds of chains that converge on time, given the pilot's noise."""
        self._retune_particles(assumed_noise, self._search.particles, LEAST_PARTICLES)
        pilot, half = self._search.expected(0, _SEARCH_ITERATIONS), self._warmup // 2
        first = Expected(self._count, self._particles, self._count * half)  # no tails as yet
        return [pilot, *[first] * (half > 0), *self._later(half, self._likely_draws)]

    def _expected(self, steps: int) -> Expected:
        particles = round(self._particles * self.tail_factor)
        return Expected(self._count, particles, self._count * steps)

    def _later(self, *lengths: int) -> list[Expected]:
        """Rounds of so many steps, and the ending."""
        return [*(self._expected(n) for n in lengths if n > 0), self._ending.expected]

    @property
    def _likely_draws(self) -> int:
        return self._goals[-1] or min(_FIRST_DRAWS + 400 * len(self._space), MOST_DRAWS)

    @property
    def _counts(self) -> Counts:
        return Counts(self._particles, None if self._settings.particles else self._noise_map)

    @property
    def _ending(self) -> Ending:
        return Ending(self._space, self._counts, self._settings.particles)

    def rounds(self) -> Rounds[Findings]:
        yield from self._find_starts()
        yield from self._warm_up()
        # A goal given to an unfinished fit also cuts its chains short.
        limit = min([MOST_DRAWS, *filter(None, self._goals[1:])])
        yield from self._sample(self._goals[0] or min(_FIRST_DRAWS, limit))
        while self._goals[0] is None and self._kept.shape[1] < limit:
            if not (needed := self._draws_needed()):
                break
            goal = min(needed, limit)
            yield from self._sample(goal, f"That is not enough, so drawing goes on to {goal:,}.")
        for asked in self._goals[1:]:
            assert asked is not None
            yield from self._sample(asked)
        return (yield from self._conclude())

    def best_so_far(self) -> None:
        return None

    def _find_starts(self) -> Rounds[None]:
        search, space = self._search, self._space
        after = effort_of(self._later(self._warmup, self._likely_draws))
        yield from search.advance(_SEARCH_ITERATIONS, (1.0, 0.1), after)
        # The plausible starts that lie farthest apart, so that R-hat can see a second peak.
        fall, top = 5 + len(space), search.running[0].score
        chosen = [s.point for s in search.spread_out(self._count, 1, fall) if s.score > top - fall]
        self._chains = [_Chain(chosen[at % len(chosen)]) for at in range(self._count)]
        scatter = np.mean([start.cloud.scatter for start in search.running[:4]], axis=0)
        self._proposals = first_proposals(2 * scatter)
        self._retune_particles(search.noise, search.measured_with, 2 * LEAST_PARTICLES)

    def _retune_particles(self, found: float, particles: int, least: int) -> bool:
        """Returns whether there were far too few."""
        wanted = particles_for(WANTED_NOISE, found, particles, least, MOST_PARTICLES)
        self._particles = self._settings.particles or wanted
        self._noise = found * math.sqrt(particles / self._particles)
        if self._particles != particles:
            self._chains = [_Chain(chain.point) for chain in self._chains]
        return self._particles > 2 * particles

    def _run(
        self, doing: str, steps: range, later: list[Expected], note: str = "", noise_points: int = 0
    ) -> Rounds[list[Walked]]:
        warming = doing == "warm-up"
        probing = not self._settings.particles
        shared = steps.start, len(steps), self._counts, self._proposals, warming, noise_points
        stage = f"warm/{steps.start}" if warming else "draw"
        now = self._expected(len(steps) + (2 + 4 * probing) * noise_points)
        tasks = [
            Task(
                f"{stage}/{at}@{steps.start}-{steps.stop}",
                Walk(chain.point, chain.log_likelihood, *shared, probing),
                now.effort / self._count,
            )
            for at, chain in enumerate(self._chains)
        ]
        doing = f"{doing} {steps.start + 1:,}-{steps.stop:,}"
        outlook = Outlook([now, *later], self._chains[0].point)
        results: list[Walked] = yield Round(doing, tasks, effort_of(later), note, outlook=outlook)
        self._chains = [_Chain(r.draws[-1, :-1], float(r.draws[-1, -1])) for r in results]
        return results

    def _warm_up(self) -> Rounds[None]:
        """First each chain learns the posterior's shape alone; later rounds pool what they saw."""
        space, length = self._space, self._warmup // 2
        for number in range(_MOST_WARMUPS):
            length = self._warmup - length if number == 1 else length << (number > 1)
            if not length:
                continue
            steps = range(self._warmed, self._warmed + length)
            later = self._later(self._warmup - steps.stop, self._likely_draws)
            # Where the count is given, the noise is only reported.
            points = _NOISE_POINTS // 4 if self._settings.particles else _NOISE_POINTS
            points = min(-(-points // self._count), length)
            note = f"Pilot: warm-up goes on with {self._particles:,} particles." * (number == 1)
            results = yield from self._run("warm-up", steps, later, note, noise_points=points)
            self._warmed = steps.stop
            draws = np.array([result.draws for result in results])
            draws = draws[:, length // 3 if number == 0 else 0 :]

            heights = np.median(draws[..., -1] + space.log_prior(draws[..., :-1].T).T, axis=1)
            # A chain this far below another is on a peak of no weight.
            good = np.flatnonzero(heights >= heights.max() - 10 - len(space))
            self._chains = [
                self._chains[at if at in good else good[at % len(good)]]
                for at in range(self._count)
            ]
            results = [results[at] for at in good]
            self._proposals = learnt_proposals(draws[good, :, :-1], results)
            self._noise_map = learnt_noise(space, draws[good], results)
            found = noise(pair for result in results for pair in result.repeats)
            too_few = self._retune_particles(found, self._particles, LEAST_PARTICLES)
            effort = step_effort(self._counts, self._proposals, draws[good, :, :-1])
            self.tail_factor = effort / self._particles
            if number and self._settings.warmup is not None:
                return
            agreed = number and (diagnose(draws[..., :-1]).r_hat < 1.1).all()
            if agreed and not too_few:
                return

    def _sample(self, goal: int, note: str = "") -> Rounds[None]:
        longest = max(200, int(_LONGEST_TASK / (self._particles * self._rows)))
        while (done := self._kept.shape[1]) < goal:
            steps = range(done, min(goal, done + longest))
            if not done:
                until = f"{goal:,} draws"
                if self._goals[0] is None:
                    until = (
                        f"R-hat is below {WANTED_R_HAT} and the ESS above {WANTED_ESS:,}, or "
                        f"{MOST_DRAWS:,} draws"
                    )
                note = (
                    f"Drawing with {self._particles:,} particles, for which the log-likelihood's "
                    f"deviation is about {self._noise:.2g}, until {until}."
                )
            later = self._later(max(self._likely_draws, goal) - steps.stop)
            results = yield from self._run("draws", steps, later, note)
            note = ""
            self._kept = np.concatenate([self._kept, [r.draws for r in results]], axis=1)

    def _convergence(self) -> Convergence:
        return diagnose(self._space.natural(self._flat()).T.reshape(self._kept[..., :-1].shape))

    def _flat(self) -> np.ndarray:
        return self._kept[..., :-1].reshape(-1, len(self._space)).T

    def _draws_needed(self) -> int | None:
        done, found = self._kept.shape[1], self._convergence()
        ess = float(np.nan_to_num(np.minimum(found.ess, found.tail_ess), nan=1.0).min())
        if ess >= WANTED_ESS and (found.r_hat < WANTED_R_HAT).all():
            return None
        growth = np.clip(1.25 * WANTED_ESS / ess, 1.5, 5)
        return int(round(done * growth, -2))

    def _conclude(self) -> Rounds[Findings]:
        kept, found = self._kept, self._convergence()
        draws = Draws(kept[..., :-1], kept[..., -1])
        findings = yield from self._ending.rounds(str(kept.shape[1]), draws)
        moved = np.diff(kept[..., 0], axis=1) != 0
        facts = ChainFacts(filter_sd=self._noise, warmup=self._warmed, acceptance=moved.mean(1))
        return replace(
            findings,
            columns=replace(findings.columns, r_hat=found.r_hat, ess=found.ess),
            facts={**findings.facts, **facts},
            warnings=[
                *on_chains(self._space, found, moved),
                *on_noise(self._noise, self._particles),
                *findings.warnings,
            ],
        )
