"""Covariates from a table with times of its own, read between those times."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrpf._model.faults import OutsideTable

# A sub-step's start is a sum of rounded numbers, and may just miss the table's time that it means.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class CovariateTable:
    times: np.ndarray  # strictly increasing
    columns: dict[str, np.ndarray]  # NaN for a gap, which is bridged; each has some value
    interpolation: str
    dated: bool

    def to_document(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(self.columns)

    @cached_property
    def _known(self) -> dict[str, tuple[list[float], list[float]]]:
        present = {name: ~np.isnan(values) for name, values in self.columns.items()}
        return {
            name: (self.times[rows].tolist(), self.columns[name][rows].tolist())
            for name, rows in present.items()
        }

    def times_of(self, name: str) -> list[float]:
        return self._known[name][0]

    def at(self, name: str, time: float) -> float:
        times, values = self._known[name]
        slack = _ROUNDING * max(abs(time), 1.0)
        before = bisect_right(times, time + slack) - 1
        if before < 0 or time - slack > times[-1]:
            raise self._outside(name, time)
        if self.interpolation == "constant" or time - times[before] <= slack:
            return values[before]
        if before == len(times) - 1:
            return values[before]
        share = (time - times[before]) / (times[before + 1] - times[before])
        return values[before] + share * (values[before + 1] - values[before])

    def label(self, time: float) -> str:
        if not self.dated:
            return f"{time:.12g}"
        return str(np.datetime64(round(time * 86_400), "s")).removesuffix("T00:00:00")

    def _outside(self, name: str, time: float) -> OutsideTable:
        times = self.times_of(name)
        remedy = "start later with --t0" if time < times[0] else "end the data or --forecast sooner"
        return OutsideTable(
            f"The covariate {name!r} is needed at time {self.label(time)}, but the table given to "
            f"--covariates has it only from {self.label(times[0])} to {self.label(times[-1])}. "
            f"Extend the table, or {remedy}."
        )
