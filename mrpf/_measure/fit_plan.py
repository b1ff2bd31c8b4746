"""Predicting a fit's time from a part of its pilot, and from timing its filters."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrpf._base.errors import RunError
from mrpf._base.system import cpu_clock
from mrpf._driver.fits.state import FitState
from mrpf._fitting.chains.learning import (
    first_proposals,
    learnt_noise,
    learnt_proposals,
    step_effort,
)
from mrpf._fitting.chains.method import WANTED_NOISE, Posterior
from mrpf._fitting.chains.steps import Walk
from mrpf._fitting.climb import Climbed
from mrpf._fitting.posterior.counts import LEAST_PARTICLES, MOST_PARTICLES, Counts
from mrpf._fitting.rounds import Expected, Outlook, noise, particles_for, pooled
from mrpf._fitting.search import PILOT_PARTICLES, Search
from mrpf._fitting.sequential.method import Sequential
from mrpf._fitting.target import Target, Worker
from mrpf._fitting.tasks import perform
from mrpf._fitting.timing import Workload, timed
from mrpf._fitting.work import FitWork

_PILOT_SECONDS, _PILOT_STARTS, _PILOT_ITERATIONS = 5.0, 8, 20
_NOISE_FILTERS = 16
_CHAIN_SECONDS, _FEWEST_STEPS, _MOST_STEPS = 6.0, 100, 600


@dataclass(frozen=True)
class FitWorkload(Workload):
    particles: int


def _best_start(target: Target, particles: int) -> tuple[Climbed, float]:
    """With the usual seconds of a start."""
    pilot = next(
        Search.of(target, _PILOT_STARTS, particles).advance(_PILOT_ITERATIONS, (1.0, 0.2), 0)
    )
    highest, best, began = -np.inf, None, time.monotonic()
    seconds = []
    for number, task in enumerate(pilot.tasks):
        outcome = perform(target, task)
        result = task.action.read(outcome.result)
        seconds.append(outcome.seconds)
        if (height := pooled(result.log_likelihoods)[0]) > highest:
            highest, best = height, result
        # The first start may be a poor guess.
        if number and best is not None and time.monotonic() - began > _PILOT_SECONDS:
            break
    if best is None:
        raise RunError(
            "No start of the pilot found parameters that can give the data. Try mrpf fit."
        )
    return best, float(np.mean(seconds[1:]))  # the first also compiles the model


class _Rehearsal(NamedTuple):
    noise: float  # with the pilot's particles
    tail_factor: float = 1.0
    step_seconds: float = 0.0  # besides its filter's


def _short_chain(worker: Worker, start: Climbed, found: float) -> _Rehearsal:
    """The posterior is noisier than its peak, whose noise is `found`. Slow models get none."""
    count = particles_for(WANTED_NOISE, found, PILOT_PARTICLES, 2 * LEAST_PARTICLES, MOST_PARTICLES)
    one = timed(worker.target, Outlook([Expected(1, count, 1)], start.centre)).seconds(1)
    steps = min(int(_CHAIN_SECONDS / max(one, 1e-6)), _MOST_STEPS)
    if steps < _FEWEST_STEPS:
        return _Rehearsal(found)
    first = first_proposals(2 * start.scatter)
    walk = Walk(start.centre, None, 0, steps, Counts(count), first, True, steps // 10)
    began, before = cpu_clock(), worker.failures.filters
    walked = walk.perform(worker)
    each = (cpu_clock() - began) / (worker.failures.filters - before)
    draws = walked.draws[None, steps // 3 :]
    counts = Counts(count, learnt_noise(worker.space, draws, [walked]))
    effort = step_effort(counts, learnt_proposals(draws[..., :-1], [walked]), draws[..., :-1])
    found = noise(walked.repeats) * (count / PILOT_PARTICLES) ** 0.5
    return _Rehearsal(found, effort / count, max(each - one, 0))


def measure_fit(work: FitWork) -> FitWorkload:
    target, particles = work.target, work.fit.particles or PILOT_PARTICLES
    method, worker = FitState.fresh(work).method, Worker(target, "plan", lambda _: None)
    with np.errstate(all="ignore"):
        start, start_seconds = _best_start(target, particles)
        repeated = np.tile(start.centre, (_NOISE_FILTERS, 1))
        found = noise([worker.log_likelihoods(repeated, particles)])
        besides = 0.0
        if isinstance(method, Posterior | Sequential) and not work.fit.particles:
            found, method.tail_factor, besides = _short_chain(worker, start, found)
    outline = method.outline(found)
    filtering = timed(target, Outlook(outline, start.centre)).jobs
    # Far from the peak a search is slower than a timed pass, most of all where the model fails.
    slower = max(start_seconds / filtering[0][1], 1) if outline[0].passes else 1
    jobs = [
        (tasks, each * (slower if expected.passes else 1) + besides * expected.filters / tasks)
        for expected, (tasks, each) in zip(outline, filtering, strict=True)
    ]
    return FitWorkload(jobs, outline[min(1, len(outline) - 1)].particles)
