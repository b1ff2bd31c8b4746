"""Iterative MRPF: a job for each row, after which the particles are shuffled into new sets.

Each set deals its particles into a few hands. Hand j goes to the set that lies offsets[j] further
round the replicate, the offsets being drawn anew at every row. So every new set has exactly one
hand of each size, and records grow linearly with the sets.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from mrpf._base.errors import RunError
from mrpf._base.records import Kind, Record
from mrpf.algorithms.base import Algorithm, Position, Results
from mrpf.algorithms.layout import Layout
from mrpf.algorithms.ledger import Ledger
from mrpf.algorithms.mapper import Mapper, Stage
from mrpf.smc import columns as c
from mrpf.smc.bundle import Bundle, pack, unpack
from mrpf.smc.streams import Purpose, Stream

# More hands cost more records, and made no measurable difference to the error.
MOST_HANDS = 4


def _hands(layout: Layout) -> int:
    return min(MOST_HANDS, layout.sets, layout.set_size)


class IterativeMapper(Mapper):
    def _map(self, record: Record) -> Iterator[Record]:
        layout, row = self.problem.layout, self.stage.details["row"]
        replicate, start = divmod(record.key, layout.sets)
        bundle = self._open(record)
        if levels := self.stage.details["levels"]:
            bundle.set_log_weights += levels[replicate]
        finished = yield from self._walk(bundle, start // layout.bundle_sets, range(row, row + 1))
        if finished and self.stage.emits_particles:
            yield from self._deal(bundle, row)

    @cached_property
    def _offsets(self) -> dict[int, list[int]]:
        return {}

    def _offsets_of(self, replicate: int, row: int) -> list[int]:
        if replicate not in self._offsets:
            layout = self.problem.layout
            rng = Stream(self.problem.seed).at(Purpose.SHUFFLE, replicate, row)
            self._offsets[replicate] = rng.choice(layout.sets, _hands(layout), False).tolist()
        return self._offsets[replicate]

    def _deal(self, bundle: Bundle, row: int) -> Iterator[Record]:
        layout = self.problem.layout
        replicate, start = divmod(bundle.first_set, layout.sets)
        offsets = self._offsets_of(replicate, row)
        carried = bundle.set_log_weights
        if self.problem.settings.pooling == "equal":
            carried = np.where(carried > -np.inf, 0.0, carried)
        uneven = bundle.log_weights.any()
        for hand, offset in enumerate(offsets):
            # Striding parts the copies of one ancestor, which resampling leaves side by side.
            dealt = slice(hand, None, len(offsets))
            done = 0
            while done < bundle.sets:
                target = (start + done + offset) % layout.sets
                place = target % layout.bundle_sets
                count = min(bundle.sets - done, layout.bundle_sets - place, layout.sets - target)
                sets = slice(done, done + count)
                log_weights = bundle.log_weights[sets, dealt] if uneven else None
                yield Record(
                    Kind.PARTICLES,
                    replicate * layout.sets + target - place,
                    (count, row, place * MOST_HANDS + hand),
                    pack(bundle.x[:, sets, dealt], log_weights, carried[sets]),
                )
                done += count


class Iterative(Algorithm):
    mapper_class = IterativeMapper

    def next_stage(self, position: Position, costly_jobs: bool) -> Stage:
        row = position.rows[0] + 1
        emits = row < self.problem.rows or self.problem.keeps_last_particles
        return Stage(1, emits, {"row": row, "levels": position.details.get("levels")})

    def absorb(self, position: Position, stage: Stage, results: Results, ledger: Ledger) -> None:
        row = stage.details["row"]
        summaries = results.whole_summaries(row - 1, row)
        if self.problem.settings.pooling == "equal":
            # The shuffle drops the sets' weights; each restarts from its replicate's average.
            position.details["levels"] = [
                float(first[c.LOG_MASS] - max(first[c.LOG_POOL], 0.0))
                for first, *_ in summaries.values()
            ]
        ledger.add(summaries, "replicates" if len(summaries) > 1 else "none")
        position.rows = [row] * len(summaries)

    def _reduce_particles(self, first_set: int, records: Iterable[Record]) -> Iterable[Record]:
        layout = self.problem.layout
        sets = min(layout.bundle_sets, layout.sets - first_set % layout.sets)
        states, _, size = shape = self.problem.shape(sets)
        packed = np.empty(sets * (1 + (states + 1) * size))
        x, log_weights, set_log_weights = unpack(packed, shape)
        assert log_weights is not None
        set_log_weights[:] = 0.0
        least, larger_hands = divmod(size, _hands(layout))
        received = row = 0
        for record in records:
            count, row, address = record.tags
            place, hand = divmod(address, MOST_HANDS)
            width, begin = least + (hand < larger_hands), hand * least + min(hand, larger_hands)
            values, own, carried = unpack(record.numbers(), (states, count, width))
            where = slice(place, place + count), slice(begin, begin + width)
            x[:, where[0], where[1]] = values
            log_weights[where] = carried[:, None] if own is None else own + carried[:, None]
            received += count * width
        if received != sets * size:
            raise RunError(
                f"A shuffle delivered {received:,} of {sets * size:,} particles to set "
                f"{first_set + 1}. On Hadoop, check that no line-length limit drops records."
            )
        if log_weights.min() == -np.inf:
            Bundle(first_set, x, log_weights, set_log_weights).park_impossible()
            set_log_weights[log_weights.max(axis=1) == -np.inf] = -np.inf
        return [Record(Kind.PARTICLES, first_set, (sets, row, 0), packed)]


ALGORITHM = Iterative
