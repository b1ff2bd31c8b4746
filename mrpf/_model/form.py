"""A model behind checked calls. States go in and come out with shape (states, particles)."""

from collections.abc import Callable, Mapping
from inspect import Parameter, signature
from typing import Any, Self

import numpy as np

from mrpf._base.errors import InputError
from mrpf._model.faults import ModelFault, OutsideTable, ShapeFault, own_traceback
from mrpf._model.params import Params, frozen, override
from mrpf._model.step import Step

SIGNATURES = {
    "initial": "initial(n, p, rng)",
    "transition": "transition(x, step, p, rng)",
    "log_likelihood": "log_likelihood(x, y, step, p)",
    "observe": "observe(x, step, p, rng)",
    "propose": "propose(x, y, step, p, rng)",
    "log_transition": "log_transition(x, new_x, step, p)",
}


class Model:
    def __init__(self, name: str, source: object, params: Mapping[str, Any]) -> None:
        """`source` is a module, an object or a dict with the attributes of a model file."""
        self.name = name
        self._source = source
        self.states = self._names("states")
        self.observed = self._names("observed")
        self.covariates = self._names("covariates")
        if not self.states:
            raise InputError(f'The model {name} must name its states, as in states = ["level"].')
        defaults = self.attribute("params") or {}
        if not isinstance(defaults, Mapping) or not all(isinstance(key, str) for key in defaults):
            raise InputError(f'The params of {name} must be a dict, as in params = {{"q": 1.0}}.')
        self.params = override(defaults, params)
        self._p = Params(self.params)
        self._functions = {function: self.attribute(function) for function in SIGNATURES}
        for function in ("initial", "transition", "log_likelihood"):
            self.require(function)
        self._initial_takes_step = _requires_step(self._functions["initial"])

    def with_params(self, values: Mapping[str, Any]) -> "Model":
        """The same model at other values. An array's last axis may run over the particles."""
        return self._copy_with({name: frozen(value) for name, value in values.items()})

    def with_next_params(self, values: Mapping[str, Any]) -> "Model":
        """For new values of the arrays last given. This model must not be used again."""
        return self.with_params(values)

    def _copy_with(self, values: Mapping[str, Any]) -> Self:
        """Quick enough to call at every row. Arrays among `values` must be read-only."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), params={**self.params, **values}, _p=Params({}))
        vars(other._p).update(vars(self._p), **values)
        return other

    @property
    def plain(self) -> "Model":
        """The same model, never compiled."""
        return self

    @property
    def is_coupled(self) -> bool:
        return self.attribute("coupled") is True

    def attribute(self, name: str) -> Any:
        """What the model's file calls `name`, or None."""
        if isinstance(self._source, Mapping):
            return self._source.get(name)
        return getattr(self._source, name, None)

    def _names(self, attribute: str) -> list[str]:
        names = self.attribute(attribute)
        if names is None:
            return []
        if not isinstance(names, list | tuple) or not all(isinstance(n, str) and n for n in names):
            raise InputError(f'In {self.name}, {attribute} must be a list of names, as in ["a"].')
        if len(set(names)) < len(names):
            raise InputError(f"In {self.name}, {attribute} repeats a name. Make each one differ.")
        return list(names)

    def has(self, function: str) -> bool:
        return callable(self._functions[function])

    def require(self, function: str) -> None:
        if not self.has(function):
            raise InputError(
                f"The model {self.name} has no function {function}. Define {SIGNATURES[function]}."
            )

    def initial(self, count: int, rng: np.random.Generator, step: Step) -> np.ndarray:
        """`step` is the moment t0."""
        result = self.call_initial(count, rng, step)
        x = as_rows("initial", None, result, len(self.states), count)
        if not np.isfinite(x).all():
            raise self.bad_state("initial", None, x)
        return x.copy()  # the model may hand every set the same array

    def transition(self, x: np.ndarray, step: Step, rng: np.random.Generator) -> np.ndarray:
        """May change `x`."""
        result = self._call("transition", step, as_given(x), step, self._p, rng)
        return as_rows("transition", step, result, *x.shape)

    def log_likelihood(self, x: np.ndarray, y: np.ndarray, step: Step) -> np.ndarray:
        seen = y[0] if len(y) == 1 else y.copy()
        result = self._call("log_likelihood", step, as_given(x).copy(), seen, step, self._p)
        return as_rows("log_likelihood", step, result, 1, x.shape[1])[0]

    def observe(self, x: np.ndarray, step: Step, rng: np.random.Generator) -> np.ndarray:
        result = self._call("observe", step, as_given(x).copy(), step, self._p, rng)
        return as_rows("observe", step, result, len(self.observed) or None, x.shape[1])

    def propose(
        self, x: np.ndarray, y: np.ndarray, step: Step, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The new states, and log p(new | x) - log q(new | x, y). May change `x`."""
        seen = y[0] if len(y) == 1 else y.copy()
        result = self._call("propose", step, as_given(x), seen, step, self._p, rng)
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise ShapeFault(
                f"The model's propose did not return a pair {_when(step)}. "
                "End it with: return new_x, log_p_minus_log_q",
                step.index,
            )
        moved, ratio = result
        if np.isscalar(ratio):
            ratio = np.full(x.shape[1], ratio)
        return (
            as_rows("propose", step, moved, *x.shape),
            as_rows("propose", step, ratio, 1, x.shape[1])[0],
        )

    def log_transition(self, x: np.ndarray, new_x: np.ndarray, step: Step) -> np.ndarray:
        pair = as_given(x).copy(), as_given(new_x).copy()
        result = self._call("log_transition", step, *pair, step, self._p)
        return as_rows("log_transition", step, result, 1, x.shape[1])[0]

    def call_initial(self, count: int, rng: np.random.Generator, step: Step) -> Any:
        moment = (step,) if self._initial_takes_step else ()
        return self._call("initial", None, count, self._p, rng, *moment)

    def call_own(self, function: str, step: Step | None, *arguments: Any, rng: Any = None) -> Any:
        """The file's function as it is, given `p` and any `rng` after the arguments."""
        return self._call(function, step, *arguments, self._p, *([] if rng is None else [rng]))

    def _call(self, function: str, step: Step | None, *arguments: Any) -> Any:
        target: Callable[..., Any] = self._functions.get(function) or self.attribute(function)
        try:
            return target(*arguments)
        except OutsideTable as error:
            raise ShapeFault(str(error), step.index if step else 0) from None
        except (Exception, SystemExit) as error:
            advice = ""
            miscalled = isinstance(error, TypeError) and "positional argument" in str(error)
            if miscalled and function in SIGNATURES:
                advice = f"\nmrpf calls it as {SIGNATURES[function]}."
            raise ModelFault(
                f"The model's {function} raised an error {_when(step)}:\n"
                f"{own_traceback(error)}{advice}",
                step.index if step else 0,
            ) from None

    def bad_state(
        self, function: str, step: Step | None, x: np.ndarray, y: np.ndarray | None = None
    ) -> ModelFault:
        sample = x[:, np.argmax(np.abs(x).max(axis=0))]  # NaN counts as the largest
        what = "a NaN state" if np.isnan(sample).any() else "an infinite or overflowing state"
        return self.bad_number(function, step, what, sample, y)

    def bad_number(
        self,
        function: str,
        step: Step | None,
        what: str,
        state: np.ndarray,
        y: np.ndarray | None = None,
    ) -> ModelFault:
        """The report of a NaN or an infinity, with all that is needed to reproduce it."""
        pairs = zip(self.states, state, strict=True)
        lines = [
            f"The model's {function} gave {what} {_when(step)}.",
            f"  sample state: {', '.join(f'{name}={value:.6g}' for name, value in pairs)}",
            *([] if y is None else [f"  data: {', '.join(f'{value:.10g}' for value in y)}"]),
            f"  params: {self._p!r}",
            "Look for a log or root of a negative number, a division by zero or an overflow.",
        ]
        if function == "log_likelihood":
            lines.append("Return -inf for a state that cannot give the data.")
            if y is not None and np.isnan(y).any():
                lines.append("This row is partly observed: leave out the NaN entries of y.")
        return ModelFault("\n".join(lines), step.index if step else 0)


def _requires_step(initial: Callable[..., Any]) -> bool:
    """A fourth argument that has a default is the model's own, whatever its name."""
    try:
        fourth = list(signature(initial).parameters.values())[3]
    except (IndexError, TypeError, ValueError):
        return False
    return fourth.name == "step" and fourth.default is Parameter.empty


def _when(step: Step | None) -> str:
    return f"at time {step._label} (row {step.index})" if step else "before the first row"


def as_given(x: np.ndarray) -> np.ndarray:
    return x[0] if len(x) == 1 else x


def as_rows(
    function: str, step: Step | None, result: Any, rows: int | None, count: int
) -> np.ndarray:
    """`result` as a writable float64 array of shape (rows, count). None allows any rows."""
    if type(result) is np.ndarray and result.dtype.char == "d" and result.flags.carray:
        shaped = result[None] if result.ndim == 1 else result
        if shaped.shape == (rows, count) and result.dtype.isnative:
            return shaped
    try:
        array = result.astype(float).filled(np.nan) if hasattr(result, "filled") else result
        array = np.asarray(array)
        # SciPy gives a bare number for one draw.
        array = array.reshape(1) if count == 1 and not array.ndim and result is not None else array
    except (TypeError, ValueError):
        problem = "rows of different lengths"
    else:
        shaped = array[None] if array.ndim == 1 else array
        if array.dtype.kind not in "fiub":
            problem = (
                "nothing (is a return missing?)" if result is None else f"{array.dtype} values"
            )
        elif shaped.ndim == 2 and shaped.shape == (rows or len(shaped), count):
            shaped = np.ascontiguousarray(shaped, np.float64)
            return shaped if shaped.flags.writeable and shaped.flags.aligned else shaped.copy()
        else:
            problem = f"shape {array.shape}" if array.ndim else "a single number"
    wanted = f"({count},)" if rows == 1 else f"({rows or 'columns'}, {count})"
    raise ShapeFault(
        f"The model's {function} returned {problem} {_when(step)}. For {count} particles it must "
        f"return real numbers of shape {wanted}, with the particles along the last axis.",
        step.index if step else 0,
    )
