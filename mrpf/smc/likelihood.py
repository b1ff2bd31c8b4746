"""The likelihood alone, from one set that is resampled at every row with data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mrpf._model.form import Model
from mrpf._model.step import Timeline
from mrpf.smc import kernels
from mrpf.smc.compiling import compiled
from mrpf.smc.streams import Stream


class Likelihood:
    """Make one, and call it again and again. `calls` is how often, roughly."""

    def __init__(
        self, model: Model, timeline: Timeline, particles: int, mode: str, calls: int
    ) -> None:
        series = timeline.series
        self._model = compiled(model, mode, calls, particles, len(series))
        self._count, self._beginning = particles, timeline.step(0)
        self._rows = [
            (timeline.step(row), None if np.isnan(y).all() else y)
            for row, y in enumerate(series.observations, 1)
        ]

    def __call__(self, values: Mapping[str, Any], rng: Stream) -> float:
        """The log-likelihood at `values`, or -inf if at some row every particle is impossible.

        `rng` runs on through the whole series. A fault of the model's raises ModelFault.
        """
        model = self._model.with_params(values)
        with np.errstate(all="ignore"):
            return self._row_by_row(model, model.initial(self._count, rng, self._beginning), rng)

    def _row_by_row(self, model: Model, x: np.ndarray, rng: Stream) -> float:
        total, ess, weights = np.zeros(1), np.empty(1), np.empty((1, self._count))
        for step, y in self._rows:
            if step.dt > 0:
                x = model.transition(x, step, rng)
                if not np.isfinite(x).all():
                    raise model.bad_state("transition", step, x, y)
            if y is None:
                continue
            terms = model.log_likelihood(x, y, step)
            if (
                kernels.weigh(terms, np.zeros(weights.shape), total, weights, ess)
                == kernels.INVALID
            ):
                at = np.argmin(terms < np.inf)
                what = "NaN" if np.isnan(terms[at]) else "+inf"
                raise model.bad_number("log_likelihood", step, what, x[:, at], y)
            if total[0] == -np.inf:
                break
            before, x = x, np.empty(x.shape)
            kernels.resample_systematic(before[:, None], weights, rng.plain.random(1), x[:, None])
        return float(total[0])
