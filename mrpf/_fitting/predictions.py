"""What the fitted model expects of each row, given the rows before it: for the fit's report."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest

import numpy as np

from mrpf._fitting.findings import Predicted
from mrpf._fitting.rounds import Action, Task
from mrpf._fitting.target import Worker
from mrpf._kernels.streams import Stream
from mrpf._model.faults import ModelFault
from mrpf.smc.bundle import Bundle
from mrpf.smc.filter import Filter
from mrpf.smc.watcher import Watcher, Weighed

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_SAMPLES = 640  # of each row, from all the points together
_ROWS_IN_A_TURN = 200  # a compiled model is slow to change between points


@dataclass(frozen=True)
class Predict(Action[Predicted]):
    points: np.ndarray
    particles: int

    def perform(self, worker: Worker) -> Predicted:
        return _predict(worker, self.points, self.particles)


def prediction(name: str, points: np.ndarray, particles: int) -> Task[Predicted]:
    return Task(name, Predict(points, particles), particles * len(points))


def _predict(worker: Worker, points: np.ndarray, particles: int) -> Predicted:
    target = worker.target
    if not target.model.has("observe"):
        return Predicted(why="Give the model an observe function to see its predictions.")
    each = min(particles, _SAMPLES // len(points))
    chosen = np.linspace(0, particles - 1, each).astype(int)
    bands = np.full((len(LEVELS), len(target.timeline.series.observed), len(target.rows)), np.nan)
    filters = [_samples(worker, point, particles, chosen) for point in points]
    try:
        for first in range(0, len(target.rows), _ROWS_IN_A_TURN):
            turns = [list(islice(rows, _ROWS_IN_A_TURN)) for rows in filters]
            for row, found in enumerate(zip_longest(*turns), first):
                worker.spend(particles * len(points) / len(target.rows))
                samples = np.hstack([sample for sample in found if sample is not None])
                if len(samples) == bands.shape[1]:
                    bands[..., row] = np.quantile(samples, LEVELS, axis=1)
    except ModelFault as fault:
        return Predicted(why=f"There are no predictions. {fault}")
    return Predicted(bands)


class _Sampler(Watcher):
    """Draws each row's data from some particles, before the row weighs them."""

    def __init__(self, steps: Filter, chosen: np.ndarray) -> None:
        self._steps, self._chosen, self._rng = steps, chosen, Stream(0, steps.rng.version)

    def starting(self, bundle: Bundle, row: int) -> None:
        # A guided proposal has seen the row, so its particles would flatter the model.
        model, step = self._steps.model, self._steps.timeline.step(row)
        rng = self._rng.at_key(self._steps.stream(0, row).draw_keys(1))
        x = np.ascontiguousarray(bundle.flat[:, self._chosen])
        self._drawn = model.observe(model.transition(x, step, rng) if step.dt > 0 else x, step, rng)

    def weighed(self, bundle: Bundle, row: int, weighed: Weighed) -> Iterator[np.ndarray]:
        yield self._drawn


def _samples(
    worker: Worker, point: np.ndarray, particles: int, chosen: np.ndarray
) -> Iterator[np.ndarray]:
    """Draws of each row's data, until every particle is impossible."""
    steps, rows = worker.target.filter(particles), range(1, len(worker.target.rows) + 1)
    steps.restart(steps.model.with_params(worker.space.params(point)), worker.stream())
    yield from steps.run(steps.start(0, 1), rows, [_Sampler(steps, chosen)])
