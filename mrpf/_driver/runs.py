"""Starting a filter's run, and resuming one."""

import os
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from mrpf._base.errors import InputError
from mrpf._base.series import Series
from mrpf._base.settings import Settings, combine
from mrpf._base.terminal import Terminal
from mrpf._driver import checkpoints, extension, lifecycle, saved
from mrpf._driver.folder import CHECKPOINT, RECORD
from mrpf._driver.lifecycle import MakeRunner
from mrpf._driver.prepare import prepare
from mrpf._driver.reading import load_series
from mrpf._driver.run_publisher import RunPublisher
from mrpf._driver.run_state import RunState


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
    with lifecycle.explained(terminal):
        folder = lifecycle.folder_for(settings.out)
        state = RunState.fresh(prepare(settings, terminal, model_source, data_source))
        saved.check_room(state.problem, folder.path)
        lifecycle.start(RunPublisher(state), folder, terminal, overwrite, began, make_runner)
    return folder.path


def resume_run(out: str, terminal: Terminal, data: object, changes: dict[str, Any]) -> Path:
    """`data` is a path, an array or a frame that begins with the run's own rows.

    `changes` are settings that have no bearing on the numbers.
    """
    with lifecycle.reopened(out, terminal) as folder:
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
            checkpoints.load(unfinished[-1], RunState)
            if unfinished
            else checkpoints.load(folder.path / CHECKPOINT, RunState, is_final=True)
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
            lifecycle.go_on(RunPublisher(state), folder, terminal)
        elif not longer:
            terminal.say("There are no new rows.")
        if longer:
            assert series is not None
            terminal.say(f"Carrying on over {len(series) - state.problem.rows} new rows.")
            state = extension.extended(
                replace(state, source=folder.path / CHECKPOINT), series, path
            )
            saved.check_room(state.problem, folder.path, state.account.continues)
            lifecycle.carry_on(RunPublisher(state), folder, terminal)
    return folder.path


def _data_again(state: RunState, data: object) -> tuple[Series | None, str | None]:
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
