"""Seeing a run or a fit through: its folder, its runner, its loop and its results."""

import os
import shutil
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import ClassVar, NamedTuple

from mrpf._base.errors import InputError, RunError, explain_system_error
from mrpf._base.process import filtering
from mrpf._base.terminal import Terminal
from mrpf._driver.loop import checkpoints
from mrpf._driver.loop.jobs import Loop
from mrpf._driver.loop.state import State
from mrpf._driver.storage import places
from mrpf._driver.storage.folder import CHECKPOINT, RunFolder
from mrpf._model.faults import ModelFault
from mrpf.runners import runner_class
from mrpf.runners.base import Runner, Session

MakeRunner = Callable[[Session], Runner]


class Staged(NamedTuple):
    error: str | None = None  # why the results stop short, if they do
    kept: frozenset[str] = frozenset()  # files of the earlier results that still belong
    with_checkpoint: bool = False  # whether to publish the last checkpoint, to carry on from


class Publisher(ABC):
    """Writes the files that a state ends in."""

    record: ClassVar[str]  # the file that says what the folder holds, and its status
    state: State

    @abstractmethod
    def files(self) -> list[str]:
        """The tables that it will write, which must not replace a user's own files unasked."""

    @abstractmethod
    def write_record(self, path: Path, status: str, error: str | None = None) -> None: ...

    @abstractmethod
    def stage(self, folder: RunFolder, terminal: Terminal) -> Staged:
        """Warn of what is doubtful, and write all results but the record in `folder.staging`."""


@contextmanager
def explained(terminal: Terminal) -> Iterator[None]:
    try:
        with filtering():
            yield
    except (OSError, MemoryError) as error:
        raise RunError(
            f"{explain_system_error(error)} Finished work is kept: mrpf resume goes on from it."
        ) from None
    finally:
        terminal.end_progress()


def start(
    out: str | None,
    fresh: Callable[[RunFolder], Publisher],
    terminal: Terminal,
    overwrite: bool,
    make_runner: MakeRunner | None,
) -> Path:
    """Prepare a state, claim `out` and finish. Returns the results' folder on this machine."""
    assert out is not None
    began = time.monotonic()
    with explained(terminal):
        folder = RunFolder(places.local_folder(out).absolute())
        state = (publisher := fresh(folder)).state
        runner = _runner(state, folder, terminal, False, make_runner)
        with places.locked_remote(state.work.settings):
            places.claim_remote(state.work.settings, overwrite, publisher.files())
            with folder.locked():
                folder.claim(overwrite, publisher.files())
                folder.runner.mkdir(parents=True)
                checkpoints.save(folder.work, state)
                _finish(publisher, runner, folder, terminal, began)
    return folder.path


@contextmanager
def reopened(out: str, terminal: Terminal) -> Iterator[RunFolder]:
    """The folder of an earlier run or fit, locked."""
    folder = RunFolder(places.fetch_remote(out).absolute())
    if not (checkpoints.in_folder(folder.work) or folder.record()):
        raise InputError(f"There is no run in {out}. Give the folder that was passed to --out.")
    with explained(terminal), folder.locked():
        yield folder


def go_on(publisher: Publisher, folder: RunFolder, terminal: Terminal) -> None:
    """Finish a state that was loaded from an unfinished checkpoint."""
    folder.runner.mkdir(exist_ok=True)
    runner = _runner(publisher.state, folder, terminal, True)
    with places.locked_remote(publisher.state.work.settings):
        _finish(publisher, runner, folder, terminal, time.monotonic())


def carry_on(publisher: Publisher, folder: RunFolder, terminal: Terminal) -> None:
    """Finish a state that was loaded from finished results, and given more to do."""
    state, began = publisher.state, time.monotonic()
    runner = _runner(state, folder, terminal, False)
    with places.locked_remote(state.work.settings):
        folder.clear_work()
        folder.runner.mkdir(parents=True)
        state.source = checkpoints.save(folder.work, state, state.carried_records())
        _finish(publisher, runner, folder, terminal, began)


def _runner(
    state: State,
    folder: RunFolder,
    terminal: Terminal,
    resumed: bool,
    make: MakeRunner | None = None,
) -> Runner:
    session = Session(state.work, state.account.run_id, folder.runner, resumed, terminal)
    return (make or runner_class(state.work.settings.runner))(session)


def _finish(
    publisher: Publisher, runner: Runner, folder: RunFolder, terminal: Terminal, began: float
) -> None:
    def mark(status: str, error: str | None = None) -> None:
        # An earlier run's results keep their own record until these replace them.
        if not folder.has_results():
            publisher.write_record(folder.path / publisher.record, status, error)

    state, resumable = publisher.state, True
    try:
        try:
            mark("running")
            if not state.finished:
                Loop(state, runner, folder, terminal).run(began)
            resumable = False
        except ModelFault:
            resumable = folder.has_finished_work()
            raise
        finally:
            terminal.end_progress()
            runner.close(resumable)
        error = _publish(publisher, folder, terminal)
    except BaseException as failure:
        with suppress(OSError):
            mark("failed" if isinstance(failure, Exception) else "interrupted", str(failure))
            if isinstance(failure, ModelFault) and folder.has_results() and not resumable:
                folder.clear_work()
        raise
    if error:
        raise RunError(error)


def _publish(publisher: Publisher, folder: RunFolder, terminal: Terminal) -> str | None:
    """Returns why the work stopped short, if it did."""
    state, staging = publisher.state, folder.staging
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    error, kept, with_checkpoint = publisher.stage(folder, terminal)
    if with_checkpoint:
        assert state.source is not None
        try:
            os.link(state.source, staging / CHECKPOINT)
        except OSError:
            shutil.copyfile(state.source, staging / CHECKPOINT)
    state.account.warnings = list(dict.fromkeys(terminal.warnings))
    publisher.write_record(staging / publisher.record, "failed" if error else "complete", error)
    for note in folder.publish(kept):
        terminal.say(note)
    places.publish_remote(state.work.settings, folder.path)
    folder.clear_work()
    return error
