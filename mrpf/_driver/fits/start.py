"""Starting a fit, and resuming or lengthening one."""

from pathlib import Path
from typing import Any

from mrpf._base.errors import InputError
from mrpf._base.terminal import Terminal
from mrpf._driver.fits.choice import fresh_fit, publisher_of
from mrpf._driver.fits.prepare import Request
from mrpf._driver.fits.sequential import carried_on, update_of
from mrpf._driver.fits.state import FitState
from mrpf._driver.inputs.fitted import read_record, readable
from mrpf._driver.loop import checkpoints, lifecycle
from mrpf._driver.loop.lifecycle import MakeRunner, Publisher
from mrpf._driver.runs.resuming import placed
from mrpf._driver.storage.folder import CHECKPOINT, FIT_RECORD, RunFolder
from mrpf._fitting.derived import Derived
from mrpf._fitting.rounds import listed
from mrpf._fitting.settings import FitSettings, split_settings


def start_fit(
    request: Request,
    terminal: Terminal,
    overwrite: bool = False,
    make_runner: MakeRunner | None = None,
) -> Path:
    def fresh(_: RunFolder) -> Publisher:
        state = fresh_fit(request, terminal)
        state.say, space = terminal.say, state.work.target.space
        terminal.say(f"Estimating {listed(state.work.estimated)}.")
        # Only the end of the fit needs derived_params, which is late to hear of a slip in it.
        for note in Derived(state.work.model, space, space.natural(space.quantiles(0.5))).warnings:
            terminal.say(f"At the priors' medians, {note}")
        return publisher_of(state)

    return lifecycle.start(request.settings.out, fresh, terminal, overwrite, make_runner)


def resume_fit(
    out: str, terminal: Terminal, changes: dict[str, Any], added: dict[str, Any]
) -> Path:
    """`added` may hold a new total of iterations or draws, and newer data and covariates.

    `changes` bear on no number.
    """
    asked, others = split_settings(added)
    given = {name: source for name, source in others.items() if source is not None}
    with lifecycle.reopened(out, terminal) as folder:
        unfinished = checkpoints.in_folder(folder.work)
        is_done = not (unfinished or asked or given) and folder.status() == "complete"
        if is_done and _record(folder.path)["method"] != "sequential":
            terminal.say("This fit is already complete. --iterations or --draws adds to it.")
            return folder.path
        if not unfinished and not (folder.path / CHECKPOINT).exists():
            raise InputError(
                f"The fit in {out} cannot go on without its {CHECKPOINT}. See its {FIT_RECORD}, "
                "and start anew."
            )
        path = unfinished[-1] if unfinished else folder.path / CHECKPOINT
        state = checkpoints.load(path, FitState, is_final=not unfinished)
        state.work.settings = placed(state.work.settings, changes, out, folder)
        FitSettings(method=state.work.fit.method, **asked)
        is_panel = state.work.settings.unit is not None
        if given and is_panel:
            raise InputError("A panel's fit takes no new rows. Start another with mrpf fit --data.")
        wanted = (given or is_done) and not is_panel
        update = update_of(state.work, given, terminal) if wanted else None
        for name, goal in asked.items():
            state = _with_goal(state, name, goal, None if unfinished else folder.path)
        state.say = terminal.say
        if unfinished:
            terminal.say(f"Going on after job {state.account.jobs}.")
            # A goal given now must outlast another interruption.
            state.source = checkpoints.save(folder.work, state)
            told = list(terminal.warnings)
            lifecycle.go_on(publisher_of(state), folder, terminal)
            if update:
                terminal.warnings[:] = told  # the others were about the shorter data
        if update:
            lifecycle.carry_on(publisher_of(carried_on(state, update, terminal)), folder, terminal)
        elif not unfinished and (asked or folder.status() != "complete"):
            lifecycle.carry_on(publisher_of(state), folder, terminal)
        elif not unfinished:
            terminal.say("This fit is already complete, and there are no new rows.")
    return folder.path


def _record(folder: Path) -> dict[str, Any]:
    with readable(folder):
        return read_record(folder)


def _with_goal(state: FitState, name: str, goal: int, finished: Path | None) -> FitState:
    """`finished` is the folder of its results, if it has ended."""
    if not finished and goal == state.goals[-1]:
        return state
    reached = _record(finished)[name] if finished else state.goals[-1] or 0
    if goal <= reached:
        raise InputError(
            f"--{name} is the total wanted, and this fit already has {reached:,}. "
            f"For {goal:,} more, pass --{name} {reached + goal}."
        )
    return state.with_goal(goal)
