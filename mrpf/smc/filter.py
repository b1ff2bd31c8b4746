"""The filter's row, for every set of a bundle: predict, weigh, resample.

A run, a likelihood and a pass of IF2 are all `Filter.run`. They differ in who watches, and in what
the particles carry. _kernels/c/row.c is the same row for compiled models.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from mrpf._kernels import kernels
from mrpf._kernels.streams import KEY_BYTES, Purpose, Stream
from mrpf._model.faults import ModelFault
from mrpf._model.form import Model
from mrpf._model.step import Step, Timeline
from mrpf.smc.bundle import Bundle
from mrpf.smc.carried import Past
from mrpf.smc.families import PERIOD, renewed
from mrpf.smc.schemes import Scheme
from mrpf.smc.summary import Summariser
from mrpf.smc.watcher import Stretch, Watcher, Weighed

if TYPE_CHECKING:
    from mrpf.smc.learned import Policy
    from mrpf.smc.stretches import Stretches

Tick = Callable[[int], None]  # hears of each row's particles


@dataclass
class Filter:
    """Rows count from 1. Each row is `predict`, `weigh` and `resample`, on one random stream."""

    model: Model
    timeline: Timeline
    rng: Stream
    set_size: int
    scheme: "Scheme | Policy"
    ess_threshold: float
    guided: bool = False
    past: Past | None = None
    set_params: Mapping[str, np.ndarray] = field(default_factory=dict)  # the last axis is the sets'
    summariser: Summariser | None = None  # of a run, which also follows the particles' families
    forecast: int = 0  # the timeline's last rows, which are never resampled

    def __post_init__(self) -> None:
        self._observations = self.timeline.series.observations
        self._least_ess = np.inf if self.ess_threshold >= 1 else self.ess_threshold * self.set_size
        self._last_model = (0, 0), self.model
        self._step = lru_cache(maxsize=1024 if self.summariser else None)(self.timeline.step)
        self._drawn_keys = b""
        self._stretches: Stretches | None = None

    def restart(self, model: Model, rng: Stream) -> None:
        """Make ready for another filter, with `model`, and with streams drawn from `rng`."""
        self.model, self._drawn_keys = model, rng.draw_keys(len(self._observations) + 1)
        if self._stretches:
            self._stretches.forgive()

    def keys(self, first_set: int, rows: range) -> bytes:
        """Of those rows' random streams."""
        if self._drawn_keys:
            return self._drawn_keys[KEY_BYTES * rows.start : KEY_BYTES * rows.stop]
        return b"".join([self.rng.key(Purpose.FILTER, first_set, row) for row in rows])

    def stream(self, first_set: int, row: int) -> Stream:
        return self.rng.at_key(self.keys(first_set, range(row, row + 1)))

    def run(
        self,
        bundle: Bundle,
        rows: range,
        watchers: Sequence[Watcher] = (),
        tick: Tick | None = None,
    ) -> Iterator[Any]:
        """Figure 4 of the MapReduce paper. With no summariser, an impossible row ends it."""
        row, trace = rows.start, any(watcher.traces for watcher in watchers)
        last_resampled = len(self._observations) - self.forecast
        may_run_ahead = len(rows) > 1 and self._has_row_in_c()
        while row < rows.stop:
            if may_run_ahead:
                end = min(rows.stop, last_resampled + 1, *[w.next_watched(row) for w in watchers])
                if stretch := self._run_ahead(bundle, range(row, end), watchers, tick):
                    for watcher in watchers:
                        watcher.missed(stretch)
                    if (row := stretch.rows.stop) == rows.stop:
                        return
            for watcher in watchers:
                watcher.starting(bundle, row)
            self.predict(bundle, row)
            for watcher in watchers:
                watcher.predicted(bundle, row)
            weighed = self.weigh(bundle, row)
            for watcher in watchers:
                yield from watcher.weighed(bundle, row, weighed)
            if not (self.summariser or bundle.is_possible):
                return
            if row <= last_resampled:
                parents = self.resample(bundle, weighed, row, trace)
                for watcher in watchers:
                    watcher.resampled(bundle, row, parents)
            if tick:
                tick(bundle.log_weights.size)
            row += 1

    def advance_over(
        self,
        bundle: Bundle,
        rows: range,
        watchers: Sequence[Watcher] = (),
        tick: Tick | None = None,
    ) -> None:
        """`run`, for watchers that yield nothing."""
        for _ in self.run(bundle, rows, watchers, tick):
            pass

    def _has_row_in_c(self) -> bool:
        systematic = isinstance(self.scheme, Scheme) and self.scheme.name == "systematic"
        usual = systematic and (self.summariser is None or type(self.summariser) is Summariser)
        return usual and type(_unwrapped(self.model)) is not Model and not self.past

    def _run_ahead(
        self, bundle: Bundle, rows: range, watchers: Sequence[Watcher], tick: Tick | None
    ) -> Stretch | None:
        """Filter the first of `rows` in C, as far as they are compiled and ordinary."""
        if self.summariser:
            # Up to the families' next renewal.
            rows = rows[: 0 if bundle.families is None else -rows.start % PERIOD]
        if len(rows) < 2 or not bundle.is_possible:
            return None
        if self._stretches is None:
            from mrpf.smc.stretches import Stretches

            self._stretches = Stretches(self.rng, self._calls, self._least_ess, self.summariser)
        model = _unwrapped(self.model_of(bundle.first_set, bundle.sets))
        perturbing = [watcher for watcher in watchers if watcher.perturbs]

        def starting(at: int) -> None:
            for watcher in perturbing:
                watcher.starting(bundle, rows[at])

        hooks = tick, starting if perturbing else None
        return self._stretches.run(model, bundle, rows, self.keys, *hooks)

    def _calls(self, row: int) -> tuple[Step, np.ndarray | None, str | None]:
        """The row's step, its data if it has any, and the function that moves particles to it."""
        step, y = self._step(row), self._observations[row - 1]
        mover = "propose" if self.guides(row) else "transition"
        return step, y if self._is_observed[row - 1] else None, mover if step.dt > 0 else None

    @cached_property
    def _is_observed(self) -> list[bool]:
        return (~np.isnan(self._observations)).any(axis=1).tolist()

    def model_of(self, first_set: int, sets: int) -> Model:
        """The model at those sets' own parameters."""
        if not self.set_params:
            return self.model
        if self._last_model[0] != (first_set, sets):
            own: dict[str, Any] = {}
            for name, values in self.set_params.items():
                mine = values[..., first_set : first_set + sets]
                # Only in some stored runs do several draws share a bundle.
                own[name] = mine[..., 0].tolist() if sets == 1 else mine.repeat(self.set_size, -1)
            self._last_model = (first_set, sets), self.model.with_params(own)
        return self._last_model[1]

    def start(self, first_set: int, sets: int) -> Bundle:
        rng, shape = self.stream(first_set, 0), (sets, self.set_size)
        x = self.model_of(first_set, sets).initial(sets * shape[1], rng, self.timeline.step(0))
        carried = np.zeros((self.past.width if self.past else 0, *shape))
        return Bundle(first_set, x.reshape(-1, *shape), np.zeros(shape), np.zeros(sets), carried)

    def guides(self, row: int) -> bool:
        """Whether the model's own proposal moves the particles to this row."""
        return self.guided and self._is_observed[row - 1] and self._step(row).dt > 0

    def predict(self, bundle: Bundle, row: int) -> None:
        rng, step = self.stream(bundle.first_set, row), self._step(row)
        if step.dt == 0 or not bundle.is_possible:
            return
        model = self.model_of(bundle.first_set, bundle.sets)
        if self.guides(row):
            y = self._observations[row - 1]
            x, log_ratio = model.propose(bundle.flat, y, step, rng)
            if not log_ratio.max() < np.inf:
                sample = x[:, np.argmin(log_ratio < np.inf)]
                raise model.bad_number("propose", step, "a log ratio of NaN or +inf", sample, y)
            bundle.log_weights += log_ratio.reshape(bundle.log_weights.shape)
        else:
            x = model.transition(bundle.flat, step, rng)
        bundle.x = x.reshape(bundle.x.shape)
        # A run's summaries find such states at no cost.
        if not self.summariser and not np.isfinite(x).all():
            raise self.bad_state(bundle, row)

    def weigh(self, bundle: Bundle, row: int) -> Weighed:
        x, step, y = bundle.flat, self._step(row), self._observations[row - 1]
        model = self.model_of(bundle.first_set, bundle.sets)
        if self._is_observed[row - 1] and bundle.is_possible:
            terms = model.log_likelihood(x, y, step)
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
                raise model.bad_number("log_likelihood", step, what, x[:, at], y)
            bundle.park_impossible()
        return weighed

    def advance(self, bundle: Bundle, row: int) -> Weighed:
        self.predict(bundle, row)
        return self.weigh(bundle, row)

    def resample(
        self, bundle: Bundle, weighed: Weighed, row: int, trace: bool = False
    ) -> np.ndarray | None:
        """Resample the sets that are due. If some were, `trace` asks for every particle's parent.

        Parents are indexes into the bundle's flat particles, of shape (sets, size). They exist
        only where the scheme `copies`.
        """
        if self.past:
            self.past.record(bundle, row)
        if self.summariser and (bundle.families is None or row % PERIOD == 0):
            bundle.families = renewed(bundle, row)
        due = weighed.ess < self._least_ess
        count = np.count_nonzero(due)
        if not count:
            return None
        sets = slice(None) if count == bundle.sets else due
        x, weights, rng = _of(bundle.x, sets), weighed.weights[sets], self.rng.plain
        families = None if bundle.families is None else bundle.families[sets]
        followers, width = bundle.carried, len(bundle.carried)
        if trace:
            names = np.arange(bundle.log_weights.size, dtype=float).reshape(1, bundle.sets, -1)
            followers = np.concatenate([followers, names]) if width else names
        if len(followers):
            x, followed, bundle.log_weights[sets] = self.scheme.resample_followed(
                x, _of(followers, sets), weights, rng, row, families
            )
            followers = _with(followers, sets, followed)
        else:
            x, bundle.log_weights[sets] = self.scheme.resample(x, weights, rng, row, families)
        bundle.x = _with(bundle.x, sets, x)
        if bundle.families is not None and count < bundle.sets:
            bundle.families[due] = families
        if width:
            bundle.carried = followers[:width]
        return followers[-1].astype(np.int32) if trace else None

    def bad_state(self, bundle: Bundle, row: int) -> ModelFault:
        function, y = "propose" if self.guides(row) else "transition", self._observations[row - 1]
        model = self.model_of(bundle.first_set, bundle.sets)
        return model.bad_state(function, self._step(row), bundle.flat, y)


def _unwrapped(model: Model) -> Model:
    """A stand-in that only mends a model's faults names it, since the C leaves those to Python."""
    return getattr(model, "unguarded", model)


def _of(values: np.ndarray, sets: slice | np.ndarray) -> np.ndarray:
    return values if isinstance(sets, slice) else values.compress(sets, axis=1)


def _with(values: np.ndarray, sets: slice | np.ndarray, new: np.ndarray) -> np.ndarray:
    if isinstance(sets, slice):
        return new
    values[:, sets] = new
    return values
