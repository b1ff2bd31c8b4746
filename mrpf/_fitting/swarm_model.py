"""The model at each particle's own parameters. Where it fails, those particles are impossible."""

import math
from collections.abc import Callable

import numpy as np

from mrpf._fitting.target import Worker
from mrpf._kernels.streams import Stream
from mrpf._model.faults import ModelFault
from mrpf._model.form import Model
from mrpf._model.step import Step

_MOST_RETRIES = 64  # after each error

Call = Callable[[Model, slice], np.ndarray]  # on some particles; gives (rows, those particles)


class SwarmModel:
    """It stands in for a `Model` in a filter, and never gives NaN."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self.raises = 0
        self.unguarded: Model = worker.target.fast

    def move_to(self, points: np.ndarray, log_weights: np.ndarray) -> None:
        """It writes -inf in `log_weights` for the particles that fail."""
        self._points, self._log_weights = points, log_weights
        self.unguarded = self.unguarded.with_next_params(self._worker.space.params(points))

    def _at(self, part: slice) -> Model:
        worker = self._worker
        return worker.target.fast.with_params(worker.space.params(self._points[:, part]))

    def initial(self, count: int, rng: Stream, step: Step) -> np.ndarray:
        def call(model: Model, part: slice) -> np.ndarray:
            return model.initial(len(range(count)[part]), rng, step)

        return self._attempt(call, step, len(self.unguarded.states))

    def transition(self, x: np.ndarray, step: Step, rng: Stream) -> np.ndarray:
        def call(model: Model, part: slice) -> np.ndarray:
            return model.transition(x[:, part].copy(), step, rng)

        return self._attempt(call, step, len(x))

    def propose(
        self, x: np.ndarray, y: np.ndarray, step: Step, rng: Stream
    ) -> tuple[np.ndarray, np.ndarray]:
        def call(model: Model, part: slice) -> np.ndarray:
            return np.vstack(model.propose(x[:, part].copy(), y, step, rng))

        out = self._attempt(call, step, len(x), logs=1)
        return out[:-1], out[-1]

    def log_likelihood(self, x: np.ndarray, y: np.ndarray, step: Step) -> np.ndarray:
        def call(model: Model, part: slice) -> np.ndarray:
            return model.log_likelihood(np.ascontiguousarray(x[:, part]), y, step)[None]

        return self._attempt(call, step, 0, logs=1)[0]

    def _attempt(self, call: Call, step: Step, states: int, logs: int = 0) -> np.ndarray:
        """`call` gives so many rows of states, and then of log weights."""
        try:
            out = call(self.unguarded, slice(None))
        except ModelFault:
            self.raises += 1
            out = self._in_parts(call, states + logs)
        if (not states or math.isfinite(out[:states].sum())) and (
            not logs or out[-1].max() < np.inf
        ):
            return out
        bad = ~(np.isfinite(out[:states]).all(axis=0) & (out[states:] < np.inf).all(axis=0))
        if (new := bad & (self._log_weights > -np.inf)).any():
            self._worker.failures.failed_particles += int(new.sum())
            what = f"The model gave NaN or an infinity at time {step._label}."
            self._worker.note(self._points[:, np.argmax(new)], what)
        self._log_weights[bad] = -np.inf
        out[:, bad] = 0.0 if bad.all() else out[:, [np.argmin(bad)]]
        return out

    def _in_parts(self, call: Call, rows: int) -> np.ndarray:
        """Halve the swarm again and again, to find some particles for which `call` works."""
        count = len(self._log_weights)
        out, worked, left = np.full((rows, count), np.nan), np.zeros(count, bool), [(0, count)]
        for _ in range(_MOST_RETRIES):
            first, end = left.pop()
            try:
                out[:, first:end] = call(self._at(slice(first, end)), slice(first, end))
                worked[first:end] = True
            except ModelFault as fault:
                if end - first > 1:
                    left += [((first + end) // 2, end), (first, (first + end) // 2)]
                else:
                    self._worker.failures.failed_particles += 1
                    self._worker.note(self._points[:, first], str(fault))
            if not left:
                break
        self._log_weights[~worked] = -np.inf
        return out
