"""Recording ufuncs. Arithmetic has instructions of its own; any other runs NumPy's own loop."""

from collections.abc import Callable
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np

from mrpf._compiler.recording import operands as o
from mrpf._compiler.recording.arrays import Array, Grid
from mrpf._compiler.recording.stand_in import real_of
from mrpf._compiler.recording.symbols import fixed, pinned
from mrpf._compiler.recording.tape import DTYPES, REAL, TRUTH, WHOLE, Op, Tape, Unsupported

# Multiplying by the reciprocal of these gives the same bits as dividing, and sooner.
_POWERS_OF_TWO = {2.0**power for power in range(-16, 17)}
# By the kind of the operands.
INSTRUCTIONS: dict[np.ufunc, dict[str, Op]] = {
    np.add: {REAL: Op.ADD, WHOLE: Op.WHOLE_ADD, TRUTH: Op.OR},
    np.subtract: {REAL: Op.SUBTRACT, WHOLE: Op.WHOLE_SUBTRACT},
    np.multiply: {REAL: Op.MULTIPLY, WHOLE: Op.WHOLE_MULTIPLY, TRUTH: Op.AND},
    np.divide: {REAL: Op.DIVIDE},
    np.maximum: {WHOLE: Op.WHOLE_MAXIMUM, TRUTH: Op.OR},
    np.minimum: {WHOLE: Op.WHOLE_MINIMUM, TRUTH: Op.AND},
    np.negative: {REAL: Op.NEGATE},
    np.absolute: {REAL: Op.ABSOLUTE},
    np.fabs: {REAL: Op.ABSOLUTE},
    np.sqrt: {REAL: Op.SQRT},
    np.bitwise_and: {WHOLE: Op.AND, TRUTH: Op.AND},
    np.bitwise_or: {WHOLE: Op.OR, TRUTH: Op.OR},
    np.bitwise_xor: {WHOLE: Op.XOR, TRUTH: Op.XOR},
    np.less: {REAL: Op.LESS, WHOLE: Op.WHOLE_LESS, TRUTH: Op.WHOLE_LESS},
    np.less_equal: {REAL: Op.LESS_EQUAL, WHOLE: Op.WHOLE_LESS_EQUAL, TRUTH: Op.WHOLE_LESS_EQUAL},
    np.equal: {REAL: Op.EQUAL, WHOLE: Op.WHOLE_EQUAL, TRUTH: Op.WHOLE_EQUAL},
    np.not_equal: {REAL: Op.NOT_EQUAL, WHOLE: Op.WHOLE_NOT_EQUAL, TRUTH: Op.WHOLE_NOT_EQUAL},
}
MIRRORED: dict[np.ufunc, np.ufunc] = {np.greater: np.less, np.greater_equal: np.less_equal}
_LOGICAL: dict[np.ufunc, Op] = {
    np.logical_and: Op.AND, np.logical_or: Op.OR, np.logical_xor: Op.XOR
}  # fmt: skip
_IN_OTHER_TERMS: dict[np.ufunc, Callable[[Any], Any]] = {
    np.logical_not: lambda x: x == 0,
    np.invert: lambda x: x ^ (True if x.kind == TRUTH else -1),
    np.isnan: lambda x: x != x,
    np.isinf: lambda x: abs(x.astype(float)) == np.inf,
    np.isfinite: lambda x: abs(x.astype(float)) < np.inf,
    np.signbit: lambda x: np.copysign(1.0, x) < 0,
}
# NumPy may raise to these by other means than pow. Which means depends on its version.
_SHORTCUTS: dict[float, Callable[[Any], Any]] = {
    2: lambda x: x * x,
    1: lambda x: x.copy(),
    0.5: np.sqrt,
    0: np.ones_like,
    -1: lambda x: 1 / x,
}
_SAMPLE = np.append(np.exp(np.linspace(-9, 9, 8192)), [-0.0, -1.5])


def _second_wins_a_tie(ufunc: np.ufunc) -> bool:
    """It shows between 0.0 and -0.0, and depends on the processor."""
    zeros = np.zeros(37)
    pairs: list[tuple[Any, Any]] = [(zeros, -zeros), (-zeros, zeros), (-zeros, 0.0), (0.0, -zeros)]
    return all((np.signbit(ufunc(a, b)) == np.signbit(b)).all() for a, b in pairs)


for _ufunc, _op in ((np.maximum, Op.MAXIMUM), (np.minimum, Op.MINIMUM)):
    if _second_wins_a_tie(_ufunc):
        INSTRUCTIONS[_ufunc][REAL] = _op


@cache
def _plan(ufunc: np.ufunc, kinds: tuple[str, ...]) -> tuple[tuple[Any, Any], list[str], str]:
    """The head of the nodes, the kinds that the operands are cast to, and the result's kind."""
    if ufunc in _LOGICAL:
        return (_LOGICAL[ufunc], 0), [TRUTH, TRUTH], TRUTH
    dtypes = ufunc.resolve_dtypes((*[DTYPES[kind] for kind in kinds], None))
    *wanted, result = map(o.kind_of_dtype, dtypes)
    if op := INSTRUCTIONS.get(ufunc, {}).get(wanted[0]):
        return (op, 0), wanted, result
    letters = "".join(dtype.char for dtype in dtypes)
    types = f"{letters[:-1]}->{letters[-1]}"
    if "?" in types or types not in ufunc.types:
        raise Unsupported(f"{ufunc.__name__} does not compile for these types")
    return (Op.LOOP, (ufunc, ufunc.types.index(types))), wanted, result


