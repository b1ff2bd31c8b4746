from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrpf import RunError
from mrpf._base.records import Kind
from mrpf._base.settings import Settings
from mrpf._base.terminal import Terminal
from mrpf._driver.inputs.objects import Objects
from mrpf._driver.runs.prepare import prepare
from mrpf.algorithms import algorithm_for
from mrpf.algorithms.base import seed_records
from mrpf.algorithms.layout import Layout
from mrpf.algorithms.position import Position
from mrpf.algorithms.results import Results
from mrpf.algorithms.shuffle import MOST_PARTS
from mrpf.algorithms.tags import particles_record
from mrpf.runners.embedded.chunks import reduced
from mrpf.smc.bundle import Bundle

STILL = {
    "states": ["name"],
    "initial": lambda n, p, rng: np.zeros(n),
    "transition": lambda x, step, p, rng: x,
    "log_likelihood": lambda x, y, step, p: -x / 1000,
}


def mapped(layout):
    """The map output for row 2, of particles that are named by their numbers."""
    settings = Settings(algorithm="iterative", ess_threshold=0, seed=1)
    problem = prepare(settings, Terminal(quiet=True), Objects(STILL, np.zeros(3)))
    problem.layout = layout
    algorithm = algorithm_for(problem)
    mapper = algorithm.mapper(algorithm.next_job(Position([1]), False), lambda count: None)
    records = []
    for seed in seed_records(problem):
        shape = (seed.tags[0], layout.set_size)
        names = seed.key * layout.set_size + np.arange(np.prod(shape), dtype=float)
        bundle = Bundle(seed.key, names.reshape(1, *shape), np.zeros(shape), np.zeros(shape[0]))
        records.extend(mapper.map(particles_record(bundle, 1)))
    return algorithm, sorted([*records, *mapper.finish()], key=lambda record: record[:2])


@given(st.integers(1, 3), st.integers(1, 30), st.integers(1, 21), st.integers(1, 7))
def test_a_shuffle_moves_every_particle_once_with_its_weight(replicates, sets, size, bundle_sets):
    layout = Layout(replicates, sets, size, min(bundle_sets, sets))
    algorithm, records = mapped(layout)
    parts_sent = [record for record in records if record.kind == Kind.PARTICLES]
    assert len(parts_sent) <= 3 * MOST_PARTS * layout.bundles * replicates
    seen = Counter()
    for record in reduced(algorithm, parts_sent):
        bundle = Bundle.unpack(record.numbers(), record.key, (1, record.tags[0], size))
        np.testing.assert_allclose(bundle.log_weights, -bundle.x[0] / 1000, atol=1e-12)
        assert (bundle.x // (sets * size) == record.key // sets).all()
        assert all(len(set(row // size)) == min(MOST_PARTS, sets, size) for row in bundle.x[0])
        seen.update(bundle.x.ravel().tolist())
    assert seen == Counter(range(layout.particles))


def test_a_lost_record_is_an_error_and_not_a_number():
    algorithm, records = mapped(Layout(1, 7, 10, 1))
    with pytest.raises(RunError, match=r"delivered \d of 10 particles"):
        list(reduced(algorithm, records[1:]))
    summaries = [record for record in records if record.kind == Kind.SUMMARY]
    with pytest.raises(RunError, match="30 particles instead of 70"):
        Results(algorithm.problem, reduced(algorithm, summaries[1:])).whole_summaries(1, 2)
