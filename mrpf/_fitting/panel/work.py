"""A panel's fit as a runner and a task see it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self, cast

import numpy as np

from mrpf._fitting.panel.space import PanelSpace
from mrpf._fitting.running import RunningLikelihood, SeriesLikelihood
from mrpf._fitting.target import Target, Worker
from mrpf._fitting.work import FitWork
from mrpf._kernels.streams import Stream
from mrpf._model.faults import ModelFault
from mrpf._model.panel import Panel, Unit
from mrpf.smc.filter import Filter
from mrpf.smc.likelihood import Likelihood, single_set

_MOST_TASKS = 256
_LEAST_TASK = 2e7  # particles times rows, which outweighs what a task itself costs
CALL = 5_000  # what starting a filter costs, in the same terms
_FILTERS_KEPT = 2_000


@dataclass(kw_only=True)
class PanelTarget(Target):
    panel: Panel
    parameters: PanelSpace
    _by_unit: dict[tuple[int, int], Likelihood] = field(default_factory=dict)

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.array([len(unit.series) for unit in self.panel], float)

    def with_own(self, place: int, values: Mapping[str, Any]) -> dict[str, Any]:
        """The estimated `values`, and the unit's own for all else, even within a list."""
        own = self.panel[place].params
        merged = {**own, **values}
        for name in own.keys() & values.keys():
            if np.ndim(own[name]):
                held = [f"{name}[{at}]" not in self.space.reported for at in range(len(own[name]))]
                merged[name] = np.where(held, own[name], np.transpose(values[name])).T
        return merged

    def unit_log_likelihood(
        self, place: int, values: Mapping[str, Any], particles: int, rng: Stream
    ) -> float:
        if (place, particles) not in self._by_unit:
            if len(self._by_unit) >= _FILTERS_KEPT:
                self._by_unit.clear()
            timeline, mode = self.panel[place].timeline, self.compile
            made = Likelihood(self.fast, timeline, particles, mode, 1, self.guided, self.streams)
            self._by_unit[place, particles] = made
        return self._by_unit[place, particles](self.with_own(place, values), rng)

    @cached_property
    def running(self) -> RunningLikelihood:
        """For the sequential method. Row t of the panel is each unit's own row t."""
        return partial(
            self._running, [SeriesLikelihood(partial(self._filter, u)) for u in self.panel]
        )

    def _filter(self, unit: Unit, particles: int) -> Filter:
        return single_set(self.fast, unit.timeline, particles, self.streams, self.guided)

    def _running(
        self,
        units: list[SeriesLikelihood],
        params: Mapping[str, Any],
        particles: int,
        rng: Stream,
        out: np.ndarray,
    ) -> None:
        total, keys = np.zeros(len(out)), [rng.draw_keys(1) for _ in units]
        for place, (unit, running, key) in enumerate(zip(self.panel, units, keys, strict=True)):
            own = np.append(0.0, np.full(min(len(out) - 1, len(unit.series)), -np.inf))
            running(self.with_own(place, params), particles, rng.at_key(key), own)
            total += np.pad(own, (0, len(out) - len(own)), "edge")
        out[:] = total

    def likelihood(self, particles: int) -> Any:
        """Of all the units, at values that they share."""

        def whole(params: Mapping[str, Any], rng: Stream) -> float:
            out = np.full(len(self.rows) + 1, -np.inf)
            self.running(params, particles, rng, out)
            return float(out[-1])

        return whole

    def share(self, places: Any) -> float:
        """Those units' rows, in units of the mean length."""
        return float(self.lengths[places].sum() / self._mean_length)

    @cached_property
    def _mean_length(self) -> float:
        return float(self.lengths.mean())

    def effort(self, places: Any, particles: Any, filters: float) -> float:
        """In particles times passes over a unit of the mean length."""
        return filters * float(np.sum(particles * self.lengths[places] + CALL)) / self._mean_length

    def packs(self, particles: Any, filters: int, least: int = 1) -> Iterator[range]:
        """Runs of `least` units or more that cost about alike, whatever the runner."""
        costs = filters * (particles * self.lengths + CALL)
        size, start, total = max(costs.sum() / _MOST_TASKS, _LEAST_TASK), 0, 0.0
        for place, cost in enumerate(costs.tolist()):
            if total + cost / 2 > size and start + least <= place <= len(costs) - least:
                yield range(start, place)
                start, total = place, 0.0
            total += cost
        yield range(start, len(costs))


def target_of(worker: Worker) -> PanelTarget:
    return cast(PanelTarget, worker.target)


def unit_filter(
    worker: Worker, place: int, point: np.ndarray, particles: int, rng: Stream
) -> float:
    """One filter's estimate for one unit. Where the model fails, it is -inf."""
    target = target_of(worker)
    worker.failures.filters += 1
    worker.spend(target.effort(place, particles, 1))
    try:
        return target.unit_log_likelihood(place, worker.space.params(point), particles, rng)
    except ModelFault as fault:
        worker.failures.failed_filters += 1
        worker.note(point, f"In unit {target.panel[place].name!r}: {fault}")
        return -np.inf


@dataclass(kw_only=True)
class PanelFitWork(FitWork):
    """Its `timeline` is that of the longest unit, and `fit.by_unit` lists single numbers."""

    panel: Panel

    @cached_property
    def target(self) -> PanelTarget:
        return self._panel_target()

    def _panel_target(self) -> PanelTarget:
        settings = self.settings
        parameters = PanelSpace(self.fit.priors, self.fit.by_unit, self.model.params)
        assert settings.seed is not None
        return PanelTarget(
            *(self.model, self.timeline, parameters.space, self.walking, settings.seed),
            streams=settings.streams,
            compile=settings.compile,
            guided=settings.proposal == "guided",
            start=self.fit.start,
            panel=self.panel,
            parameters=parameters,
        )

    def to_document(self) -> dict[str, Any]:
        return {**super().to_document(), "panel": self.panel.to_document()}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        common = FitWork.from_document(document)
        return cls(**vars(common), panel=Panel.from_document(document["panel"]))
