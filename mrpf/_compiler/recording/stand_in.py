"""What all stand-ins share: whatever Python or NumPy asks of one goes to its tape."""

import math
import operator
import sys
from collections.abc import Callable, Iterator
from functools import partial
from opcode import opmap
from typing import Any

import numpy as np

from mrpf._compiler.recording.tape import Tape
from mrpf._kernels import special

BINARY: dict[str, np.ufunc] = {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.divide,
    "floordiv": np.floor_divide, "mod": np.remainder, "pow": np.power, "matmul": np.matmul,
    "and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor,
    "lshift": np.left_shift, "rshift": np.right_shift,
}  # fmt: skip
OTHER_OPERATORS: dict[str, np.ufunc] = {
    "lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal,
    "eq": np.equal, "ne": np.not_equal,
    "neg": np.negative, "pos": np.positive, "abs": np.absolute, "invert": np.invert,
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "round": round, "floor": math.floor, "ceil": math.ceil, "trunc": math.trunc, "divmod": divmod,
}  # fmt: skip
_CONVERSIONS: dict[str, Callable[..., Any]] = {
    "bool": bool, "int": int, "float": float, "complex": complex, "index": operator.index,
    "str": str, "repr": repr, "format": format, "hash": hash, "contains": operator.contains,
}  # fmt: skip
_BINARY_OP = opmap["BINARY_OP"]
_SEQUENCES = frozenset({tuple, list})
_REAL = operator.attrgetter("real")


def operator_named(name: str) -> Callable[..., Any]:
    return getattr(operator, f"__{name}__")


_OPERATOR_OF = {ufunc: operator_named(name) for name, ufunc in BINARY.items()}


class StandIn:
    """`real` is what a plain call would have here. Once its tape is closed, it acts as that."""

    __slots__ = ("real", "tape")
    tape: Tape
    real: Any

    def pinned(self, function: Callable[..., Any], *others: Any) -> Any:
        """`function(self, *others)` as a real value, which the recording then depends on."""
        raise NotImplementedError

    def described(self, name: str) -> Any:
        """An attribute that follows from its type and shape."""
        return getattr(self.real, name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return self.described("__class__")

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("__array_", "_mrpf")):
            raise AttributeError(name)
        if name in ("shape", "ndim", "size", "dtype") or not hasattr(self.real, name):
            return self.described(name)
        if callable(method := getattr(type(self.real), name, None)):
            return partial(self.tape.perform, method, self)
        return self.tape.perform(getattr, self, name)

    def __getitem__(self, key: Any) -> Any:
        return self.tape.perform(operator.getitem, self, key)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.tape.perform(operator.setitem, self, key, value)

    def __len__(self) -> int:
        self.described("__class__")
        return len(self.real)

    def __iter__(self) -> Iterator[Any]:
        if len(self) == self.tape.count > 64 and self.tape.is_open:
            self.tape.refuse("it loops over the particles")
        return (self[at] for at in range(len(self)))

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        array = np.asarray(self.pinned(np.asarray), dtype)
        return array.copy() if copy else array

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        # `np.float64(2) ** p.a` arrives here too, and need not round as np.power does.
        caller = sys._getframe(1)
        if caller.f_code.co_code[caller.f_lasti] == _BINARY_OP and not keywords:
            return self.tape.perform(_OPERATOR_OF.get(ufunc, ufunc), *inputs)
        function = ufunc if method == "__call__" else getattr(ufunc, method)
        return self.tape.perform(function, *inputs, **keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return self.tape.perform(function, *arguments, **keywords)

    def __copy__(self, memo: Any = None) -> Any:
        return self.tape.perform(np.copy, self) if type(self.real) is np.ndarray else self

    __deepcopy__ = __copy__

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.pinned(lambda real: real).__reduce_ex__(protocol)

    def _mrpf_numbers(self, convert: Callable[[Any], Any]) -> Any:
        is_real = type(self.real) is np.ndarray and self.described("dtype") == np.float64
        return self if is_real and self.real.ndim else self.tape.perform(as_numbers, self)

    def _mrpf_function(self, function: int, arguments: tuple[Any, ...]) -> Any:
        return self.tape.perform(special.apply, function, *arguments)


def as_numbers(value: Any) -> Any:
    return np.float64(value) if type(value) is float else np.asarray(value, np.float64)[()]


def _define(name: str, function: Callable[..., Any], reflected: bool = False) -> None:
    def method(self: StandIn, *others: Any) -> Any:
        if name in _CONVERSIONS:
            return self.pinned(function, *others)
        return self.tape.perform(function, *((*others, self) if reflected else (self, *others)))

    setattr(StandIn, f"__{name}__", method)


for _name in (*BINARY, *OTHER_OPERATORS, *[f"i{name}" for name in BINARY]):
    _define(_name, operator_named(_name))
for _name in BINARY:
    _define(f"r{_name}", operator_named(_name), reflected=True)
for _name, _function in (_FUNCTIONS | _CONVERSIONS).items():
    _define(_name, _function)
_define("rdivmod", divmod, reflected=True)


def stand_ins_in(value: Any) -> list[Any]:
    """Those in `value`, or in its nested lists, tuples and slices."""
    found = []
    for item in value if type(value) in _SEQUENCES else (value,):
        if isinstance(item, StandIn):
            found.append(item)
        elif type(item) in _SEQUENCES:
            found += stand_ins_in(item)
        elif type(item) is slice:
            found += stand_ins_in((item.start, item.stop, item.step))
    return found


def replaced(value: Any, replace: Callable[[Any], Any]) -> Any:
    """`value`, with something else for each of those."""
    if isinstance(value, StandIn):
        return replace(value)
    if type(value) in _SEQUENCES:
        return type(value)([replaced(item, replace) for item in value])
    if type(value) is slice:
        return slice(*replaced((value.start, value.stop, value.step), replace))
    return value


def real_of(value: Any) -> Any:
    return replaced(value, _REAL)
