"""The loop of jobs: ask the algorithm, tell the runner, keep the results safe."""

import time
from collections.abc import Iterator
from itertools import chain

from mrpf._base.errors import RunError
from mrpf._base.records import Kind, Record, write_records
from mrpf._base.terminal import Terminal
from mrpf._driver import checkpoints
from mrpf._driver.checkpoints import State
from mrpf._driver.folder import RunFolder
from mrpf.algorithms import algorithm_for
from mrpf.algorithms.base import Results
from mrpf.algorithms.mapper import Stage
from mrpf.runners.base import Runner
from mrpf.runners.finished import worth_storing

# A checkpoint waits until it would cost at most this share of the work since the last.
_CHECKPOINT_SHARE = 0.05


class Loop:
    def __init__(self, state: State, runner: Runner, folder: RunFolder, terminal: Terminal) -> None:
        self._state, self._runner, self._folder, self._terminal = state, runner, folder, terminal
        self._algorithm = algorithm_for(state.problem)
        self._stored_at = time.monotonic()
        self._storing_took = 0.0
        self.job_seconds: list[float] = []

    def run(self, began: float) -> None:
        """Run to the last row, and end on a checkpoint that needs no runner."""
        state, runner = self._state, self._runner
        seconds_before = state.account.seconds
        if state.bookmark is not None:
            runner.restore(state.bookmark)
        elif max(state.position.rows):
            runner.upload(state.stored_particles())
        while not state.finished:
            job_began = time.monotonic()
            self._job(self._algorithm.next_stage(state.position, runner.costly_jobs))
            self.job_seconds.append(time.monotonic() - job_began)
            if not state.finished and state.problem.settings.rewrite == "driver":
                transfer_began = time.monotonic()
                runner.upload(runner.download())
                state.account.transfer_seconds += time.monotonic() - transfer_began
            state.account.seconds = seconds_before + time.monotonic() - began
            if not state.finished:
                self._checkpoint_if_due()
        state.bookmark = None
        keep = state.problem.keeps_last_particles and not state.ledger.impossible
        state.source = checkpoints.save(self._folder.work, state, runner.download() if keep else ())

    def _job(self, stage: Stage) -> None:
        state = self._state
        rows, done = state.problem.rows, min(state.position.rows)
        doing = f"row {done + 1} of {rows}" if stage.rows < rows else ""

        def progress(share: float) -> None:
            self._terminal.progress(
                (done + min(share, 1) * min(stage.rows, rows - done)) / rows, doing
            )

        progress(0.0)
        kept: list[Record] = []
        saved = self._sort_out(self._runner.run(stage, progress), kept)
        if first := next(saved, None):
            name = f"saved-{state.account.jobs:09d}.records"
            write_records(self._folder.work / name, chain([first], saved))
            state.account.saved.append(name)
        try:
            self._algorithm.absorb(
                state.position, stage, Results(state.problem, kept), state.ledger
            )
        except RunError:
            self._runner.reject()
            raise
        self._runner.accept()
        state.account.jobs += 1

    def _sort_out(self, records: Iterator[Record], kept: list[Record]) -> Iterator[Record]:
        """Yields saved particles, which may not fit in memory. Other results go into `kept`."""
        account = self._state.account
        for record in records:
            if record.kind == Kind.SAVED:
                yield record
            elif record.kind == Kind.TALLY:
                shuffled, compiled, _ = record.tags
                account.bytes_shuffled += shuffled
                account.kernels = sorted({*account.kernels, "compiled" if compiled else "numpy"})
            else:
                kept.append(record)

    def _checkpoint_if_due(self) -> None:
        state, began = self._state, time.monotonic()
        state.bookmark = self._runner.bookmark()
        at_risk = began - self._stored_at
        if state.bookmark is not None:
            checkpoints.save(self._folder.work, state)
        elif self._storing_took < _CHECKPOINT_SHARE * at_risk and worth_storing(
            state.problem.particle_bytes, at_risk
        ):
            checkpoints.save(self._folder.work, state, self._runner.download())
        else:
            return
        self._runner.checkpointed()
        self._stored_at = time.monotonic()
        self._storing_took = self._stored_at - began
