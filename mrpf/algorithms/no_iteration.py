"""No-iteration MRPF, figure 5 of the MapReduce paper.

There is one job. Each set runs the whole series, and reducers pool the sets at each time.
"""

from collections.abc import Iterator

from mrpf._base.records import Record
from mrpf._mapreduce.work import Job
from mrpf.algorithms.base import Algorithm
from mrpf.algorithms.ledger import Ledger
from mrpf.algorithms.mapper import FilterMapper
from mrpf.algorithms.position import Position
from mrpf.algorithms.results import Results
from mrpf.algorithms.tags import Sets, particles_record


class NoIterationMapper(FilterMapper):
    def _map_sets(self, record: Record, sets: Sets) -> Iterator[Record]:
        bundle, last = self._open(record, sets), self.problem.rows
        place = self.problem.layout.place_of(bundle.first_set)
        faultless = yield from self._run(bundle, place, range(sets.row + 1, last + 1))
        if faultless and self.job.carries:
            yield particles_record(bundle, last)


class NoIteration(Algorithm):
    mapper_class = NoIterationMapper

    def next_job(self, position: Position, costly_jobs: bool) -> Job:
        problem = self.problem
        rows = problem.rows - position.rows[0]
        return Job(problem.layout.particles * rows, problem.keeps_last_particles)

    def absorb(self, position: Position, job: Job, results: Results, ledger: Ledger) -> None:
        ledger.add(results.whole_summaries(position.rows[0], self.problem.rows), "sets")
        position.rows = [self.problem.rows] * len(position.rows)


ALGORITHM = NoIteration
