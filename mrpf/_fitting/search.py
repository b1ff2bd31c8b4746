"""A search from many starts, in rounds. After each, only the better starts go on."""

import math
from dataclasses import dataclass, field

import numpy as np

from mrpf._fitting.climb import Climb, Climbed, filters_for_an_iteration
from mrpf._fitting.findings import Table
from mrpf._fitting.guesses import Guesses
from mrpf._fitting.rounds import Expected, Outlook, Round, Rounds, noise, particles_for, pooled
from mrpf._fitting.space import Space
from mrpf._fitting.swarm import Cloud
from mrpf._fitting.target import Target
from mrpf._model.faults import ModelFault

Cooling = tuple[float, float]  # the walk's size at a round's first and last iteration

PILOT_PARTICLES = 1000
_WANTED_NOISE, _MOST_PARTICLES = 1.5, 5000
_CANDIDATES = 4  # a start is the best of this many points from the prior
_LEAST_CANDIDATES = 16
_FIRST_SCATTER = 0.3  # of the prior's spread
_SCORING_FILTERS = 4


@dataclass
class Start:
    number: int
    cloud: Cloud  # after its latest round, or of an earlier one that ended higher
    traces: list[np.ndarray] = field(default_factory=list)
    score: float = -math.inf
    se: float = math.nan
    guesses: int = 0  # among its first candidates
    enough: int = 0  # possible candidates to choose from

    @property
    def point(self) -> np.ndarray:
        return self.cloud.centre

    @property
    def iterations(self) -> int:
        return sum(map(len, self.traces))


