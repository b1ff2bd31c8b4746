"""The embedded runner: map tasks on this machine's cores, and a shuffle through scratch files."""

import shutil
import time
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from mrpf._base.records import Damaged, Kind, Record, read_records
from mrpf._base.system import MOST_WORKERS, usable_cores
from mrpf._mapreduce.work import Inputs, Job
from mrpf._model.watchdog import Watchdog
from mrpf.runners.base import Progress, Session
from mrpf.runners.embedded import spill
from mrpf.runners.embedded.chunks import begin_worker, reduced, run_chunk
from mrpf.runners.embedded.pool import Pool, may_have_children, start_method
from mrpf.runners.finished import KeepingRunner

# A finished chunk is safe from a crash. Shorter ones cost more than they even out.
_LONGEST_CHUNK_SECONDS = 0.5
_SHORTEST_CHUNK_SECONDS = 0.02


class EmbeddedRunner(KeepingRunner):
    costly_jobs = False
    works_on_windows = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        wanted = self.work.settings.workers or usable_cores()
        self._workers = min(wanted, self.work.extent.pieces, MOST_WORKERS)
        if self._workers > 1 and not may_have_children():
            self._workers = 1
        if self._workers > 1 and self.work.model_file is None and start_method() != "fork":
            session.terminal.warn(
                "A model given as a Python object reaches other processes only by fork, so this "
                "run uses one core. Put the model in a .py file to use them all."
            )
            self._workers = 1
        self._pool = Pool(self.work.settings.model_timeout)
        self._watchdog = Watchdog(self.work.settings.model_timeout)  # for work done in this process
        # A killed driver's workers may write for a moment longer, so never share their folder.
        self._scratch = session.folder / f"scratch-{time.time_ns()}"
        self._carried: np.ndarray | None = None
        self._reduced = True
        self._output: np.ndarray | None = None
        self._no_records = np.empty((0, spill.SIZE + 1), np.int64)
        self._seconds_per_effort = np.inf

    def _unused_files(self) -> Iterator[int]:
        if not self._scratch.is_dir():
            for stale in self.session.folder.glob("scratch-*"):
                shutil.rmtree(stale, ignore_errors=True)
            self._scratch.mkdir(parents=True)
        used = set() if self._carried is None else set(self._carried[:, spill.FILE].tolist())
        return (number for number in count() if number not in used)

    def upload(self, records: Iterable[Record]) -> None:
        index = spill.write(self._scratch, next(self._unused_files()), records)
        self._carried, self._reduced = spill.in_key_order(index), True

    def download(self) -> Iterator[Record]:
        assert self._carried is not None
        records = spill.read(self._scratch, self._carried)
        return records if self._reduced else reduced(self.work, records)

    def run(self, job: Job, inputs: Inputs | None, progress: Progress) -> Iterator[Record]:
        if inputs is not None:
            self.upload(inputs.records)
        self._finished.job = job.fingerprint
        index = spill.in_key_order(np.concatenate([self._no_records, *self._map(job, progress)]))
        is_carried = index[:, spill.KIND] == Kind.CARRIED
        self._output = index[is_carried]
        faults = index[index[:, spill.KIND] == Kind.FAULT]
        if job.faults_are_final and len(faults):
            self._pool.close()  # its other workers are still at this job
            self._output = None
            return spill.read(self._scratch, faults)
        return reduced(self.work, spill.read(self._scratch, index[~is_carried]))

    def _map(self, job: Job, progress: Progress) -> list[np.ndarray]:
        """The index of each chunk's output, in the order of the input."""
        assert self._carried is not None
        keys = self._carried[:, spill.KEY]
        edges = np.append(np.flatnonzero(np.diff(keys, prepend=-1)), len(keys))
        total, files = len(edges) - 1, self._unused_files()
        outputs, gaps = self._recover(total, files)
        each = max(job.effort, 1) / max(total, 1)
        spent = each * (total - sum(map(len, gaps)))
        running: dict[int, range] = {}
        began = time.monotonic()

        def hear(worker: int, reply: dict[str, Any]) -> None:
            nonlocal spent
            spent += reply["effort"]
            progress(spent / max(job.effort, 1))
            if "index" in reply:
                chunk = running.pop(worker)
                outputs[chunk.start] = reply["index"].astype(np.int64)
                self._seconds_per_effort = reply["seconds"] / (len(chunk) * each)
                if job.faults_are_final and Kind.FAULT in outputs[chunk.start][:, spill.KIND]:
                    gaps.clear()
                    running.clear()

        if self._workers > 1 and not self._pool:
            forked = start_method() == "fork"
            begin = partial(begin_worker, self.work if forked else type(self.work))
            self._pool.start(self._workers, begin, {} if forked else self.work.to_document())
        while gaps or running:
            for worker in range(self._workers):
                if worker in running or not gaps:
                    continue
                size = self._chunk_size(each, total, sum(map(len, gaps)), time.monotonic() - began)
                chunk = running[worker] = gaps[0][:size]
                gaps[:1] = [rest] if (rest := gaps[0][size:]) else []
                request = {
                    "job": vars(job),
                    "scratch": str(self._scratch),
                    "index": self._carried[edges[chunk.start] : edges[chunk.stop]],
                    "reduced": self._reduced,
                    "file": next(files),
                    "keep_as": str(self._finished.path(f"{chunk.start}-{chunk.stop}")),
                }
                if self._pool:
                    self._pool.send(worker, request)
                else:
                    run_chunk(self.work, self._watchdog, request, partial(hear, worker))
            for worker, reply in self._pool.replies(list(running)) if running else ():
                if worker in running:
                    hear(worker, reply)
        return [outputs[start] for start in sorted(outputs)]

    def _chunk_size(self, effort_each: float, total: int, left: int, elapsed: float) -> int:
        seconds = self._seconds_per_effort * effort_each
        # Chunks lengthen as a job goes on, which keeps their number, and their files, few.
        longest = max(_LONGEST_CHUNK_SECONDS, elapsed / 20) / seconds
        evening_out = max(left / (2 * self._workers), _SHORTEST_CHUNK_SECONDS / seconds)
        size = min(longest, evening_out) if self._workers > 1 else longest
        return max(1, min(int(size), -(-total // self._workers)))

    def _recover(
        self, total: int, files: Iterator[int]
    ) -> tuple[dict[int, np.ndarray], list[range]]:
        """The outputs of chunks that an earlier driver finished, and the records still to run."""
        outputs, gaps, reached = {}, [], 0
        names = self._finished.names() if self.session.resumed else []
        for start, stop in sorted(tuple(map(int, name.split("-"))) for name in names):
            if start < reached:
                continue
            path = self._finished.path(f"{start}-{stop}")
            try:
                outputs[start] = spill.write(self._scratch, next(files), read_records(path))
            except Damaged as damage:
                self.session.terminal.warn(f"{damage} That part is being run again.")
                continue
            gaps.append(range(reached, start))
            reached = stop
        return outputs, [gap for gap in [*gaps, range(reached, total)] if gap]

    def accept(self) -> None:
        if self._output is not None:
            self._carried, self._reduced = self._output, False
        self._finished.accept()

    def close(self, resumable: bool) -> None:
        self._pool.close()
        self._watchdog.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def check(self) -> Iterator[str]:
        yield f"embedded runner: {self._workers} worker{'s' * (self._workers > 1)}"


RUNNER = EmbeddedRunner
