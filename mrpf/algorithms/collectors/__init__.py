"""Outputs. Each watches a bundle go through the filter's loop, and changes nothing in it."""

from collections.abc import Callable

from mrpf.algorithms.collectors.base import Collector
from mrpf.algorithms.collectors.census import FamilyCensus
from mrpf.algorithms.collectors.predictions import Predictions
from mrpf.algorithms.collectors.saved import SavedParticles
from mrpf.algorithms.collectors.smoothing import RecordedPast, RiddenPast
from mrpf.algorithms.collectors.states import StateSummaries
from mrpf.algorithms.problem import Problem


def collectors_for(problem: Problem, rows: range, alive: Callable[[], None]) -> list[Collector]:
    wanted: dict[type[Collector], object] = {
        StateSummaries: True,
        FamilyCensus: FamilyCensus.is_due(problem, rows),
        SavedParticles: problem.keeps_last_particles,
        Predictions: problem.settings.predict,
        RiddenPast: problem.smoothing.ridden,
        RecordedPast: problem.smoothing.recorded,
    }
    return [kind(problem, rows, alive) for kind, is_wanted in wanted.items() if is_wanted]