def _first_starts(
    space: Space, guesses: Guesses, count: int, rng: np.random.Generator
) -> list[Start]:
    """A guess has a start to itself, or where there are too few, is one of the candidates."""
    each = max(_CANDIDATES, -(-_LEAST_CANDIDATES // count))
    starts = [
        Start(number, Cloud(points, _FIRST_SCATTER * scales, scales / space.spread), enough=each)
        for number, (points, scales) in enumerate(
            zip(*guesses.candidates(count, each, rng), strict=True), 1
        )
    ]
    is_alone = count > len(guesses.points)
    for start, own in zip(
        starts, [[p] for p in guesses.points] if is_alone else [guesses.points], strict=False
    ):
        scales = starts[0].cloud.scatter / _FIRST_SCATTER
        start.cloud = Cloud(
            np.vstack([*own, start.point]), _FIRST_SCATTER * scales, scales / space.spread
        )
        start.guesses, start.enough = len(own), 1 if is_alone else each + len(own)
    return starts


class Search:
    @classmethod
    def of(
        cls, target: Target, starts: int, particles: int | None, with_prior: bool = False
    ) -> "Search":
        """`with_prior` makes it a search for the posterior's mode."""
        rng = np.random.default_rng([target.seed, 0])
        first = _first_starts(target.space, target.guesses, starts, rng)
        return cls(target.space, first, particles, with_prior, not target.takes_arrays)

    def __init__(
        self,
        space: Space,
        starts: list[Start],
        particles: int | None,
        with_prior: bool,
        plain_numbers: bool,
    ) -> None:
        self._space, self._with_prior, self._chooses = space, with_prior, particles is None
        self.particles = self._first_particles = particles or PILOT_PARTICLES
        self.noise = math.nan  # of one filter with `measured_with` particles, at the best starts
        self.measured_with = self.particles
        self.rounds = 0
        self.starts, self.plain_numbers = starts, plain_numbers
        self.running = list(self.starts)  # the best first

    def survivors(self, rounds: int) -> int:
        """How many starts go on after that many rounds."""
        count = len(self.starts)
        return min(count, max(4, -(-count // 2**rounds)))

    def spread_out(self, count: int, best: int, fall: float) -> list[Start]:
        """The best starts, and then those within `fall` of them that may be on other peaks."""
        if not self.rounds:
            return self.running
        chosen, others = self.running[:best], self.running[best:]

        def gap(start: Start) -> float:
            apart = (start.point - [other.point for other in chosen]) / self._space.spread
            return float(np.linalg.norm(apart, axis=1).min())

        while others and len(chosen) < count:
            near = [start for start in others if start.score > chosen[0].score - fall]
            chosen.append(max(near, key=gap) if near else others[0])
            others = [start for start in others if start is not chosen[-1]]
        return chosen

    def expected(self, rounds: int, iterations: int) -> Expected:
        """The round that follows that many."""
        count = self.survivors(rounds)
        filters = 2 * _SCORING_FILTERS + (0 if rounds else self.starts[-1].enough)
        particles = self.particles if rounds else self._first_particles
        return self.work_of(count, particles, filters, iterations)

    def work_of(self, tasks: int, particles: int, filters: int, iterations: int) -> Expected:
        """Of climbs that each have so many filters and iterations."""
        if self.plain_numbers:
            filters += iterations * filters_for_an_iteration(len(self._space))
        return Expected(
            tasks, particles, tasks * filters, tasks * iterations * (not self.plain_numbers)
        )

    def advance(
        self,
        iterations: int,
        cooling: Cooling,
        effort_after: float,
        note: str = "",
        outlook: Outlook | None = None,
    ) -> Rounds[None]:
        """A start that ends lower than it began goes back to where it was."""
        count = self.survivors(self.rounds)
        self.running = self.spread_out(count, count - count // 4, 10 + len(self._space))
        sizes = np.geomspace(*cooling, iterations)
        tasks = [
            Climb(
                start.cloud,
                sizes,
                self.particles,
                _SCORING_FILTERS,
                self.particles,
                self._with_prior,
                enough=0 if self.rounds else start.enough,
                guesses=start.guesses,
                plain_numbers=self.plain_numbers,
            ).task(f"search/{start.number}/{start.iterations}+{iterations}")
            for start in self.running
        ]
        done = self.running[0].iterations
        doing = f"iterations {done + 1}-{done + iterations}" if done else "pilot"
        if done:
            doing += f", best so far {self.running[0].score:.1f}"
        results: list[Climbed] = yield Round(doing, tasks, effort_after, note, outlook=outlook)
        self.rounds += 1
        self._rank(results)

    def _rank(self, results: list[Climbed]) -> None:
        latest = {}
        for start, result in zip(self.running, results, strict=True):
            start.traces.append(result.trace)
            latest[start.number] = result.log_likelihoods
            score, se = pooled(result.log_likelihoods)
            if self._with_prior:
                score += float(self._space.log_prior(result.centre))
            if score >= start.score:
                start.cloud = Cloud(result.centre, result.scatter, result.walk, result.root)
                start.score, start.se = score, se
        self.running.sort(key=lambda start: -start.score)
        if self.running[0].score == -math.inf:
            raise ModelFault(
                f"No parameters were found that can give the data: from all {len(self.starts)} "
                f"starts, every particle became impossible{self._where_lost(results)}. Check the "
                "data and the model's log_likelihood, widen the priors, or raise --particles."
            )
        self.running = [start for start in self.running if start.score > -math.inf]
        best = self.running[: max(1, min(4, len(self.running) // 2))]
        self.hear(noise(latest[start.number] for start in best))

    def hear(self, found: float) -> None:
        """Take note of the noise with the present particles, and choose the next round's."""
        self.noise, self.measured_with = found, self.particles
        if self._chooses:
            self.particles = self.particles_for(_WANTED_NOISE, PILOT_PARTICLES, _MOST_PARTICLES)

    @staticmethod
    def _where_lost(results: list[Climbed]) -> str:
        times = [result.lost_at for result in results if result.lost_at]
        return f", most often at {max(times, key=times.count)}" if times else ""

    def particles_for(self, wanted_noise: float, least: int, most: int) -> int:
        return particles_for(wanted_noise, self.noise, self.measured_with, least, most)

    def tables(self) -> dict[str, Table]:
        space, ranked = self._space, sorted(self.starts, key=lambda start: -start.score)
        ends = space.natural(np.array([start.point for start in ranked]).T)
        passes = np.vstack([trace for start in self.starts for trace in start.traces]).T
        lengths = [start.iterations for start in self.starts]
        return {
            "starts": [
                ("start", np.array([start.number for start in ranked])),
                *zip(space.names, ends, strict=True),
                ("log_likelihood", np.array([start.score for start in ranked])),
                ("log_likelihood_se", np.array([start.se for start in ranked])),
                ("iterations", np.array([start.iterations for start in ranked])),
            ],
            "traces": [
                ("start", np.repeat(np.arange(1, len(lengths) + 1), lengths)),
                ("iteration", np.concatenate([np.arange(1, length + 1) for length in lengths])),
                *zip(space.names, space.natural(passes[:-1]), strict=True),
                ("log_likelihood", passes[-1]),
            ],
        }
