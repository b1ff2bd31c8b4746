"""The block particle filter (Rebeschini and van Handel 2015), with tapered neighbourhoods.

It is the filter's row, on a bundle whose sets are the units. All move in one call of the model, and
a block's units share their weights and their ancestors. A unit's set weight is its block's
likelihood so far.
"""

from typing import Any, cast

import numpy as np

from mrpf._coupled.blocks import Blocks
from mrpf._coupled.model import CoupledModel
from mrpf._kernels import kernels
from mrpf._kernels.streams import Stream
from mrpf._model.step import Timeline
from mrpf.smc.bundle import Bundle
from mrpf.smc.filter import Filter
from mrpf.smc.schemes import Scheme
from mrpf.smc.watcher import Weighed


def _normalised(logs: np.ndarray) -> tuple[np.ndarray, Weighed]:
    """The log of each row's mean weight, and the weights."""
    means, weighed = np.zeros(len(logs)), Weighed(np.empty(logs.shape), np.empty(len(logs)))
    kernels.weigh(logs, np.zeros(logs.shape), means, *weighed)
    return means, weighed


class BlockFilter(Filter):
    model: Any  # a CoupledModel, or what stands in for one

    def __init__(
        self,
        model: CoupledModel,
        timeline: Timeline,
        rng: Stream,
        size: int,
        blocks: Blocks,
        forecast: int = 0,
    ) -> None:
        scheme = Scheme("systematic")
        super().__init__(cast(Any, model), timeline, rng, size, scheme, 1.0, forecast=forecast)
        self.blocks = blocks
        self.lost: tuple[int, int] | None = None  # the row and block that were last impossible

    def start_set(self, number: int) -> Bundle:
        return self.start(number, len(self.blocks.of_unit))

    def log_likelihood(self, bundle: Bundle) -> float:
        return float(bundle.set_log_weights[self.blocks.first_units].sum())

    def _has_row_in_c(self) -> bool:
        return False

    def weigh(self, bundle: Bundle, row: int) -> Weighed:
        blocks, shape = self.blocks, bundle.log_weights.shape
        if not self._is_observed[row - 1]:
            return Weighed(np.full(shape, 1 / shape[1]), np.full(shape[0], float(shape[1])))
        step, y = self._step(row), self._observations[row - 1]
        terms = self.model.log_likelihood(bundle.flat, y, step)
        if not terms.max() < np.inf:
            at = int(np.argmin(terms < np.inf))
            what = "NaN" if np.isnan(terms[at]) else "+inf"
            raise self.model.bad_number("log_likelihood", step, what, bundle.flat, at, y)
        terms = terms.reshape(shape)
        own, weighed = _normalised(blocks.around.log_weights(terms))
        possible = own > -np.inf
        if blocks.earlier:
            own = _normalised(blocks.through.log_weights(terms))[0]
            possible &= own > -np.inf
            own -= _normalised(blocks.earlier.log_weights(terms))[0]
        if possible.all():
            bundle.set_log_weights += own[blocks.of_unit]
        else:
            bundle.set_log_weights[:], self.lost = -np.inf, (row, int(np.argmin(possible)))
        return Weighed(weighed.weights[blocks.of_unit], weighed.ess[blocks.of_unit])

    def resample(self, bundle: Bundle, weighed: Weighed, row: int, trace: bool = False) -> None:
        if not self._is_observed[row - 1]:
            return
        offsets = self.rng.plain.random(len(self.blocks.members))[self.blocks.of_unit]
        before, states = bundle.with_carried(), len(bundle.x)
        after = np.empty(before.shape)
        kernels.resample_systematic(before, weighed.weights, offsets, after)
        bundle.x, bundle.carried = after[:states], after[states:]
