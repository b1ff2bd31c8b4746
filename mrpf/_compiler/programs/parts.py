"""Cutting a recording's nodes into the parts that run between its breaks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mrpf._compiler.programs.lowering import ON_DEMAND, Node, lower
from mrpf._compiler.recording.recorder import Recording
from mrpf._compiler.recording.tape import NORMAL, Op

_DRAWING = Op.NORMAL, Op.DRAW
_MAY_GIVE_UP = Op.DRAW, Op.REQUIRE_NONE, Op.LOOP


@dataclass
class Part:
    name: str  # of the array of its outputs
    nodes: set[int]  # that it works out
    draws: range
    outputs: list[int] = field(default_factory=list)


class Parts:
    """A node is worked out as late as it can be. Draws keep their order."""

    def __init__(self, recording: Recording, rows: Mapping[str, int]) -> None:
        """`rows` are those of each array that is loaded, by name."""
        self.all: list[Part] = []
        self._recording, self._rows, self._nodes = recording, dict(rows), recording.nodes
        self._made_by: dict[int, Part] = {}
        self._drawn = 0
        handed = [n for each in recording.handovers.values() for n in each.nodes.ravel().tolist()]
        self._checks = [n for n, node in enumerate(self._nodes) if node[0] in _MAY_GIVE_UP]
        self._of_draw: dict[int, list[int]] = {}
        for number in self._unmade([*handed, *recording.outputs, *self._checks]):
            if self._nodes[number][0] in _DRAWING:
                self._of_draw.setdefault(self._nodes[number][1][0], []).append(number)

    def _unmade(self, wanted: Iterable[int]) -> set[int]:
        found, waiting = set[int](), list(wanted)
        while waiting:
            number = waiting.pop()
            is_new = number >= 0 and number not in found and number not in self._made_by
            if is_new and self._nodes[number][0] not in ON_DEMAND:
                found.add(number)
                waiting += self._nodes[number][2:]
        return found

    def loaded_from(self, nodes: Sequence[int]) -> tuple[int, int] | None:
        """The place and first row of an array that already has these nodes, in order."""
        op, detail = self._nodes[nodes[0]][:2]
        if op != Op.LOAD:
            return None
        expected = [(Op.LOAD, (detail[0], detail[1] + at)) for at in range(len(nodes))]
        return detail if [self._nodes[number] for number in nodes] == expected else None

    def add(self, outputs: list[int], draws: int = 0, is_last: bool = False) -> Part | None:
        """A part that stores `outputs`, and after which at least so many draws have been made."""
        nodes = self._unmade([*outputs, *(self._checks if is_last else ())])
        used = [self._nodes[n][1][0] + 1 for n in nodes if self._nodes[n][0] in _DRAWING]
        own = range(self._drawn, max(self._drawn, draws, *used))
        if not outputs and not own:
            return None
        nodes |= self._unmade(number for draw in own for number in self._of_draw.get(draw, ()))
        part = Part(f"part{len(self.all)}", nodes, own, list(outputs))
        self._made_by |= dict.fromkeys(nodes, part)
        self._drawn = own.stop
        self.all.append(part)
        return part

    def lower(
        self, positions: Sequence[int], first: Sequence[str]
    ) -> dict[str, tuple[Any, list[str]]]:
        """Each part's code, with the arrays that it reads. `positions` are the constants'.

        Those in `first` are read by the last part, needed or not.
        """
        stored: dict[int, tuple[str, int]] = {}
        for part in self.all:
            for row, number in enumerate(part.outputs):
                stored.setdefault(number, (part.name, row))
        borrowed = {}
        for part in self.all:
            operands = {each for n in part.nodes for each in self._nodes[n][2:] if each >= 0}
            borrowed[part.name] = sorted((operands | set(part.outputs)) - part.nodes)
            for number in borrowed[part.name]:
                maker = self._made_by.get(number)
                if maker and stored.get(number, ("",))[0] != maker.name:
                    stored[number] = maker.name, len(maker.outputs)
                    maker.outputs.append(number)
        self._rows |= {part.name: len(part.outputs) for part in self.all}
        return {
            part.name: self._lower(part, borrowed[part.name], stored, positions, first)
            for part in self.all
        }

    def _lower(
        self,
        part: Part,
        borrowed: list[int],
        stored: Mapping[int, tuple[str, int]],
        positions: Sequence[int],
        first: Sequence[str],
    ) -> tuple[Any, list[str]]:
        starts: dict[str, int] = {}
        inputs = 0

        def start_of(name: str) -> int:
            nonlocal inputs
            if name not in starts:
                starts[name], inputs = inputs, inputs + self._rows[name]
            return starts[name]

        def moved(operand: int) -> int:
            return renumbered[operand] if operand >= 0 else ~positions[~operand]

        for name in first if part is self.all[-1] else ():
            start_of(name)
        nodes: list[Node] = []
        renumbered = {number: at for at, number in enumerate((*borrowed, *sorted(part.nodes)))}
        for number in renumbered:
            op, detail, *operands = self._nodes[number]
            if op == Op.LOAD or self._made_by.get(number, part) is not part:
                name, row = (f"rows{detail[0]}", detail[1]) if op == Op.LOAD else stored[number]
                op, detail, operands = Op.LOAD, start_of(name) + row, []
            elif op in _DRAWING:
                detail = detail[0] - part.draws.start, *detail[1:]
            nodes.append((op, detail, *map(moved, operands)))
        draws = [
            each._replace(loc=moved(each.loc), scale=moved(each.scale))
            if each.kind == NORMAL
            else each
            for each in self._recording.draws[part.draws.start : part.draws.stop]
        ]
        outputs = tuple(map(moved, part.outputs))
        return lower(tuple(nodes), outputs, tuple(draws), len(positions), inputs), list(starts)
