"""The bootstrap filter's step, for every set of a bundle: predict and weigh, then resample."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mrpf._model.faults import ModelFault
from mrpf._model.form import Model
from mrpf._model.step import Timeline
from mrpf.smc import kernels
from mrpf.smc.bundle import Bundle
from mrpf.smc.streams import Purpose, Stream

# (x, weights, rng, row) -> the new x, and its log weights or 0.0
Resampler = Callable[
    [np.ndarray, np.ndarray, np.random.Generator, int], tuple[np.ndarray, np.ndarray | float]
]


class Weighed(NamedTuple):
    weights: np.ndarray  # (sets, size), summing to 1 in each set
    ess: np.ndarray  # (sets,)


class Filter:
    """Rows count from 1. Each row is `predict`, `weigh` and `resample`, on one random stream."""

    def __init__(
        self,
        model: Model,
        timeline: Timeline,
        rng: Stream,
        set_size: int,
        resampler: Resampler,
        ess_threshold: float,
    ) -> None:
        self._model, self._timeline, self._size = model, timeline, set_size
        self._series = series = timeline.series
        self._resampler = resampler
        self._least_ess = np.inf if ess_threshold >= 1 else ess_threshold * set_size
        self._rng = rng
        self._is_observed = (~np.isnan(series.observations)).any(axis=1).tolist()

    def start(self, first_set: int, sets: int) -> Bundle:
        rng = self._rng.at(Purpose.FILTER, first_set, 0)
        x = self._model.initial(sets * self._size, rng, self._timeline.step(0))
        shape = (sets, self._size)
        return Bundle(first_set, x.reshape(-1, *shape), np.zeros(shape), np.zeros(sets))

    def predict(self, bundle: Bundle, row: int) -> None:
        rng = self._rng.at(Purpose.FILTER, bundle.first_set, row)
        step = self._timeline.step(row)
        if step.dt > 0 and bundle.is_possible:
            bundle.x = self._model.transition(bundle.flat, step, rng).reshape(bundle.x.shape)

    def weigh(self, bundle: Bundle, row: int) -> Weighed:
        x, step, y = bundle.flat, self._timeline.step(row), self._series.observations[row - 1]
        if self._is_observed[row - 1] and bundle.is_possible:
            terms = self._model.log_likelihood(x, y, step)
        else:
            terms = np.zeros(x.shape[1])

        weighed = Weighed(np.empty(bundle.log_weights.shape), np.empty(bundle.sets))
        outcome = kernels.weigh(terms, bundle.log_weights, bundle.set_log_weights, *weighed)
        if outcome != kernels.WEIGHED:
            if not np.isfinite(x).all():
                raise self.bad_state(bundle, row)
            if outcome == kernels.INVALID:
                at = np.argmin(terms < np.inf)
                what = "NaN" if np.isnan(terms[at]) else "+inf"
                raise self._model.bad_number("log_likelihood", step, what, x[:, at], y)
            bundle.park_impossible()
        return weighed

    def advance(self, bundle: Bundle, row: int) -> Weighed:
        self.predict(bundle, row)
        return self.weigh(bundle, row)

    def resample(self, bundle: Bundle, weighed: Weighed, row: int) -> None:
        due = weighed.ess < self._least_ess
        count = np.count_nonzero(due)
        if count == bundle.sets:
            bundle.x, bundle.log_weights[:] = self._resampler(
                bundle.x, weighed.weights, self._rng.plain, row
            )
        elif count:
            bundle.x[:, due], bundle.log_weights[due] = self._resampler(
                bundle.x.compress(due, axis=1), weighed.weights[due], self._rng.plain, row
            )

    def bad_state(self, bundle: Bundle, row: int) -> ModelFault:
        y = self._series.observations[row - 1]
        return self._model.bad_state("transition", self._timeline.step(row), bundle.flat, y)
