"""A model whose functions run as recorded programs, with the bytes that plain NumPy gives."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mrpf._compiler.costs import Demand
from mrpf._compiler.programs.library import Library
from mrpf._compiler.programs.session import Session
from mrpf._compiler.recording.recorder import Call, Estimated
from mrpf._kernels.streams import Stream
from mrpf._model.form import Model
from mrpf._model.params import frozen
from mrpf._model.step import Step

Generator = np.random.Generator
_FLOAT64 = np.dtype(np.float64)
_NONE: dict[str, Any] = {}  # always the same one, so that nothing is worked out again
_COUPLED = "transition", "log_likelihood", "observe"


class _Misshapen(Exception):
    """Holds a coupled model's result, for its caller to say what is wrong with it."""


class CompiledModel(Model):
    """The parameters given to `with_params` count as estimated: recordings hold for any values."""

    def __init__(self, model: Model, demand: Demand, insists: bool) -> None:
        """If it `insists`, a function that cannot be compiled is a fault."""
        vars(self).update(vars(model))
        self.estimated = Estimated(_NONE, {}, ())
        self._origin, self.demand, self.insists = model, demand, insists
        self.form: Hashable = (), ()  # what a recording assumes of the estimated parameters
        self.session = Session(model, demand, insists)

    @property
    def _estimated_names(self) -> tuple[str, ...]:
        return *self.estimated.shared, *self.estimated.leads

    @property
    def plain(self) -> Model:
        return self._origin._copy_with({n: vars(self._p)[n] for n in self._estimated_names})

    def with_params(self, values: Mapping[str, Any]) -> Model:
        if (
            self.estimated.shared is _NONE
            and not self.estimated.leads
            and {*map(type, values.values())} == {float}
        ):
            other = self._copy_with(values)  # the usual case in a fit
            other.estimated, other.form = Estimated(dict(values), {}, ()), (tuple(values), ())
            return other
        shared, own = {}, {}
        estimated = {name: self.params[name] for name in self._estimated_names}
        for name, value in {**estimated, **values}.items():
            if type(value) is float:
                shared[name] = value
            elif (
                type(value) is np.ndarray and value.dtype == _FLOAT64 and self._is_own(name, value)
            ):
                own[name] = value
            elif _is_plain(value := frozen(value)):
                shared[name] = value
            else:
                return CompiledModel(self.plain.with_params(values), self.demand, self.insists)
        if len({value.shape[-1] for value in own.values()}) > 1:
            return self.plain.with_params(values)
        rows = _gathered(own)
        other = self._copy_with(shared | own)
        leads = {name: value.shape[:-1] for name, value in own.items()}
        other.estimated = Estimated(shared or _NONE, leads, rows)
        other.form = tuple(shared), tuple(leads.items())
        return other

    def with_next_params(self, values: Mapping[str, Any]) -> Model:
        """In place, where the row in C reads them."""
        if self.session.refusal or values.keys() != self.estimated.leads.keys():
            return self.with_params(values)
        rows = self.estimated.rows[0].base
        assert rows is not None
        np.concatenate([value.reshape(-1, rows.shape[1]) for value in values.values()], out=rows)
        return self

    def _is_own(self, name: str, value: np.ndarray) -> bool:
        """Whether each particle has its own value."""
        return (
            value.ndim > getattr(vars(self._origin._p).get(name), "ndim", 0) and value.shape[-1] > 1
        )

    def library(self, function: str, rng: Stream | None, size: Hashable) -> Library:
        return self.session.libraries[function, rng and rng.version, size, self.form]

    def has_compiled(self, function: str) -> bool:
        """Whether this process has run it as a program, and refused none of its calls."""
        own = [each for key, each in self.session.libraries.items() if key[0] == function]
        is_refused = self.session.refusal or any(each.refused or each.refusal for each in own)
        return not is_refused and any(each.ran for each in own)

    def evaluate(self, call: Call) -> np.ndarray:
        count = call.states[0].shape[1]
        # NumPy sums the states of a single particle in another order.
        usual = count > 1 and (call.rng is None or type(call.rng) is Stream)
        for array in call.states + self.estimated.rows:
            usual = usual and array.dtype == _FLOAT64 and array.shape[1] == count
            usual = usual and array.flags.c_contiguous and array.flags.aligned
        if not usual:
            return self.session.plainly(self, call)
        return self.session.run(
            self, self.library(call.function, call.rng, call.shape or count), call
        )

    def call_plainly(self, call: Call) -> np.ndarray:
        if call.shape:
            return self._call_coupled(call, call.shape)
        arguments = [part for part in (call.y, call.step, call.rng) if part is not None]
        result = getattr(Model, call.function)(self, *call.states, *arguments)
        return np.vstack(result) if call.function == "propose" else np.atleast_2d(result)

    def _call_coupled(self, call: Call, shape: tuple[int, ...]) -> np.ndarray:
        given = (
            call.states[0].reshape(shape),
            *([] if call.y is None else [call.y.copy()]),
            call.step,
        )
        result = Model.call_own(self, call.function, call.step, *given, rng=call.rng)
        with suppress(TypeError, ValueError):
            array = np.require(result, float, ["C", "W"])
            if array.shape[-2:] == shape[-2:] and array.ndim <= 3:
                return array.reshape(-1, shape[-1])
        raise _Misshapen(result)

    def call_own(self, function: str, step: Step | None, *arguments: Any, rng: Any = None) -> Any:
        """A coupled model's functions come this way, with the units as an axis of x."""
        if function not in _COUPLED:
            call = partial(super().call_own, function, step, *arguments, rng=rng)
            return self.session.watching(call)
        x, *y, its_step = arguments
        states = (np.ascontiguousarray(x).reshape(-1, x.shape[-1]),)
        try:
            rows = self.evaluate(
                Call(function, states, y[0] if y else None, its_step, rng, x.shape)
            )
        except _Misshapen as misshapen:
            return misshapen.args[0]
        return rows.reshape(-1, *x.shape[-2:])

    def call_initial(self, count: int, rng: Generator, step: Step) -> Any:
        return self.session.watching(partial(super().call_initial, count, rng, step))

    def transition(self, x: np.ndarray, step: Step, rng: Generator) -> np.ndarray:
        return self.evaluate(Call("transition", (x,), None, step, rng))

    def log_likelihood(self, x: np.ndarray, y: np.ndarray, step: Step) -> np.ndarray:
        return self.evaluate(Call("log_likelihood", (x,), y, step, None))[0]

    def observe(self, x: np.ndarray, step: Step, rng: Generator) -> np.ndarray:
        return self.evaluate(Call("observe", (x,), None, step, rng))

    def propose(
        self, x: np.ndarray, y: np.ndarray, step: Step, rng: Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        out = self.evaluate(Call("propose", (x,), y, step, rng))
        return out[:-1], out[-1]

    def log_transition(self, x: np.ndarray, new_x: np.ndarray, step: Step) -> np.ndarray:
        return self.evaluate(Call("log_transition", (x, new_x), None, step, None))[0]


def _is_plain(value: Any) -> bool:
    return type(value) in (int, bool, str) or (
        isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "fib"
    )


def _gathered(own: dict[str, np.ndarray]) -> tuple[np.ndarray, ...]:
    """Copies the arrays into the rows of one, and leaves read-only views of that in their place."""
    if not own:
        return ()
    parts = [value.reshape(-1, value.shape[-1]) for value in own.values()]
    rows = np.concatenate(parts, out=np.empty((sum(map(len, parts)), parts[0].shape[1])))
    rows = rows.view()
    rows.flags.writeable = False
    start = 0
    for (name, value), part in zip(own.items(), parts, strict=True):
        own[name] = rows[start : start + len(part)].reshape(value.shape)
        start += len(part)
    return (rows,)
