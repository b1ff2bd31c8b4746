"""No-iteration MRPF: one job. Each set runs the whole series, and reducers pool each time."""

from collections.abc import Iterator

from mrpf._base.records import Record
from mrpf.algorithms.base import Algorithm, Position, Results
from mrpf.algorithms.ledger import Ledger
from mrpf.algorithms.mapper import Mapper, Stage, particles_record


class NoIterationMapper(Mapper):
    def _map(self, record: Record) -> Iterator[Record]:
        layout, last = self.problem.layout, self.problem.rows
        bundle = self._open(record)
        index = record.key % layout.sets // layout.bundle_sets
        finished = yield from self._walk(bundle, index, range(record.tags[1] + 1, last + 1))
        if finished and self.stage.emits_particles:
            yield particles_record(bundle, last)


class NoIteration(Algorithm):
    mapper_class = NoIterationMapper

    def next_stage(self, position: Position, costly_jobs: bool) -> Stage:
        return Stage(self.problem.rows - position.rows[0], self.problem.keeps_last_particles)

    def absorb(self, position: Position, stage: Stage, results: Results, ledger: Ledger) -> None:
        ledger.add(results.whole_summaries(position.rows[0], self.problem.rows), "sets")
        position.rows = [self.problem.rows] * len(position.rows)


ALGORITHM = NoIteration