@cache
def is_steady(ufunc: np.ufunc, varying: tuple[bool, ...], any_layout: bool = True) -> bool:
    """Whether its loop gives a zero one sign, wherever that lies in an array.

    np.fmin does not. np.clip does only so long as the same operands are single numbers.
    """
    if ufunc.nin < 2 or "d" * ufunc.nin + "->d" not in ufunc.types:
        return True
    for zeros in product([0.0, -0.0], repeat=ufunc.nin):
        operands = [np.full(37, z) if its else z for z, its in zip(zeros, varying, strict=True)]
        found = [ufunc(*operands), *([ufunc(*np.tile(zeros, (37, 1)).T.copy())] * any_layout)]
        if len(set(np.signbit(np.nan_to_num(np.hstack(found))).tolist())) > 1:
            return False
    return True


def record_ufunc(ufunc: np.ufunc, tape: Tape, real: Any, *inputs: Any) -> Grid | Array:
    if ufunc.nout != 1 or ufunc.signature:
        raise Unsupported(f"{ufunc.__name__} is not elementwise")
    values = [o.settled(tape, value) for value in inputs]
    o.common_axis(values)
    if ufunc in _IN_OTHER_TERMS:
        return _IN_OTHER_TERMS[ufunc](*values)
    if ufunc is np.square and values[0].kind != TRUTH:
        ufunc, values = np.multiply, values * 2
    elif ufunc is np.divide and type(values[1]) in (int, float) and values[1] in _POWERS_OF_TWO:
        ufunc, values = np.multiply, [values[0], 1 / values[1]]
    elif ufunc in MIRRORED:
        ufunc, values = MIRRORED[ufunc], values[::-1]
    elif ufunc is np.power and _is_shared_array(values[1]) and pinned(values[1], _may_differ):
        raise Unsupported("an array of exponents holds one that NumPy treats specially")
    widened = any(type(value) is Array and value.kind == REAL for value in values)
    head, kinds, result = _plan(ufunc, tuple(o.kind_of(value, widened) for value in values))
    if head[0] == Op.LOOP:
        varying = tuple(type(value) is Array for value in values)
        plain = not any(map(_is_shared_array, values)) and real.flags.c_contiguous
        if not is_steady(ufunc, varying, not plain or o.common_axis(values) != -1):
            raise Unsupported(f"{ufunc.__name__} signs its zeros by their place in the array")
    return o.each(tape, head, values, kinds, result)


def _is_shared_array(value: Any) -> bool:
    return type(value) is not Array and np.ndim(real_of(value)) > 0


def _has_shortcut(exponent: Any) -> bool:
    return (exponent.item() if isinstance(exponent, np.ndarray) else exponent) in _SHORTCUTS


@cache
def _pow_is_exact(exponent: float) -> bool:
    sample = np.append(_SAMPLE, -np.inf)
    found = np.power(sample, np.full(len(sample), float(exponent)))
    return exponent in (0, 1) and found.tobytes() == _SHORTCUTS[exponent](sample).tobytes()


def _may_differ(exponents: np.ndarray) -> bool:
    """Whether NumPy takes a shortcut depends on the arrays' layout."""
    return not all(map(_pow_is_exact, _SHORTCUTS.keys() & exponents.ravel().tolist()))


@lru_cache(maxsize=None, typed=True)
def _means_of_raising(kind: str, exponent: Any) -> Callable[[Any], Any]:
    """Found by trying `**` on values that tell the candidates apart."""
    sample = np.append(_SAMPLE, -np.inf) if kind == REAL else _SAMPLE.astype(DTYPES[kind])
    expected = sample**exponent
    dtype = DTYPES[o.kind_of_dtype(expected.dtype)]
    for means in (lambda x: _SHORTCUTS[exponent](x.astype(dtype)), lambda x: np.power(x, exponent)):
        found = means(sample)
        same = (found.view(np.int64) == expected.view(np.int64)) | np.isnan(found + expected)
        if found.dtype == dtype and same.all() and (np.isnan(found) == np.isnan(expected)).all():
            return means
    raise Unsupported(f"this NumPy raises to the power {exponent} in a way of its own")


def record_power(tape: Tape, real: Any, base: Any, exponent: Any) -> Grid | Array:
    """The operator, which is not always np.power."""
    exponent = o.settled(tape, exponent)
    if type(base) is Array and not np.ndim(real_of(exponent)):
        o.operands(tape, exponent, REAL, base.axis)  # refuses one that depends on the particles
        if pinned(exponent, _has_shortcut):
            exponent = fixed(exponent)
            exponent = exponent[()] if type(exponent) is np.ndarray else exponent
            return _means_of_raising(base.kind, exponent)(base)
    return record_ufunc(np.power, tape, real, base, exponent)


def record_where(tape: Tape, real: Any, condition: Any, yes: Any, no: Any) -> Grid:
    test, *choices = values = [o.settled(tape, value) for value in (condition, yes, no)]
    kind, axis = o.widest(choices), o.common_axis(values)
    grids = [o.filled(tape, o.operands(tape, test, TRUTH, axis))]
    grids += [o.operands(tape, choice, kind, axis) for choice in choices]
    return Grid(o.combined(tape, (Op.WHERE, 0), grids), axis, kind)


def record_special(tape: Tape, real: Any, function: int, *arguments: Any) -> Grid:
    values = [o.settled(tape, value) for value in arguments]
    return o.each(tape, (Op.FUNCTION, int(function)), values, [REAL] * len(values), REAL)


def require_none(tape: Tape, wrong: Any) -> None:
    """The program gives up where any of these truths holds."""
    if type(wrong) is Array:
        for node in wrong.nodes.ravel().tolist():
            tape.add(Op.REQUIRE_NONE, 0, node)
    elif pinned(wrong, _any):
        raise Unsupported("a parameter is outside its range")


def _any(truths: Any) -> bool:
    return bool(truths.any() if type(truths) is np.ndarray else truths)
