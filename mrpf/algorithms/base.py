"""What an algorithm is, to the driver and to a runner."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from mrpf._base.errors import RunError
from mrpf._base.records import Kind, Record
from mrpf._model.faults import ModelFault
from mrpf.algorithms.ledger import Ledger
from mrpf.algorithms.mapper import Mapper, Stage
from mrpf.algorithms.problem import Problem
from mrpf.algorithms.tree import Tree
from mrpf.smc import columns as c


@dataclass
class Position:
    """How far a run has come, in plain JSON values."""

    rows: list[int]  # filtered so far, in each replicate
    selections: list[int] = field(default_factory=list)  # the row of each selection made
    details: dict[str, Any] = field(default_factory=dict)  # the algorithm's own


class Results:
    """What a job's reducers sent to the driver."""

    def __init__(self, problem: Problem, records: Iterable[Record]) -> None:
        self._problem = problem
        self._found: dict[tuple[int, int], list[Record]] = defaultdict(list)
        for record in records:
            self._found[record.kind, record.key % problem.layout.replicates].append(record)

    def of(self, kind: Kind, replicate: int) -> list[Record]:
        return sorted(self._found[kind, replicate], key=lambda record: (record.key, record.tags))

    def raise_fault(self, replicate: int, through_row: float = np.inf) -> None:
        for fault in self.of(Kind.FAULT, replicate):
            if fault.tags[0] <= through_row:
                raise ModelFault(fault.text(), fault.tags[0])

    def summary(self, replicate: int) -> np.ndarray:
        chunks = [record.numbers() for record in self.of(Kind.SUMMARY, replicate)]
        return np.concatenate([*chunks, []]).reshape(-1, self._problem.summariser.width)

    def counted(self, summary: np.ndarray, after_row: int, through_row: int) -> np.ndarray:
        """Those rows of a replicate's summary, which must account for every particle."""
        problem = self._problem
        rows = (len(problem.series) if through_row == problem.rows else through_row) - after_row
        counts = summary[:rows, c.PARTICLES]
        expected = problem.layout.sets * problem.layout.set_size
        if len(counts) < rows or (counts != expected).any():
            found = 0 if len(counts) < rows else int(counts[np.argmax(counts != expected)])
            raise RunError(
                f"A job accounted for {found:,} particles instead of {expected:,}, so its result "
                "was not used. On Hadoop, check that no line-length limit drops records; then run "
                "mrpf resume."
            )
        return summary[:rows]

    def whole_summaries(self, after_row: int, through_row: int) -> dict[int, np.ndarray]:
        replicates = range(self._problem.layout.replicates)
        for replicate in replicates:
            self.raise_fault(replicate)
        return {r: self.counted(self.summary(r), after_row, through_row) for r in replicates}


class Algorithm(ABC):
    mapper_class: ClassVar[type[Mapper]]

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def next_stage(self, position: Position, costly_jobs: bool) -> Stage:
        """The next job. Some replicate has rows left."""

    @abstractmethod
    def absorb(self, position: Position, stage: Stage, results: Results, ledger: Ledger) -> None:
        """Move `position` and `ledger` past the job."""

    def mapper(self, stage: Stage, tick: Callable[[int], None]) -> Mapper:
        return self.mapper_class(self.problem, stage, tick)

    def reduce(self, kind: int, key: int, records: Iterable[Record]) -> Iterator[Record]:
        """Records of one kind and key, in any order."""
        if kind == Kind.SUMMARY:
            tree = Tree(self.problem.summariser)
            for record in records:
                level, index, _ = record.tags
                tree.add(level, index, record.numbers().reshape(-1, self.problem.summariser.width))
            yield Record(kind, key, payload=tree.root())
        elif kind == Kind.PARTICLES:
            yield from self._reduce_particles(key, records)
        else:
            yield from records

    def _reduce_particles(self, first_set: int, records: Iterable[Record]) -> Iterable[Record]:
        return records
