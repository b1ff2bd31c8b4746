"""The search for a block filter's maximum, and the Newton steps that finish a small one."""

import numpy as np

from mrpf._base.errors import RunError
from mrpf._fitting.coupled.iterated import Iterate
from mrpf._fitting.coupled.work import CoupledFitWork, EvaluateBlocks
from mrpf._fitting.evolution import Evolution, capped, usual_population
from mrpf._fitting.panel.beginning import first_points
from mrpf._fitting.panel.quadratics import design, fit_quadratics, least_pairs
from mrpf._fitting.rounds import PASS_EFFORT, Rounds, Task, evaluated, results_of

PARTICLES, FINE_PARTICLES = 1000, 4000
MOST_PLAIN_NUMBERS, MOST_POLISHED = 200, 8
STARTS, ITERATIONS, POLISHING_ROUNDS = 4, 60, 3
# Chance moves the estimate as far under a short walk as under a long one, only more slowly. So the
# walk stays long enough to forget, and the passes are averaged.
_COOLING, _FURTHER_COOLING = (1.0, 0.7, 0.5, 0.3), (0.3, 0.3)
_SCORING_FILTERS = 2
_SPREAD, _WIDEST = 2.5, 0.5  # of polishing's points: in deviations, and on the free scale


class Search:
    """*Numbers* are the shared free values, followed by each unit's own."""

    def __init__(self, work: CoupledFitWork) -> None:
        self._work, self._parameters = work, work.target.parameters
        self.particles, self.fine = (work.fit.particles or n for n in (PARTICLES, FINE_PARTICLES))
        self.points = first_points(work)
        self.trace: list[np.ndarray] = []  # for each iteration, the mean point and log-likelihood
        self.starts = (work.fit.starts or STARTS) if work.iterates else 1
        self.places = np.empty(self.points.shape, int)  # of each value among the numbers
        shared, own = self._parameters.shared, self._parameters.own
        self.places[:, shared] = np.arange(len(shared))
        self.places[:, own] = len(shared) + np.arange(len(self.points) * len(own)).reshape(
            len(self.points), -1
        )
        self.size = int(self.places.max()) + 1
        self.population, self.pairs = max(12, usual_population(self.size)), least_pairs(self.size)
        self.effort_after = 0.0
        self._spread = self.numbers(np.tile(work.target.space.spread, (len(self.points), 1)))
        self._evolution = Evolution(
            self.numbers(self.points),
            np.diag(self.numbers(np.tile(work.target.guesses.scales, (len(self.points), 1))) / 3),
            self._spread,
        )

    def numbers(self, points: np.ndarray) -> np.ndarray:
        numbers = np.empty(self.size)
        numbers[self.places] = points
        return numbers

    def evaluate(
        self, label: str, points: np.ndarray, streams: list[int], particles: int, after: float = 0
    ) -> Rounds[np.ndarray]:
        """By filter and block. Filters of one stream share their random numbers."""
        tasks = [
            Task(f"{label}@{at}", EvaluateBlocks(one[None], [stream], particles), particles)
            for at, (one, stream) in enumerate(zip(points, streams, strict=True))
        ]
        after = max(after, self.effort_after)
        return evaluated((yield from results_of(label.partition("/")[0], tasks, after)))

    def advance(self, iterations: int) -> Rounds[None]:
        yield from (self._iterate if self._work.iterates else self._evolve)(iterations)

    def _evolve(self, generations: int) -> Rounds[None]:
        centres: list[np.ndarray] = []
        for number in range(len(self.trace), len(self.trace) + generations):
            rng = np.random.default_rng([self._work.target.seed, number])
            points = self._evolution.ask(self.population, rng)[:, self.places]
            left = (generations - len(centres) - 1) * len(points) * self.particles
            values = yield from self.evaluate(
                f"search/{number}",
                points,
                [0] * len(points),
                self.particles,
                self.effort_after + left,
            )
            self._evolution.tell(values := values.sum(axis=1))
            centres.append(self._evolution.centre[self.places])
            self.trace.append(np.append(centres[-1].mean(axis=0), np.median(values)))
        self.points = np.mean(centres[-1 - generations // 5 :], axis=0)

    def _iterate(self, iterations: int) -> Rounds[None]:
        """After each round, the better half of the starts go on."""
        running = [(self.points, self.trace)]
        coolings: tuple[float, ...] = _FURTHER_COOLING
        if not self.trace:
            space, rng = self._work.target.space, np.random.default_rng(self._work.target.seed)
            others = space.scattered(self.starts, rng).T[1:]
            running += [(np.tile(point, (len(self.points), 1)), []) for point in others]
            coolings = _COOLING
        cooling = np.exp(
            np.interp(
                np.linspace(0, 1, iterations), np.linspace(0, 1, len(coolings)), np.log(coolings)
            )
        )
        for part in filter(len, np.array_split(cooling, len(coolings) - 1)):
            label, effort = (
                f"{len(running[0][1])}-{len(part)}",
                PASS_EFFORT * self.particles * len(part),
            )
            tasks = [
                Task(f"iterate/{label}/{at}", Iterate(points, part, self.particles), effort)
                for at, (points, _) in enumerate(running)
            ]
            iterations -= len(part)
            after = self.effort_after + effort / len(part) * iterations * -(-len(tasks) // 2)
            ends = yield from results_of("search", tasks, after)
            running = [
                (end.points, [*trace, *end.trace])
                for end, (_, trace) in zip(ends, running, strict=True)
            ]
            if len(running) > 1:
                points = np.repeat([end.points for end in ends], _SCORING_FILTERS, axis=0)
                streams = list(range(_SCORING_FILTERS)) * len(ends)
                label = f"scores/{label}"
                values = yield from self.evaluate(label, points, streams, self.particles, after)
                order = np.argsort(-values.reshape(len(ends), -1).sum(axis=1), kind="stable")
                running = [running[at] for at in order[: -(-len(ends) // 2)]]
        self.points, self.trace = running[0]

    def polished(self) -> Rounds[tuple[np.ndarray, np.ndarray | None]]:
        """The points after Newton's steps, and the numbers' covariance if the peak is quadratic."""
        numbers, axes, covariance = self.numbers(self.points), np.eye(self.size) * 0.1, None
        for number in range(POLISHING_ROUNDS):
            rng = np.random.default_rng([self._work.target.seed, len(self.trace), number])
            z = design(self.pairs, self.size, rng)
            points = np.vstack([numbers + side * z @ axes.T for side in (1, -1, 0)])[:, self.places]
            particles = self.fine if number else self.particles
            label, streams = f"polish/{len(self.trace)}/{number}", list(range(len(z))) * 3
            values = yield from self.evaluate(label, points, streams, particles)
            found = fit_quadratics(z[None], axes, values.sum(axis=1).reshape(1, 3, -1))
            if found.height[0] == -np.inf:
                raise RunError(
                    "The search found no parameters at which the data is possible. Give a guess "
                    "with --start, or more --particles, and try it first with mrpf run."
                )
            sizes, turns = np.linalg.eigh(axes.T @ found.information[0] @ axes)
            errors = np.sqrt(
                np.einsum(
                    "ia,ij,ja->a",
                    (axes @ turns) ** 2,
                    found.information_variance[0],
                    (axes @ turns) ** 2,
                )
            )
            axes, is_quadratic = axes @ turns, (sizes > 3 * errors).all()
            sizes = np.maximum(np.abs(sizes), np.maximum(errors, 1.0))
            step = found.slope[0] @ axes / sizes
            numbers = numbers + axes @ step / max(1.0, float(np.linalg.norm(step)) / 2)
            covariance = axes / sizes @ axes.T if is_quadratic else None
            # The points must spread until their fall stands clear of the filters' noise.
            spread = max(_SPREAD, 1.5 * float(found.variance[0] * particles / self.fine) ** 0.25)
            axes = capped(axes * spread / np.sqrt(sizes), np.full(self.size, _WIDEST))
        return numbers[self.places], covariance
