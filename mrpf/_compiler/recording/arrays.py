"""The stand-in for an array, one of whose axes runs over the particles."""

from collections.abc import Callable
from math import prod
from typing import Any, NamedTuple

import numpy as np

from mrpf._compiler.recording.stand_in import StandIn
from mrpf._compiler.recording.tape import DTYPES, Op, Tape, Unsupported

_KIND_OF = {dtype: kind for kind, dtype in DTYPES.items()}


class Grid(NamedTuple):
    """An array's nodes: they have its shape, but for a length of 1 along the particles' `axis`."""

    nodes: np.ndarray
    axis: int  # from the end, so that it lasts through broadcasting
    kind: str


def _address(array: np.ndarray) -> int:
    return array.__array_interface__["data"][0]


def _narrowed(shape: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return *shape[:axis], 1, *shape[axis:][1:]


class Store:
    """An array's memory, and its nodes laid out in the same way. Views share one."""

    def __init__(self, real: np.ndarray, axis: int) -> None:
        """`real` must fill its memory, with no gaps."""
        self.memory = real.ravel("K")
        self.stride, self.count = real.strides[axis] // real.itemsize, real.shape[axis]
        self.cells = np.empty(real.size // self.count, np.int64)
        self.frozen = False  # it is a parameter's, or something else shares its memory

    def _offset(self, view: np.ndarray) -> int:
        return _address(view) - _address(self.memory)

    def nodes_of(self, view: np.ndarray, axis: int, first: int = 0) -> np.ndarray:
        """For a view whose first element is that cell's."""
        span = self.stride * self.count
        strides = [stride // view.itemsize for stride in view.strides]
        steps = [8 * (stride if stride % span else stride // self.count) for stride in strides]
        return np.ndarray(_narrowed(view.shape, axis), np.int64, self.cells, 8 * first, steps)

    def locate(self, view: np.ndarray) -> tuple[np.ndarray, int] | None:
        """The nodes of a view and its particles' axis, if each particle keeps its place."""
        if view.dtype != self.memory.dtype:
            return None
        span, strides = self.stride * self.count, [s // view.itemsize for s in view.strides]
        outer, low = divmod(self._offset(view) // view.itemsize, span)
        first, high, axes = outer * self.stride + low, low, []
        for at, (length, stride) in enumerate(zip(view.shape, strides, strict=True)):
            if (length, stride) == (self.count, self.stride):
                axes.append(at - view.ndim)
            elif stride % span:
                reach = (length - 1) * stride
                low, high = low + min(reach, 0), high + max(reach, 0)
        if len(axes) != 1 or low < 0 or high >= self.stride or not view.size:
            return None
        return self.nodes_of(view, axes[0], first), axes[0]

    def writable(self, view: np.ndarray) -> np.ndarray:
        return np.ndarray(view.shape, view.dtype, self.memory, self._offset(view), view.strides)


class Array(StandIn):
    """Its `real` is read-only, so that no call can change it unseen."""

    __slots__ = ("axis", "kind", "nodes", "store")

    def __init__(self, tape: Tape, real: np.ndarray, store: Store, nodes: Any, axis: int) -> None:
        self.tape, self.store, self.nodes, self.axis = tape, store, nodes, axis
        self.real, self.kind = real.view(), _KIND_OF[real.dtype]
        self.real.flags.writeable = False

    @classmethod
    def holding(cls, tape: Tape, real: Any, grid: "Grid | Array") -> "Array":
        """A new array, whose value NumPy has worked out as `real`."""
        axis = grid.axis
        if type(real) is not np.ndarray or _KIND_OF.get(real.dtype) != grid.kind:
            raise Unsupported("NumPy gives another type")
        if real.shape[axis] != tape.count or grid.nodes.shape != _narrowed(real.shape, axis):
            raise Unsupported("NumPy gives another shape")
        real = real.copy("K")
        store = Store(real, axis)
        nodes = store.nodes_of(real, axis)
        nodes[...] = grid.nodes
        return cls(tape, real, store, nodes, axis)

    @classmethod
    def loaded(cls, tape: Tape, real: np.ndarray, axis: int, place: int, first: int = 0) -> "Array":
        """An array that the interpreter reads from the rows of the one at `place`."""
        shape = _narrowed(real.shape, axis)
        nodes = [tape.add(Op.LOAD, (place, first + row)) for row in range(prod(shape))]
        return cls.holding(tape, real, Grid(np.reshape(nodes, shape), axis, _KIND_OF[real.dtype]))

    def view(self, real: np.ndarray) -> "Array | None":
        located = self.store.locate(real)
        return None if located is None else Array(self.tape, real, self.store, *located)

    def writable(self) -> np.ndarray:
        if self.store.frozen and self.tape.is_open:
            raise Unsupported("it changes an array that shares its memory with another")
        return self.store.writable(self.real)

    def numbers(self) -> np.ndarray:
        """For each element, which particle's it is."""
        shape = (-1,) + (1,) * ~self.axis
        return np.broadcast_to(np.arange(self.tape.count).reshape(shape), self.real.shape)

    def pinned(self, function: Callable[..., Any], *others: Any) -> Any:
        if self.tape.is_open:
            self.tape.refuse("it hands the particles' values to something that cannot be followed")
        return function(self.writable(), *others)


def particles_axis(value: Any, count: int) -> int | None:
    """Of a real array that the interpreter could hold. Any axis of that length would be right."""
    if type(value) is np.ndarray and value.dtype in _KIND_OF and value.size:
        return next((~at for at in range(value.ndim) if value.shape[~at] == count), None)
    return None
