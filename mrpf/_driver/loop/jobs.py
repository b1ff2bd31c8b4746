"""The loop of jobs: ask the state, tell the runner, keep the results safe."""

import time
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from mrpf._base.errors import RunError
from mrpf._base.records import Kind, Record, write_records
from mrpf._base.terminal import Terminal
from mrpf._driver.loop import checkpoints
from mrpf._driver.loop.state import State
from mrpf._driver.storage.folder import RunFolder
from mrpf._mapreduce.work import Job, Tally
from mrpf.runners.base import Runner
from mrpf.runners.finished import worth_storing

# A checkpoint waits until it would cost at most this share of the work since the last.
_CHECKPOINT_SHARE = 0.05


class Loop:
    def __init__(self, state: State, runner: Runner, folder: RunFolder, terminal: Terminal) -> None:
        self._state, self._runner, self._folder, self._terminal = state, runner, folder, terminal
        self._stored_at = time.monotonic()
        self._storing_took = 0.0
        self.job_seconds: list[float] = []

    def run(self, began: float) -> None:
        """Run to the last job, and end on a checkpoint that needs no runner."""
        state, runner = self._state, self._runner
        seconds_before = state.account.seconds
        if state.bookmark is not None:
            runner.restore(state.bookmark)
        elif state.carries:
            runner.upload(state.carried_records())
        while not state.finished:
            job_began = time.monotonic()
            self._job(state.next_job(runner.costly_jobs))
            self.job_seconds.append(time.monotonic() - job_began)
            if not state.finished and state.carries and runner.work.settings.rewrite == "driver":
                transfer_began = time.monotonic()
                runner.upload(runner.download())
                state.account.transfer_seconds += time.monotonic() - transfer_began
            state.account.seconds = seconds_before + time.monotonic() - began
            if not state.finished:
                self._checkpoint_if_due()
        state.bookmark = None
        state.source = self._save()

    def _job(self, job: Job) -> None:
        state = self._state

        def progress(share: float) -> None:
            self._terminal.progress(*state.progress(job, min(share, 1)))

        self._terminal.replan(state.progress(job, 0.0)[0])
        progress(0.0)
        kept: list[Record] = []
        saved = self._sort_out(self._runner.run(job, state.inputs(job), progress), kept)
        if first := next(saved, None):
            name = f"saved-{state.account.jobs:09d}.records"
            write_records(self._folder.work / name, chain([first], saved))
            state.account.saved.append(name)
        progress(1.0)
        try:
            state.absorb(job, kept)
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
                shuffled, compiled, _ = Tally(*record.tags)
                account.bytes_shuffled += shuffled
                account.kernels = sorted({*account.kernels, "compiled" if compiled else "numpy"})
            else:
                kept.append(record)

    def _save(self) -> Path:
        carried = self._runner.download() if self._state.carries else ()
        return checkpoints.save(self._folder.work, self._state, carried)

    def _checkpoint_if_due(self) -> None:
        state, began = self._state, time.monotonic()
        state.bookmark = self._runner.bookmark()
        at_risk = began - self._stored_at
        if state.bookmark is not None:
            checkpoints.save(self._folder.work, state)
        elif self._storing_took < _CHECKPOINT_SHARE * at_risk and worth_storing(
            self._runner.work.extent.carried_bytes, at_risk
        ):
            self._save()
        else:
            return
        self._runner.checkpointed()
        self._stored_at = time.monotonic()
        self._storing_took = self._stored_at - began
