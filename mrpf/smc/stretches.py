"""Stretches of rows that a bundle runs in C, which calls Python only where the model needs it."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from mrpf._compiler.programs import session
from mrpf._compiler.programs.library import DeadEnd, Library
from mrpf._compiler.programs.model import CompiledModel
from mrpf._compiler.programs.program import Group, Program
from mrpf._compiler.recording.recorder import Call
from mrpf._kernels import kernels
from mrpf._kernels.streams import KEY_BYTES, Stream
from mrpf._model.faults import ModelFault
from mrpf._model.form import Model
from mrpf._model.step import Step
from mrpf.smc.bundle import Bundle
from mrpf.smc.summary import Summariser
from mrpf.smc.watcher import Stretch

# A row that the C gives up is run twice. This many are forgiven, and one for each four that ran.
_PATIENCE = 8
_SITE_BYTES = 300
_NOTHING = np.empty(0)
_IN_PYTHON = None, None, -1

Calls = Callable[[int], tuple[Step, np.ndarray | None, str | None]]  # as Filter._calls


# A call of one of the model's functions at a row.
_Site = tuple[Library, Step, np.ndarray | None]


class _Plan:
    """Two programs for each row, as in row_calls.h. It serves until a guard fails."""

    def __init__(self, sites: list[_Site | None]) -> None:
        self._sites = sites
        self._version, self._is_partial, self.memory = -1, False, 0
        self._groups: list[Group] = []
        self._branching: list[tuple[Program, Library]] = []
        self.programs: tuple[Any, ...] = ()
        self.served: dict[tuple[Program, Library], int] = {}  # how many calls each makes

    def tables(self, model: CompiledModel) -> list[Any]:
        parameters = model.estimated.shared
        suited = all(library.suits_the_row_in_c(program) for program, library in self._branching)
        if self._version != model.session.version or self._is_partial or not suited:
            self._choose(model)
        try:
            return [group.program.table(group, parameters) for group in self._groups]
        except Exception:
            self._choose(model)
            return [group.table for group in self._groups]

    def _choose(self, model: CompiledModel) -> None:
        groups: dict[Group, int] = {}
        programs: list[Any] = []
        self._version, self._is_partial, self.memory = model.session.version, False, 0
        parameters, served = model.estimated.shared, Counter[tuple[Program, Library]]()
        for site in self._sites:
            if site is None or site[0].refusal or self.memory > session.MOST_BYTES:
                programs.append(site and _IN_PYTHON)
                continue
            library, step, y = site
            found = library.find(step, y, parameters)
            if isinstance(found, DeadEnd) or not library.suits_the_row_in_c(found[0]):
                programs.append(_IN_PYTHON)
                self._is_partial |= isinstance(found, DeadEnd)
                continue
            program, own, group, _ = found
            self.memory += program.row_bytes
            programs.append((program.code, own, groups.setdefault(group, len(groups))))
            served[program, library] += 1
        self._groups, self.programs, self.served = list(groups), tuple(programs), served
        self._branching = [pair for pair in served if pair[0].branches]
        for _, library in served:
            library.trim(session.MOST_BYTES // 3, len(programs))


class Stretches:
    def __init__(
        self, rng: Stream, calls: Calls, least_ess: float, summariser: Summariser | None
    ) -> None:
        self._rng, self._calls, self._summariser = rng, calls, summariser
        self._least_ess = float(least_ess)
        self._plans: dict[Any, _Plan] = {}
        self.forgive()

    def forgive(self) -> None:
        self._credit = 4 * _PATIENCE

    def _plan(self, model: CompiledModel, rows: range, count: int) -> _Plan:
        key = rows, count, model.form, model.session
        if key not in self._plans:
            if (len(rows) > 64 or len(self._plans) % 64 == 0) and self._memory > session.MOST_BYTES:
                self._plans = {}
            self._plans[key] = _Plan(self._sites(model, rows, count))
        return self._plans[key]

    @property
    def _memory(self) -> int:
        return sum(plan.memory + _SITE_BYTES * len(plan.programs) for plan in self._plans.values())

    def _call(self, row: int, moves: int, x: Any) -> Call | None:
        step, y, mover = self._calls(row)
        if not moves:
            return None if y is None else Call("log_likelihood", (x,), y, step, None)
        return (
            Call(mover, (x,), y if mover == "propose" else None, step, self._rng) if mover else None
        )

    def _sites(self, model: CompiledModel, rows: range, count: int) -> list[_Site | None]:
        weigher, movers = model.library("log_likelihood", None, count), dict[str, Library]()
        sites: list[_Site | None] = []
        for step, y, mover in map(self._calls, rows):
            if mover and mover not in movers:
                movers[mover] = model.library(mover, self._rng, count)
            sites.append(
                (movers[mover], step, y if mover == "propose" else None) if mover else None
            )
            sites.append(None if y is None else (weigher, step, y))
        return sites

    def run(
        self,
        model: Model,
        bundle: Bundle,
        rows: range,
        keys: Callable[[int, range], bytes],
        tick: Callable[[int], None] | None,
        starting: Callable[[int], None] | None,
    ) -> Stretch | None:
        """`starting` is told of each row's place among `rows`, before the particles move."""
        if self._credit < 0 or not isinstance(model, CompiledModel):
            return None
        shared, count = model.session, bundle.log_weights.size
        if shared.refusal or count < 2 or (allowed := shared.audits.allowance) <= 0:
            return None
        (own,) = model.estimated.rows or (_NOTHING,)
        if len(own) and own.shape[1] != count:
            return None
        # A fit's filter may take up again at any row, so one plan serves for all.
        first = rows.start if self._summariser else 1
        plan = self._plan(model, range(first, rows.stop), count)
        tables, version = plan.tables(model), shared.version
        programs = plan.programs[2 * (rows.start - first) :]
        if plan.served and allowed < len(programs):
            rows = rows[: (allowed + 1) // 2]
            programs = programs[: 2 * len(rows)]
        row_keys, start = keys(bundle.first_set, rows), rows.start
        bundle.x = bundle.x.copy()  # a plain function may have returned an array that it keeps
        x = bundle.flat

        def evaluate(at: int, moves: int) -> np.ndarray | None:
            if moves:
                self._rng.at_key(row_keys[KEY_BYTES * at : KEY_BYTES * (at + 1)])
            call = self._call(start + at, moves, x.copy() if moves else x)
            assert call
            try:
                return model.evaluate(call)
            except ModelFault as fault:
                if shared.refusal:  # it would not be raised again
                    raise fault from None
                return None
            finally:
                if shared.version != version or shared.audits.due:
                    tables.clear()

        summariser, history = self._summariser, np.empty((len(rows), bundle.sets))
        lines = np.empty((len(rows), summariser.width if summariser else 0))
        levels, equal = (summariser.levels, summariser.equal) if summariser else (_NOTHING, False)
        done = kernels.interpreter.run_stretch(
            x, bundle.log_weights, bundle.set_log_weights, levels, lines, history,
            bundle.carried, own, bundle.families, programs, row_keys, self._least_ess, equal, tick,
            tables, evaluate, self._rng.bit_generator.capsule, starting,
        )  # fmt: skip
        if tables:
            for (_, library), calls in plan.served.items():
                library.ran += calls * 2 * done // len(plan.programs)
            shared.audits.count_unchecked(2 * done)
        self._credit += done - 4 * (done < len(rows))
        return Stretch(rows[:done], lines[:done], history[:done]) if done else None
