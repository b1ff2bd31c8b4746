"""Compiling a model at one row, to say what compiles and where the time then goes."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from mrpf._compiler.costs import Demand
from mrpf._compiler.programs.library import Library
from mrpf._compiler.programs.model import CompiledModel
from mrpf._compiler.programs.session import PATIENCE
from mrpf._kernels.streams import Purpose, Stream
from mrpf._model.faults import ModelFault
from mrpf._model.form import SIGNATURES, Model
from mrpf._model.step import Timeline

# A prime, so that no other axis is likely to be as long.
_PARTICLES = 499
_TIMED_CALLS, _TIMED_SECONDS = 15, 0.5
_OF_A_ROW = "transition", "log_likelihood"


class Trial:
    def __init__(self, model: Model, timeline: Timeline, streams: int, insists: bool) -> None:
        demand = Demand(np.inf if insists else sys.maxsize)
        self._model = CompiledModel(model.plain, demand, insists=False)
        self._timeline, self._rng = timeline, Stream(0, streams).at(Purpose.FILTER, 0, 0)
        self._calls: dict[str, Callable[[], Any]] = {}

    def _library(self, function: str) -> Library:
        draws = SIGNATURES[function].endswith("rng)")
        return self._model.library(function, self._rng if draws else None, _PARTICLES)

    def _call(self, function: str) -> Callable[[], Any]:
        """At the first row that needs it."""
        model, rng, series = self._model, self._rng, self._timeline.series
        usable = ~np.isnan(series.observations).all(axis=1)
        usable |= function not in ("log_likelihood", "propose")
        usable[0] &= series.times[0] > series.t0 or function in ("log_likelihood", "observe")
        if not usable.any():
            return lambda: None
        row = int(usable.argmax()) + 1
        step, y = self._timeline.step(row), series.observations[row - 1]
        x = model.initial(_PARTICLES, rng, self._timeline.step(0))
        moved = model.plain.transition(x.copy(), step, rng) if step.dt > 0 else x
        arguments: dict[str, tuple[Any, ...]] = {
            "transition": (x, step, rng),
            "propose": (x, y, step, rng),
            "log_likelihood": (moved, y, step),
            "observe": (moved, step, rng),
            "log_transition": (x, moved, step),
        }
        first, *others = arguments[function]
        return lambda: getattr(model, function)(np.copy(first), *others)

    def obstacle(self, function: str) -> str | None:
        library = self._library(function)
        try:
            with np.errstate(all="ignore"):
                call = self._call(function)
                for _ in range(PATIENCE + 1):
                    if not library.programs and not library.refused:
                        call()
        except ModelFault as fault:
            return f"it fails in a trial. {str(fault).splitlines()[0].rstrip(':.')}"
        self._calls[function] = call
        return self._model.session.refusal or library.last_refusal

    def _times(self, function: str) -> tuple[float, Counter[str]]:
        """Of its quickest call: the whole, and each line that is handed to NumPy."""
        lines: Counter[str] = Counter()

        def timed(line: str, original: Any, /, *arguments: Any, **keywords: Any) -> Any:
            start = perf_counter()
            result = original(*arguments, **keywords)
            lines[line] += perf_counter() - start  # type: ignore[assignment]
            return result

        for program in self._library(function).programs:
            for place, line in program.breaks.items():
                program.names[f"f{place}"] = partial(timed, line, program.names[f"f{place}"])
        calls: list[tuple[float, Counter[str]]] = []
        while len(calls) < _TIMED_CALLS and sum(call[0] for call in calls) < _TIMED_SECONDS:
            lines, start, self._model.session.audits.due = Counter(), perf_counter(), 0
            with np.errstate(all="ignore"):
                self._calls[function]()
            calls.append((perf_counter() - start, lines))
        return min(calls, key=lambda call: call[0])

    def explanation(self, functions: Sequence[str]) -> Iterator[str]:
        found = {function: self.obstacle(function) for function in functions}
        if compiling := [function for function, obstacle in found.items() if not obstacle]:
            yield f"compiles: {', '.join(compiling)}"
        if not any(found.values()) and not any(map(self._lines, functions)):
            return
        try:
            times = {name: self._times(name) for name in _OF_A_ROW if name in self._calls}
        except ModelFault:
            times = {}
        total = sum(whole for whole, _ in times.values())

        def share(function: str, line: str = "") -> str:
            if function not in times:
                return function
            seconds = times[function][1][line] if line else times[function][0]
            return f"{function}, {seconds / total:.0%} of the model's time"

        for function, obstacle in found.items():
            if obstacle:
                yield f"runs as plain NumPy: {share(function)}, because {obstacle}"
            for line in () if obstacle else self._lines(function):
                yield f"calls NumPy itself: {share(function, line)} ({line})"

    def _lines(self, function: str) -> list[str]:
        programs = self._library(function).programs
        lines = [line for program in programs for line in program.breaks.values()]
        return list(filter(None, dict.fromkeys(lines)))
