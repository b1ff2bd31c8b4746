"""A small, throwaway run of a problem, for checking a runner or for timing it."""

import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Generic, NamedTuple

from mrpf._base.terminal import Terminal
from mrpf._driver.checkpoints import SomeState
from mrpf._driver.folder import RunFolder
from mrpf._driver.loop import Loop
from mrpf._driver.run_state import RunState
from mrpf.algorithms.layout import Layout
from mrpf.algorithms.problem import Problem
from mrpf.runners import runner_class
from mrpf.runners.base import Session

_TINY_SET = 100


class Rehearsal(NamedTuple, Generic[SomeState]):
    state: SomeState
    job_seconds: list[float]
    seconds: float  # in all, with the runner's start and end
    tasks: int  # at a time, on a cluster


def tiny_layout(problem: Problem, sets: int) -> Layout:
    return Layout(1, sets, problem.layout.set_size if problem.policy else _TINY_SET, 1)


def rehearse(problem: Problem, rows: int, layout: Layout, **changes: Any) -> Rehearsal[RunState]:
    settings = replace(problem.settings, save_particles="none", forecast=0, **changes)
    series = problem.series.head(min(rows, problem.rows))
    small = replace(problem, settings=settings, series=series, layout=layout)
    return rehearse_state(RunState.fresh(small))


def rehearse_state(state: SomeState) -> Rehearsal[SomeState]:
    began, terminal = time.monotonic(), Terminal(quiet=True)
    with TemporaryDirectory(prefix="mrpf-") as path:
        folder = RunFolder(Path(path))
        folder.runner.mkdir(parents=True)
        session = Session(state.work, state.account.run_id, folder.runner, False, terminal)
        runner = runner_class(state.work.settings.runner)(session)
        loop = Loop(state, runner, folder, terminal)
        try:
            loop.run(began)
            tasks = getattr(runner, "slots", 1)
        finally:
            runner.close(resumable=False)
    return Rehearsal(state, loop.job_seconds, time.monotonic() - began, tasks)
