"""The draws of version 2 of the streams. c/draws.h lists each kind's parameters."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from mrpf._kernels import kernels

KEY_WORDS = 2
_LONG_ROW = 64  # from here on, an operand with one value for each row is not spread out

Operand = float | np.ndarray

_FLOAT64, _INT64 = np.dtype(np.float64), np.dtype(np.int64)


class Kind(IntEnum):
    UNIFORM = 0
    EXPONENTIAL = 1
    GAMMA = 2
    BETA = 3
    POISSON = 4
    BINOMIAL = 5
    NEGATIVE_BINOMIAL = 6
    EXITS = 7
    SHARE = 8


@cache
def kernel(name: str, twin: str) -> Callable[..., Any]:
    """A compiled kernel, or its twin from the module of that name."""
    module = "_compiled" if kernels.NAME == "compiled" else f"samplers.{twin}"
    return getattr(import_module(f"mrpf._kernels.{module}"), name)


def lay_out(values: Sequence[Any], size: Any = None) -> tuple[list[Operand], tuple[int, ...]]:
    """The values as a kernel takes them, and the result's shape: `size`, or else their own.

    Raises TypeError if they are not real numbers, and ValueError if they do not broadcast.
    """
    operands: list[Operand] = []
    shape = None if size is None else (size,) if type(size) is int else np.empty(size, bool).shape
    alike = True
    for value in values:
        if isinstance(value, (float, int)):
            operands.append(float(value))
            continue
        array = np.asarray(value)
        if array.dtype is not _FLOAT64 and array.dtype is not _INT64:
            array = array.astype(_FLOAT64, casting="safe")
        flags = array.flags
        operands.append(array if flags.c_contiguous and flags.aligned else array.copy())
        if array.ndim:
            shape = array.shape if shape is None else shape
            alike = alike and array.shape == shape
    if alike or shape is None:
        return operands, shape or ()
    if size is None:
        shape = np.broadcast_shapes(*map(np.shape, operands))
    kept = (), shape, (*shape[:-1], 1) if shape and shape[-1] >= _LONG_ROW else ()
    return [
        each if np.shape(each) in kept else np.broadcast_to(each, shape).copy() for each in operands
    ], shape


def draw(
    bits: np.random.BitGenerator, kind: Kind, values: Sequence[Any], size: Any, dtype: type
) -> np.ndarray | None:
    """None leaves the call to NumPy: it asks for one number, or is extreme or at fault."""
    try:
        operands, shape = lay_out(values, size)
        out: np.ndarray = np.empty(shape, dtype)
    except (TypeError, ValueError, OverflowError):
        return None
    if size is None and not shape:
        return None
    key = bits.random_raw(KEY_WORDS)
    refused = not out.size or kernel("draw", "kinds")(key, kind, out, *operands)
    return None if refused else out


def draw_routes(
    bits: np.random.BitGenerator, n: Any, dt: Any, rates: list[Any], onward: list[Any]
) -> np.ndarray | None:
    """The draws that euler_multinomial would make one by one, written in place."""
    try:
        (n, dt, *both), shape = lay_out([n, dt, *rates[:-1], *onward])
    except (TypeError, ValueError):
        return None
    out, last, fill = np.empty((len(rates), *shape)), len(rates) - 1, kernel("draw", "kinds")
    if not shape or not out.size:
        return None
    left = out[last]
    if fill(bits.random_raw(KEY_WORDS), Kind.EXITS, left, n, both[last], dt):
        return None
    for i in range(last):
        if fill(bits.random_raw(KEY_WORDS), Kind.SHARE, out[i], left, both[i], both[last + i + 1]):
            return None
        left -= out[i]
    return out
