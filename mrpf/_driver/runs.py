"""Starting a run, resuming one, and seeing either through to its results."""

import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mrpf._base.errors import InputError, RunError, explain_system_error
from mrpf._base.process import filtering
from mrpf._base.records import write_document
from mrpf._base.series import Series
from mrpf._base.settings import Settings, combine
from mrpf._base.terminal import Terminal
from mrpf._driver import checkpoints, extension, outputs, places, saved
from mrpf._driver.checkpoints import State
from mrpf._driver.diagnostics import diagnose
from mrpf._driver.folder import CHECKPOINT, PARTICLES, RECORD, SERIES, SUMMARY, RunFolder
from mrpf._driver.loop import Loop
from mrpf._driver.prepare import prepare
from mrpf._driver.reading import load_series
from mrpf._model.faults import ModelFault
from mrpf.runners import runner_class
from mrpf.runners.base import Runner, Session

MakeRunner = Callable[[Session], Runner]


@contextmanager
def _explained(terminal: Terminal) -> Iterator[None]:
    try:
        with filtering():
            yield
    except (OSError, MemoryError) as error:
        raise RunError(
            f"{explain_system_error(error)} Finished work is kept: mrpf resume goes on from it."
        ) from None
    finally:
        terminal.end_progress()


def start_run(
    settings: Settings,
    terminal: Terminal,
    overwrite: bool = False,
    model_source: object = None,
    data_source: object = None,
    make_runner: MakeRunner | None = None,
) -> Path:
    """Returns the folder on this machine that holds the results."""
    assert settings.out is not None
    began = time.monotonic()
    with _explained(terminal):
        folder = RunFolder(places.local_folder(settings.out).absolute())
        state = State.fresh(prepare(settings, terminal, model_source, data_source))
        saved.check_room(state.problem, folder.path)
        runner = _runner(state, folder, terminal, False, make_runner)
        places.claim_remote(state.problem.settings, overwrite)
        with folder.locked():
            folder.claim(overwrite)
            folder.runner.mkdir(parents=True)
            checkpoints.save(folder.work, state)
            _finish(state, runner, folder, terminal, began)
    return folder.path


def resume_run(out: str, terminal: Terminal, data: object, changes: dict[str, Any]) -> Path:
    """`data` is a path, an array or a frame that begins with the run's own rows.

    `changes` are settings that have no bearing on the numbers.
    """
    folder = RunFolder(places.fetch_remote(out).absolute())
    if not (checkpoints.in_folder(folder.work) or (folder.path / RECORD).is_file()):
        raise InputError(f"There is no run in {out}. Give the folder that was passed to --out.")
    with _explained(terminal), folder.locked():
        unfinished = checkpoints.in_folder(folder.work)
        if not unfinished and data is None and folder.status() == "complete":
            terminal.say("This run is already complete.")
            return folder.path
        if not unfinished and not (folder.path / CHECKPOINT).exists():
            if folder.status() != "complete":
                raise InputError(
                    f"The run in {out} cannot go on. See its {RECORD}, and start anew."
                )
            extension.require_last_particles(False)
        state = (
            checkpoints.load(unfinished[-1])
            if unfinished
            else checkpoints.load(folder.path / CHECKPOINT, is_final=True)
        )
        # The folder may have been copied or moved since, and must not publish to its old place.
        here = {"out": out if "://" in out else str(folder.path)}
        state.problem.settings = combine(vars(state.problem.settings), changes, here)
        series, path = _data_again(state, data)
        longer = data is not None and series is not None and len(series) > state.problem.rows
        if longer:
            extension.require_last_particles(state.problem.keeps_last_particles)
        if unfinished:
            terminal.say(f"Going on from row {min(state.position.rows)} of {state.problem.rows}.")
            folder.runner.mkdir(exist_ok=True)
            _finish(
                state, _runner(state, folder, terminal, True), folder, terminal, time.monotonic()
            )
        elif not longer:
            terminal.say("There are no new rows.")
        if longer:
            assert series is not None
            _extend(replace(state, source=folder.path / CHECKPOINT), series, path, folder, terminal)
    return folder.path


