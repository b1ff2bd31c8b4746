"""Filters of every unit, in one wide job."""

import hashlib
from dataclasses import dataclass

import numpy as np

from mrpf._fitting.panel.work import PanelTarget, target_of, unit_filter
from mrpf._fitting.rounds import Action, Evaluated, Rounds, Task, results_of
from mrpf._fitting.target import Worker
from mrpf._kernels.streams import Purpose, Stream
from mrpf._model.panel import unit_seed


class UnitStreams:
    """They follow the unit's name and the round's, so packing changes no number."""

    def __init__(self, target: PanelTarget, place: int, label: str) -> None:
        self._stream = Stream(unit_seed(target.seed, target.panel[place].name), target.streams)
        self._place = int.from_bytes(hashlib.blake2b(label.encode(), digest_size=7).digest())

    def at(self, number: int) -> Stream:
        return self._stream.at(Purpose.FILTER, self._place, number)


@dataclass(frozen=True)
class EvaluateUnits(Action[Evaluated]):
    label: str
    first: int
    points: np.ndarray  # (candidates, units, parameters)
    particles: np.ndarray  # (units,)
    filters: int

    def perform(self, worker: Worker) -> Evaluated:
        found = np.empty((*self.points.shape[:2], self.filters))
        for at in range(found.shape[1]):
            place = self.first + at
            streams = UnitStreams(target_of(worker), place, self.label)
            for candidate, number in np.ndindex(len(found), self.filters):
                point, rng = self.points[candidate, at], streams.at(number)
                count = int(self.particles[at])
                found[candidate, at, number] = unit_filter(worker, place, point, count, rng)
        return Evaluated(found)


def evaluate_units(
    target: PanelTarget,
    label: str,
    points: np.ndarray,
    particles: int | np.ndarray,
    filters: int,
    effort_after: float = 0.0,
) -> Rounds[np.ndarray]:
    """Of shape (candidates, units, filters). The candidates share their random numbers."""
    each, counts = len(points) * filters, np.full(points.shape[1], particles)
    tasks = [
        Task(
            f"{label}/{pack.start}",
            EvaluateUnits(label, pack.start, points[:, pack], counts[pack], filters),
            target.effort(pack, counts[pack], each),
        )
        for pack in target.packs(counts, each)
    ]
    results = yield from results_of("likelihood", tasks, effort_after)
    return np.concatenate([result.log_likelihoods for result in results], axis=1)


def log_means(values: np.ndarray) -> np.ndarray:
    """A unit's filters are averaged before the logs are summed."""
    return np.logaddexp.reduce(values, axis=-1) - np.log(values.shape[-1])
