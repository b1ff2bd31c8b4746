"""From nodes to the interpreter's instructions."""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

from mrpf._compiler.recording.tape import Draw, Op
from mrpf._kernels import kernels

Node = tuple[Any, ...]
_OPERAND_FIELDS = 5
# A block is whole strips. The samplers do best on the longest, and arithmetic on one whose
# registers fit the processor's first cache.
_STRIP, _LONGEST_BLOCK, _CACHED_WORDS = 128, 512, 4096
_MANY_REGISTERS = 64
_NOT_IN_PLACE = Op.DRAW, Op.FUNCTION, Op.LOOP
ON_DEMAND = Op.LOAD, Op.FILL


def _depth_first(nodes: Mapping[int, Node], outputs: Sequence[int]) -> Iterator[int]:
    """Finishes one row before it starts the next, which suits a model of many like rows."""
    done: set[int] = set()
    waiting = [*outputs, *nodes][::-1]
    while waiting:
        number = waiting[-1]
        if lacking := [each for each in nodes[number][2:] if each >= 0 and each not in done]:
            waiting += reversed(lacking)
        elif waiting.pop() not in done:
            done.add(number)
            yield number


def _schedule(
    nodes: Mapping[int, Node], order: Iterable[int], outputs: Sequence[int]
) -> Iterator[tuple[int, Node]]:
    """Inputs are read late, and outputs written early."""
    rows: dict[int, list[int]] = {}
    for row, number in enumerate(outputs):
        rows.setdefault(number, []).append(row)
    waiting = {number for number, node in nodes.items() if node[0] in ON_DEMAND}
    order = [number for number in order if number not in waiting]
    for wanted in chain(order, [number for number in rows if number in waiting]):
        for number in (*nodes[wanted][2:], wanted):
            if number in waiting or (number == wanted and nodes[number][0] not in ON_DEMAND):
                waiting.discard(number)
                yield number, nodes[number]
                yield from ((number, (Op.STORE, row, number)) for row in rows.get(number, ()))


def _allocate(steps: list[tuple[int, Node]], loops: dict[Any, int]) -> tuple[int, list[Node]]:
    """How many registers they need, and the instructions."""
    last_use = {operand: at for at, (_, node) in enumerate(steps) for operand in node[2:]}
    register_of: dict[int, int] = {}
    free: list[int] = []
    registers, instructions = 0, []
    for at, (number, (op, detail, *operands)) in enumerate(steps):
        fields = [register_of.get(operand, operand) for operand in operands]
        done = [register_of.pop(o) for o in set(operands) if o >= 0 and last_use[o] == at]
        if op not in _NOT_IN_PLACE:
            free += done
            done = []
        if not free and op != Op.STORE:
            free, registers = [registers], registers + 1
        out = 0 if op == Op.STORE else free[-1]
        if op != Op.STORE and number in last_use:
            register_of[number] = free.pop()
        free += done
        if op == Op.LOOP:
            detail = loops.setdefault(detail, len(loops))
        fields += [0] * (_OPERAND_FIELDS - len(fields))
        instructions.append(
            (op, out, *(detail if type(detail) is tuple else (detail, 0, 0)), *fields)
        )
    return registers, instructions


def _int32s(rows: Iterable[Iterable[int]]) -> bytes:
    return array("i", chain.from_iterable(rows)).tobytes()


# A function's paths, and its numbers of particles, often differ in nothing but their constants.
@lru_cache(maxsize=24)
def lower(
    ordered: tuple[Node, ...],
    outputs: tuple[int, ...],
    draws: tuple[Draw, ...],
    constants: int,
    inputs: int,
) -> Any:
    """The interpreter's validated code. An operand is the place of an earlier node."""
    nodes = dict(enumerate(ordered))
    loops: dict[Any, int] = {}
    plan = _allocate(list(_schedule(nodes, nodes, outputs)), loops)
    if plan[0] >= _MANY_REGISTERS:
        other = _allocate(list(_schedule(nodes, _depth_first(nodes, outputs), outputs)), loops)
        plan = other if other[0] < plan[0] else plan
    registers, instructions = plan
    samples = any(node[0] == Op.DRAW for node in nodes.values())
    words = _CACHED_WORDS * (32 if samples else 1)
    block = min(max(words // max(registers, 1) // _STRIP, 1) * _STRIP, _LONGEST_BLOCK)
    sizes = max(registers, 1), constants, inputs, len(outputs), block
    return kernels.interpreter.load_code(
        _int32s(instructions), _int32s(draws), tuple(loops), *sizes
    )
