"""The next job's moves and particles, from what the last job saw."""

import math

import numpy as np

from mrpf._fitting.posterior.counts import (
    LEAST_PARTICLES,
    MOST_PARTICLES,
    Counts,
    Probes,
    noise_map,
)
from mrpf._fitting.posterior.proposals import WANTED_ACCEPTANCE, best_scale
from mrpf._fitting.sequential.population import normalised
from mrpf._fitting.sequential.progress import Pace, Weighted
from mrpf._fitting.space import Space

FIRST_PARTICLES = 100
_RENEWAL = 1.2  # fresh draws' worth of distance that a job's moves should cover
_WANTED_VARIANCE, _CLOSING_VARIANCE = 1.0, 0.7
_ROWS_AHEAD = 2.0  # the next job's filters must still serve at this many times the rows
_MOST_GROWTH = 4


def first_pace(parameters: int) -> Pace:
    return Pace(2 + parameters // 3, best_scale(parameters), 0.8)


def next_pace(pace: Pace, tallies: np.ndarray, parameters: int) -> Pace:
    """`tallies` are as a task counts them, summed over the draws."""
    tried, accepted, distance = tallies.T
    walk, leap = distance / np.maximum(tried, 1)
    share = 0.8 if leap > walk else 0.2
    each = max(share * leap + (1 - share) * walk, 1e-3)
    steps = int(np.clip(round(_RENEWAL / each), 2, min(8 + 2 * parameters, 60)))
    scale = pace.scale * math.exp(3 * (accepted[0] / max(tried[0], 1) - WANTED_ACCEPTANCE))
    usual = best_scale(parameters)
    return Pace(steps, float(np.clip(scale, usual / 10, usual)), share)


def particles_needed(need: float, variance: float = _CLOSING_VARIANCE) -> int:
    """`need` is the count that gives a variance of 1. Few counts are used, as each is compiled."""
    times = min(max(need / variance, LEAST_PARTICLES), MOST_PARTICLES) / LEAST_PARTICLES
    return min(round(LEAST_PARTICLES * 2 ** (round(2 * math.log2(times)) / 2)), MOST_PARTICLES)


def usual_need(sample: Weighted, probes: Probes, marks: list[int]) -> float:
    """The count that gives a variance of 1 at a usual draw. The probes are at the first draws."""
    position = sample.position
    at_row, at_next = (
        probes.variances[:, marks.index(r)] for r in (position.row, position.next_row)
    )
    # A small power shrinks its rows' noise, but the next job will take a larger one.
    needs = (at_row + min(3 * position.power, 1) ** 2 * (at_next - at_row)) * probes.particles
    order = needs.argsort()
    below = np.cumsum(normalised(sample.log_weights)[order] + 1e-9)
    return float(needs[order[below.searchsorted(0.6 * below[-1])]])


def next_counts(
    space: Space, sample: Weighted, probes: Probes, marks: list[int], rows: int, last: int
) -> Counts:
    """`last` was the usual count."""
    need, position = usual_need(sample, probes, marks), sample.position
    if position.row == rows:
        usual = particles_needed(need)
    else:
        ahead = min(rows / max(position.next_row, 1), _ROWS_AHEAD)
        usual = particles_needed(min(need * ahead, _MOST_GROWTH * last), _WANTED_VARIANCE)
    usuals = sample.typical_draws()
    heights = usuals.log_likelihoods[:, int(position.nearest > position.row)]
    heights = heights + space.log_prior(usuals.points.T)
    column, priors = marks.index(position.nearest), space.log_prior(probes.points.T)
    return Counts(usual, noise_map(probes, column, priors, usuals.points, heights))
