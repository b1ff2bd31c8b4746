"""The draws of version 2 of the streams. c/draws.h lists each kind's parameters."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from mrpf.smc import kernels

KEY_WORDS = 2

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
    module = "_compiled" if kernels.NAME == "compiled" else twin
    return getattr(import_module(f"mrpf.smc.{module}"), name)


def lay_out(values: Sequence[Any], size: Any = None) -> tuple[list[Operand], tuple[int, ...]]:
    """The values as a kernel takes them, and the result's shape: `size`, or else their own.

    Raises TypeError if they are not real numbers, and ValueError if they do not broadcast.
    """
    operands: list[Operand] = []
    shapes = set()
    for value in values:
        if isinstance(value, (float, int)):
            operands.append(float(value))
            continue
        array = np.asarray(value)
        if array.dtype is not _FLOAT64 and array.dtype is not _INT64:
            array = array.astype(_FLOAT64, casting="safe")
        operands.append(array)
        shapes.add(array.shape)
    if size is not None:
        shape = (size,) if type(size) is int else np.empty(size, bool).shape
    else:
        shape = next(iter(shapes)) if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    for i, operand in enumerate(operands):
        if isinstance(operand, np.ndarray):
            if operand.shape != shape and operand.ndim:
                operands[i] = np.broadcast_to(operand, shape).copy()
            elif not operand.flags.carray:
                operands[i] = operand.copy()
    return operands, shape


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
    refused = not out.size or kernel("draw", "draws_twin")(key, kind, out, *operands)
    return None if refused else out
