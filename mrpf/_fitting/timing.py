"""How long rounds will take, from timing one filter and one pass of each size on this machine."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import count as counting
from statistics import median_low

import numpy as np

from mrpf._base.system import cpu_clock
from mrpf._fitting.rounds import Expected, Outlook
from mrpf._fitting.swarm import Cloud, Swarm
from mrpf._fitting.target import Target, Worker

_MOST_TIMED_PARTICLES = 20_000
_LONG_ENOUGH, _MOST_REPEATS = 0.3, 8  # seconds; the first calls also compile the model


@dataclass(frozen=True)
class Workload:
    jobs: list[tuple[int, float]]  # each one's tasks, and the seconds of one task

    def seconds(self, cores: int, job_seconds: float = 0.0) -> float:
        return sum(job_seconds + math.ceil(tasks / cores) * each for tasks, each in self.jobs)


def timed(target: Target, outlook: Outlook) -> Workload:
    worker, point = Worker(target, "timing", lambda _: None), outlook.point
    small = np.full(len(point), 1e-3)
    nudges = counting(0.0, 1e-12)  # at a new point, the model's constants are worked out again

    @cache
    def seconds(particles: int, rows: int | None) -> float:
        """Of a filter over so many rows, or of a pass."""
        count = min(particles, _MOST_TIMED_PARTICLES)
        if rows is None:
            cloud = Cloud(point, small * target.guesses.scales, small)
            each = _usual(lambda: Swarm(worker, cloud, count, None).run_pass(0.1, False))
        elif rows == len(target.rows):
            each = _usual(lambda: worker.log_likelihood(point + next(nudges), count))
        else:
            each = _usual(lambda: worker.running(point + next(nudges), count, rows))
        return each * particles / count

    def job(expected: Expected) -> tuple[int, float]:
        _, particles, filters, passes, share = expected
        total = passes and passes * seconds(particles, None)
        if filters:
            total += filters * share * seconds(particles, len(target.rows))
        if filters and share < 1:
            total += filters * (1 - share) * seconds(particles, min(2, len(target.rows)))
        return expected.tasks, total / max(expected.tasks, 1)

    with np.errstate(all="ignore"):
        return Workload([job(expected) for expected in outlook.rounds])


def _usual(call: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < 2 or (sum(times[1:]) < _LONG_ENOUGH and len(times) < _MOST_REPEATS):
        began = cpu_clock()
        call()
        times.append(cpu_clock() - began)
    return median_low(times[1:])
