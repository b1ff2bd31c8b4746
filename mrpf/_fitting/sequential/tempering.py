"""Weighing a population by more rows, for as long as enough of it keeps weight."""

import math
from typing import NamedTuple

import numpy as np

from mrpf._fitting.posterior.clustering import effective_size
from mrpf._fitting.sequential.population import Population, Position, log_total, normalised
from mrpf._fitting.sequential.progress import Weighted
from mrpf._fitting.space import Space

_KEPT = 0.4  # of the draws, as an effective sample size
_LEVELS = 0.5, 0.025, 0.975  # a mean could lie between two peaks


class Advance(NamedTuple):
    sample: Weighted
    passed: list[tuple[int, np.ndarray]]  # each whole row on the way, and the log-weights there


def effective(log_weights: np.ndarray) -> float:
    return effective_size(normalised(log_weights)) if log_weights.max() > -np.inf else 0.0


def _largest_power(log_weights: np.ndarray, gains: np.ndarray, most: float, goal: float) -> float:
    # In logarithms, since the first row under a vague prior may allow only a minute one.
    low, high = -690.0, math.log(most)
    for _ in range(18):
        middle = (low + high) / 2
        fits = effective(log_weights + math.exp(middle) * gains) >= goal
        low, high = (middle, high) if fits else (low, middle)
    return math.exp(low)


def advanced(
    population: Population, marks: list[int], log_weights: np.ndarray, start: Position
) -> Advance:
    """Rows are tempered where they would take too much (Duan and Fulop 2015)."""
    goal, power, passed = _KEPT * len(population), start.power, []
    heights, at = population.log_likelihoods, 0
    for at in range(len(marks) - 1):
        gains = np.where(heights[:, at + 1] > -np.inf, heights[:, at + 1] - heights[:, at], -np.inf)
        if effective(whole := log_weights + (1 - power) * gains) >= goal:
            log_weights, power = whole, 0.0
            passed.append((marks[at + 1], whole))
            continue
        # No power spares the draws that these rows rule out.
        left = effective(np.where(gains > -np.inf, log_weights, -np.inf))
        if left < goal and passed:
            break
        if not passed:
            goal = min(goal, 0.7 * left)
        if effective(whole) >= goal:
            log_weights, power, at = whole, 0.0, at + 1
            passed.append((marks[at], whole))
            break
        more = _largest_power(log_weights, gains, 1 - power, goal)
        log_weights, power = log_weights + more * gains, power + more
        break
    else:
        at = len(marks) - 1
    columns = [at, at + (power > 0)]
    position = Position(marks[columns[0]], marks[columns[1]], power)
    return Advance(Weighted(population.take(slice(None), columns), log_weights, position), passed)


def history_lines(
    space: Space, points: np.ndarray, passed: list[tuple[int, np.ndarray]]
) -> np.ndarray:
    values = space.natural(points.T)
    order = values.argsort(axis=1)
    ordered, lines = np.take_along_axis(values, order, axis=1), []
    for row, log_weights in passed:
        below = normalised(log_weights)[order].cumsum(axis=1)
        quantiles = [ordered[range(len(space)), (below < level).sum(axis=1)] for level in _LEVELS]
        lines.append(np.concatenate([[row, log_total(log_weights)], *quantiles]))
    return np.reshape(lines, (-1, 2 + 3 * len(space)))
