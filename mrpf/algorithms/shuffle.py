"""The iterative filter's shuffle of particles into new sets.

Each set deals its particles into a few hands. Hand j goes to the set that lies offsets[j] further
round the replicate, the offsets being drawn anew at every row. So every new set has exactly one
hand of each size, and records grow linearly with the sets.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from mrpf._base.errors import RunError
from mrpf._base.records import Kind, Record
from mrpf.algorithms.layout import Layout
from mrpf.algorithms.problem import Problem
from mrpf.algorithms.tags import Sets
from mrpf.smc.bundle import Bundle, family_words, pack, unpack
from mrpf.smc.streams import Purpose, Stream

# More hands cost more records, and made no measurable difference to the error.
MOST_HANDS = 4


def _hands(layout: Layout) -> int:
    return min(MOST_HANDS, layout.sets, layout.set_size)


def draw_offsets(problem: Problem, replicate: int, row: int) -> list[int]:
    rng = Stream(problem.seed, 1).at(Purpose.SHUFFLE, replicate, row)
    return rng.choice(problem.layout.sets, _hands(problem.layout), False).tolist()


def deal(problem: Problem, bundle: Bundle, row: int, offsets: list[int]) -> Iterator[Record]:
    """The bundle's particles, keyed by the bundles that they go to."""
    layout = problem.layout
    replicate, start = divmod(bundle.first_set, layout.sets)
    carried = problem.pool_log_weights(bundle)
    x, uneven = bundle.with_riders(), bundle.log_weights.any()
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
            families = None if bundle.families is None else bundle.families[sets, dealt]
            yield Record(
                Kind.PARTICLES,
                replicate * layout.sets + target - place,
                Sets(count, row, place * MOST_HANDS + hand),
                pack(x[:, sets, dealt], log_weights, carried[sets], families),
            )
            done += count


def gather(problem: Problem, first_set: int, hands: Iterable[Record]) -> Record:
    """One new bundle, from the hands that were dealt to it."""
    layout = problem.layout
    sets = min(layout.bundle_sets, layout.sets - first_set % layout.sets)
    states, _, size = shape = problem.shape(sets)
    packed = np.empty(sets * (1 + (states + 1) * size) + family_words(sets * size))
    packed[:sets] = packed[-2:] = 0.0  # the sets' log weights, and the families' padding
    x, log_weights, set_log_weights, families = unpack(packed, shape)
    assert log_weights is not None
    assert families is not None
    least, larger_hands = divmod(size, _hands(layout))
    received = row = 0
    for record in hands:
        count, row, address = Sets(*record.tags)
        place, hand = divmod(address, MOST_HANDS)
        width, begin = least + (hand < larger_hands), hand * least + min(hand, larger_hands)
        values, own, carried, inherited = unpack(record.numbers(), (states, count, width))
        where = slice(place, place + count), slice(begin, begin + width)
        x[:, where[0], where[1]] = values
        log_weights[where] = carried[:, None] if own is None else own + carried[:, None]
        if inherited is not None:
            families[where] = inherited
        received += count * width
    if received != sets * size:
        raise RunError(
            f"A shuffle delivered {received:,} of {sets * size:,} particles to set "
            f"{first_set + 1}. On Hadoop, check that no line-length limit drops records."
        )
    if log_weights.min() == -np.inf:
        Bundle(first_set, x, log_weights, set_log_weights).park_impossible()
        set_log_weights[log_weights.max(axis=1) == -np.inf] = -np.inf
    if inherited is None:
        packed = packed[: -family_words(sets * size)]
    return Record(Kind.PARTICLES, first_set, Sets(sets, row), packed)
