"""What every algorithm's map task does: run bundles over rows, and report on them."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from mrpf._base.records import Kind, Record
from mrpf._model.faults import ModelFault
from mrpf.algorithms.problem import Problem
from mrpf.algorithms.tree import Tree
from mrpf.smc import kernels
from mrpf.smc.bundle import Bundle

_SUMMARY_RECORD_BYTES = 1 << 18


@dataclass(frozen=True)
class Stage:
    """One job, in plain JSON values."""

    rows: int  # the most rows that any particle runs
    emits_particles: bool
    details: dict[str, Any] = field(default_factory=dict)
    faults_are_final: bool = True  # false where the job may run rows that are then discarded


def particles_record(bundle: Bundle, row: int) -> Record:
    return Record(Kind.PARTICLES, bundle.first_set, (bundle.sets, row, 0), bundle.pack())


def seed_records(problem: Problem) -> Iterator[Record]:
    """The first job's input: bundles at row 0, with no particles drawn yet."""
    layout = problem.layout
    bounds = layout.bounds()
    for replicate in range(layout.replicates):
        for start, end in pairwise(bounds):
            yield Record(Kind.PARTICLES, replicate * layout.sets + start, (end - start, 0, 0))


class Mapper(ABC):
    """Give it particle records through `map`, then call `finish`.

    A record that it yields must be used before the next is asked for.
    """

    def __init__(self, problem: Problem, stage: Stage, tick: Callable[[int], None]) -> None:
        """`tick` hears of the particles in each bundle that has run a row."""
        self.problem, self.stage, self._tick = problem, stage, tick
        self._trees: dict[int, Tree] = defaultdict(lambda: Tree(problem.summariser))
        self._faults: dict[int, Record] = {}
        self._bytes = 0

    @abstractmethod
    def _map(self, record: Record) -> Iterator[Record]: ...

    def map(self, record: Record) -> Iterator[Record]:
        if self._faults and self.stage.faults_are_final:
            return
        try:
            for output in self._map(record):
                self._bytes += output.size
                yield output
        except ModelFault as fault:
            self._note(fault, record.key, record.tags[0])

    def finish(self) -> Iterator[Record]:
        chunk = max(1, _SUMMARY_RECORD_BYTES // (8 * self.problem.summariser.width))
        for replicate, tree in self._trees.items():
            for level, index, summary in tree.nodes():
                self._bytes += summary.nbytes
                for start in range(0, len(summary), chunk):
                    # Keyed by time, as in the paper, and within that by replicate.
                    key = start // chunk * self.problem.layout.replicates + replicate
                    yield Record(
                        Kind.SUMMARY, key, (level, index, 0), summary[start : start + chunk]
                    )
        yield from self._faults.values()
        yield Record(Kind.TALLY, 0, (self._bytes, kernels.NAME == "compiled", 0))

    def _note(self, fault: ModelFault, first_set: int, sets: int) -> None:
        replicate = first_set // self.problem.layout.sets
        where = f"set {first_set + 1}" if sets == 1 else f"sets {first_set + 1}-{first_set + sets}"
        if replicate not in self._faults or fault.row < self._faults[replicate].tags[0]:
            text = f"In {where}: {fault}".encode(errors="replace")
            self._faults[replicate] = Record(Kind.FAULT, replicate, (fault.row, first_set, 0), text)

    def _open(self, record: Record) -> Bundle:
        sets, row, _ = record.tags
        if row == 0:
            return self.problem.filter.start(record.key, sets)
        return Bundle.unpack(record.numbers(), record.key, self.problem.shape(sets))

    def _walk(
        self, bundle: Bundle, index: int, rows: range, set_weights: np.ndarray | None = None
    ) -> Generator[Record, None, bool]:
        """Filter `rows`, and the forecast if they end the data. Returns false after a fault.

        `index` is the bundle's place in its replicate. `set_weights` gets a row for each row.
        """
        problem = self.problem
        forecast = problem.settings.forecast if rows.stop > problem.rows else 0
        summary = problem.summariser.blank(len(rows) + forecast)
        saving = {"none": rows.stop, "last": problem.rows, "all": 1}[
            problem.settings.save_particles
        ]
        finished = True
        try:
            for at, row in enumerate(rows):
                weighed = self._weigh(bundle, row, summary[at])
                if set_weights is not None:
                    set_weights[at] = bundle.set_log_weights
                if row >= saving:
                    yield self._saved(bundle, row)
                problem.filter.resample(bundle, weighed, row)
                self._tick(bundle.log_weights.size)
            if forecast:
                ahead = replace(
                    bundle,
                    x=bundle.x.copy(),
                    log_weights=bundle.log_weights.copy(),
                    set_log_weights=bundle.set_log_weights.copy(),
                )
                for at in range(len(rows), len(summary)):
                    self._weigh(ahead, rows.start + at, summary[at])
                    self._tick(0)
        except ModelFault as fault:
            self._note(fault, bundle.first_set, bundle.sets)
            summary[fault.row - rows.start :] = problem.summariser.blank(1)
            finished = False
        self._trees[bundle.first_set // problem.layout.sets].add(0, index, summary)
        return finished

    def _weigh(self, bundle: Bundle, row: int, summary_row: np.ndarray) -> Any:
        weighed = self.problem.filter.weigh(bundle, row)
        if not self.problem.summariser.fill(summary_row, bundle, *weighed):
            raise self.problem.filter.bad_state(bundle, row)
        return weighed

    def _saved(self, bundle: Bundle, row: int) -> Record:
        own = bundle.set_log_weights
        if self.problem.settings.pooling == "equal":
            own = np.where(own > -np.inf, 0.0, own)
        payload = np.concatenate([bundle.x, bundle.log_weights + own[:, None]], axis=None)
        return Record(Kind.SAVED, bundle.first_set, (bundle.sets, row, 0), payload)
