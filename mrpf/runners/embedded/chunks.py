"""One map task of the embedded runner: a run of consecutive bundles."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mrpf._base.records import Kind, Record, write_records
from mrpf.algorithms import algorithm_for
from mrpf.algorithms.base import Algorithm
from mrpf.algorithms.mapper import Stage
from mrpf.algorithms.problem import Problem
from mrpf.runners.embedded import spill
from mrpf.runners.embedded.pool import Handler, Send
from mrpf.runners.finished import worth_storing

_REPORT_SECONDS = 0.2


def reduced(algorithm: Algorithm, records: Iterable[Record]) -> Iterator[Record]:
    for (kind, key), group in spill.groups(records):
        yield from algorithm.reduce(kind, key, group)


def run_chunk(problem: Problem, request: dict[str, Any], send: Send) -> None:
    began = reported = time.monotonic()
    work = 0

    def tick(particles: int) -> None:
        nonlocal work, reported
        work += particles
        if (now := time.monotonic()) - reported > _REPORT_SECONDS:
            send({"work": work})
            work, reported = 0, now

    algorithm, scratch = algorithm_for(problem), Path(request["scratch"])
    mapper = algorithm.mapper(Stage(**request["stage"]), tick)

    def outputs() -> Iterator[Record]:
        inputs = spill.read(scratch, request["index"].astype(np.int64))
        # The previous job's reduce is done here, while its particles pass through the cache.
        for record in inputs if request["reduced"] else reduced(algorithm, inputs):
            yield from mapper.map(record)
        yield from mapper.finish()

    with np.errstate(all="ignore"):
        index = spill.write(scratch, request["file"], outputs())
    seconds = time.monotonic() - began
    faultless = Kind.FAULT not in index[:, spill.KIND]
    if faultless and worth_storing(int(index[:, spill.SIZE].sum()), seconds):
        write_records(Path(request["keep_as"]), spill.read(scratch, index))
    send({"work": work, "index": index, "seconds": seconds})


def begin_worker(problem: Problem | None, greeting: dict[str, Any]) -> Handler:
    """A forked worker already has the problem; a spawned one reads it from the greeting."""
    own = problem or Problem.from_document(greeting)
    return lambda request, send: run_chunk(own, request, send)
