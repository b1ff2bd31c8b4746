"""Jobs launched by mrjob's own runners: `local`, or whichever a job run by hand is given."""

import hashlib
import logging
import shlex
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from importlib import import_module
from itertools import count
from pathlib import Path

from mrpf._base.errors import RunError
from mrpf._base.process import usable_cores
from mrpf._base.records import Damaged, Kind, Record, read_records, write_records
from mrpf._mapreduce.work import Inputs, Job
from mrpf._model.watchdog import timed_out
from mrpf.runners.base import Progress, Session
from mrpf.runners.finished import KeepingRunner, worth_storing
from mrpf.runners.streaming import payload, wire
from mrpf.runners.streaming.lookout import TaskFault, raise_first
from mrpf.runners.streaming.mrjob_compat import StepFailedException, to_lines


class LocalRunner(KeepingRunner):
    def __init__(self, session: Session, mrjob_flags: Sequence[str] | None = None) -> None:
        super().__init__(session)
        payload.require_model_file(self.work)
        self._workers = self.work.settings.workers or usable_cores()
        # mrjob reads #, * and $ in paths as syntax, so its files stay out of the run's folder.
        self._scratch = Path(tempfile.gettempdir(), f"mrpf-{session.run_id}")
        self._flags = mrjob_flags
        if mrjob_flags is None:
            self._flags = [
                *("--runner=local", "--no-conf", f"--num-cores={self._workers}"),
                f"--python-bin={shlex.quote(sys.executable)}",
                f"--local-tmp-dir={self._scratch}",
            ]
            logging.getLogger("mrjob").addHandler(logging.NullHandler())
        self._folders = (self._scratch / f"carried-{number}" for number in count())
        self._carried: Path | None = None
        self._output: Path | None = None

    def upload(self, records: Iterable[Record]) -> None:
        self._store(payload.by_key(records, self._workers, self.work.extent.keys))

    def _store(self, numbered: Iterable[tuple[int, Record]]) -> None:
        if self._carried is None:
            shutil.rmtree(self._scratch, ignore_errors=True)
            self._scratch.mkdir(mode=0o700)
            payload.write_payload(self._scratch / "payload.tar.gz", self.work)
        self._output = next(self._folders)
        payload.write_parts(self._output, numbered)
        self._use_output()

    def download(self) -> Iterator[Record]:
        assert self._carried is not None
        for part in sorted(self._carried.iterdir()):
            with part.open("rb") as lines:
                yield from map(wire.from_line, lines)

    def run(self, job: Job, inputs: Inputs | None, progress: Progress) -> Iterator[Record]:
        if inputs is not None:
            self._store(payload.evenly(inputs, self._workers))
        assert self._carried is not None
        job_file = self._scratch / "job.json"
        partition = wire.Partition(1, self._workers, self.work.extent.keys)
        job_file.write_text(payload.job_description(job, partition))
        module = import_module(self.work.job_module)
        launched = module.JOB(
            [
                *(self._flags or ()),
                "--no-bootstrap-mrjob",
                f"--archives={self._scratch / 'payload.tar.gz'}#{payload.PAYLOAD}",
                *(f"--cmdenv={name}={value}" for name, value in payload.TASK_VARIABLES.items()),
                f"--job={job_file}",
                *map(str, sorted(self._carried.iterdir())),
            ]
        )
        self._output = next(self._folders)
        self._output.mkdir()
        with launched.make_runner() as runner, (self._output / "part-00000").open("wb") as carried:
            self._finished.job = job.fingerprint
            runner.around_map = partial(self._map_once, partition)
            try:
                runner.run()
            except TaskFault as fault:
                if not self.work.may_discard(job, fault.record):
                    raise
                self._output = self._carried
                yield fault.record
                return
            except StepFailedException as failure:
                raise RunError(f"A task failed. {failure}\n{self._last_task_errors()}") from None
            for line in to_lines(runner.cat_output()):
                if line.startswith(b"%d." % Kind.CARRIED):
                    carried.write(line)
                else:
                    yield wire.from_line(line)

    def _map_once(
        self, partition: wire.Partition, task: Callable[[], None], source: Path, output: Path
    ) -> None:
        """Run a map task, unless an earlier driver finished it."""
        with source.open("rb") as file:
            kept = self._finished.path(hashlib.file_digest(file, "sha256").hexdigest()[:16])
        if kept.exists():
            try:
                with output.open("wb") as lines:
                    for record in read_records(kept):
                        lines.write(b"%s\t%s\n" % (partition.key(*record[:2]), wire.encode(record)))
                return
            except Damaged as damage:
                self.session.terminal.warn(f"{damage} That part is being run again.")
        began = time.monotonic()
        folder = output.with_name("wd")  # where mrjob runs the task
        try:
            task()
        finally:
            if (stuck := folder / payload.STUCK_FILE).exists() and stuck.stat().st_size:
                raise timed_out(self.work.settings.model_timeout)
        if (fault := folder / payload.FAULT_FILE).exists():
            raise_first([fault.read_bytes()])  # the other tasks end when their folders are removed
        if worth_storing(output.stat().st_size, time.monotonic() - began):
            with output.open("rb") as written:
                write_records(kept, map(wire.from_line, written))

    def _last_task_errors(self) -> str:
        logs = [path.read_text(errors="replace") for path in self._scratch.rglob("stderr")]
        lines = [line for log in logs for line in log.splitlines() if "reporter:" not in line]
        return "\n".join(lines[-15:])

    def _use_output(self) -> None:
        if self._carried and self._carried != self._output:
            shutil.rmtree(self._carried)
        self._carried = self._output

    def accept(self) -> None:
        self._use_output()
        self._finished.accept()

    def close(self, resumable: bool) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)

    def check(self) -> Iterator[str]:
        yield f"local runner: {self._workers} tasks at a time"


RUNNER = LocalRunner
