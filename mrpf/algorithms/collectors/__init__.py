"""Outputs. Each watches a bundle go through the filter's loop, and changes nothing in it."""

from mrpf.algorithms.collectors.base import Collector
from mrpf.algorithms.collectors.saved import SavedParticles
from mrpf.algorithms.collectors.states import StateSummaries
from mrpf.algorithms.problem import Problem


def collectors_for(problem: Problem, rows: range) -> list[Collector]:
    kinds: list[type[Collector]] = [StateSummaries]
    if problem.keeps_last_particles:
        kinds.append(SavedParticles)
    return [kind(problem, rows) for kind in kinds]