def _data_again(state: State, data: object) -> tuple[Series | None, str | None]:
    """The given data, or else the run's own file if it is still there, checked against the run."""
    problem = state.problem
    settings, source = problem.settings, data
    if isinstance(data, str | os.PathLike):
        path = os.fspath(data)
        settings, source = (
            replace(settings, data=path if "://" in path else os.path.abspath(path)),
            None,
        )
    elif data is not None:
        settings = replace(settings, data=None)
    elif not (settings.data and Path(settings.data).is_file()):
        return None, None
    series, _ = load_series(settings, problem.model, source)
    extension.require_same_start(problem, series, settings.data or "the data")
    return series, settings.data


def _extend(
    state: State, series: Series, path: str | None, folder: RunFolder, terminal: Terminal
) -> None:
    began = time.monotonic()
    terminal.say(f"Carrying on over {len(series) - state.problem.rows} new rows.")
    state = extension.extended(state, series, path)
    saved.check_room(state.problem, folder.path, state.account.continues)
    runner = _runner(state, folder, terminal, False)
    folder.clear_work()
    folder.runner.mkdir(parents=True)
    state.source = checkpoints.save(folder.work, state, state.stored_particles())
    _finish(state, runner, folder, terminal, began)


def _runner(
    state: State,
    folder: RunFolder,
    terminal: Terminal,
    resumed: bool,
    make: MakeRunner | None = None,
) -> Runner:
    session = Session(state.problem, state.account.run_id, folder.runner, resumed, terminal)
    return (make or runner_class(state.problem.settings.runner))(session)


def _finish(
    state: State, runner: Runner, folder: RunFolder, terminal: Terminal, began: float
) -> None:
    def mark(status: str, error: str | None = None) -> None:
        # An earlier run's results keep their own record until these replace them.
        if not folder.has_results():
            outputs.write_record(folder.path / RECORD, state, status, error)

    resumable = True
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
        error = _publish(state, folder, terminal)
    except BaseException as failure:
        with suppress(OSError):
            mark("failed" if isinstance(failure, Exception) else "interrupted", str(failure))
            if isinstance(failure, ModelFault) and folder.has_results() and not resumable:
                folder.clear_work()
        raise
    if error:
        raise RunError(error)


def _publish(state: State, folder: RunFolder, terminal: Terminal) -> str | None:
    """Returns why the run stopped short, if it did."""
    problem, staging = state.problem, folder.staging
    for warning in diagnose(state):
        terminal.warn(warning)
    state.account.warnings = list(dict.fromkeys(terminal.warnings))
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    outputs.write_summary(staging / SUMMARY, state)
    write_document(staging / SERIES, vars(problem.series))

    error, rows = None, saved.rows_to_save(problem)
    if state.ledger.impossible:
        row = state.ledger.rows
        values = ", ".join(f"{value:.10g}" for value in problem.series.observations[row])
        error = (
            f"Every particle is impossible at time {problem.series.labels[row]} (row {row + 1}, "
            f"data {values}). The {row} rows before it are in {folder.path / SUMMARY}. "
            "Check that row and the parameters, or use more particles."
        )
        rows = range(1, state.account.continues + 1)
    elif problem.keeps_last_particles:
        assert state.source is not None
        saved.assemble(problem, (folder.work / n for n in state.account.saved), staging / PARTICLES)
        try:
            os.link(state.source, staging / CHECKPOINT)
        except OSError:
            shutil.copyfile(state.source, staging / CHECKPOINT)
    outputs.write_record(staging / RECORD, state, "failed" if error else "complete", error)
    kept = [CHECKPOINT, *(f"{PARTICLES}/{saved.file_name(row)}" for row in rows)]
    folder.publish(set(kept) if state.account.continues else set())
    places.publish_remote(problem.settings, folder.path)
    folder.clear_work()
    return error
