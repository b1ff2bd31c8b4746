"""Starting a backtest, and resuming one or carrying it over later origins."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mrpf._backtesting.settings import split_settings
from mrpf._base.errors import InputError
from mrpf._base.settings import combine
from mrpf._base.terminal import Terminal
from mrpf._driver.backtests.prepare import prepare_backtest
from mrpf._driver.backtests.publisher import BacktestPublisher
from mrpf._driver.backtests.request import BacktestRequest
from mrpf._driver.backtests.state import BacktestState
from mrpf._driver.loop import checkpoints, lifecycle
from mrpf._driver.loop.lifecycle import MakeRunner
from mrpf._driver.storage.folder import BACKTEST_RECORD, CHECKPOINT, RunFolder
from mrpf._driver.storage.moved import relocated


def start_backtest(
    request: BacktestRequest,
    terminal: Terminal,
    overwrite: bool = False,
    make_runner: MakeRunner | None = None,
) -> Path:
    def fresh(_: RunFolder) -> BacktestPublisher:
        state = prepare_backtest(request, terminal)
        _announce(state, terminal)
        return BacktestPublisher(state)

    return lifecycle.start(request.settings.out, fresh, terminal, overwrite, make_runner)


def _announce(state: BacktestState, terminal: Terminal) -> None:
    origins, fits = state.views.schedule.origins, len(state.fits.running)
    left = [origins[at].label for at in np.flatnonzero(state.forecasts.pending.any(axis=0))]
    if left:
        span = f"{len(left):,} origins, {left[0]} to {left[-1]}" if left[1:] else left[0]
        after = f", after {fits:,} fit{'s' * (fits > 1)}" if fits else ""
        terminal.say(f"Forecasting from {span}{after}.")


def resume_backtest(
    out: str, terminal: Terminal, changes: dict[str, Any], added: dict[str, Any]
) -> Path:
    """`added` may hold `last`, and the sources data, covariates and truth."""
    with lifecycle.reopened(out, terminal) as folder:
        if unfinished := checkpoints.in_folder(folder.work):
            state = _loaded(unfinished[-1], folder, out, changes)
            terminal.say(f"Going on after job {state.account.jobs}.")
            lifecycle.go_on(BacktestPublisher(state), folder, terminal)
            if not added:
                return folder.path
        if not (folder.path / CHECKPOINT).exists():
            raise InputError(
                f"The backtest in {out} cannot go on without its {CHECKPOINT}. See its "
                f"{BACKTEST_RECORD}, and start anew."
            )
        before = _loaded(folder.path / CHECKPOINT, folder, out, changes)
        terminal.warnings.clear()
        request, gone = _read_again(before.request, added, terminal)
        state = prepare_backtest(request, terminal, before)
        # They may be back by the next time.
        state.work.backtest = replace(
            state.work.backtest, truth=gone.pop("truth", state.work.backtest.truth)
        )
        state.work.settings = combine(vars(state.work.settings), gone)
        unchanged = np.array_equal(state.forecasts.lines, before.forecasts.lines, equal_nan=True)
        if state.finished and unchanged and not added and folder.status() == "complete":
            terminal.say("This backtest is already complete. Its data has no new rows.")
            return folder.path
        state.account = before.account
        _announce(state, terminal)
        state.source = before.source
        lifecycle.carry_on(BacktestPublisher(state), folder, terminal)
    return folder.path


def _loaded(path: Path, folder: RunFolder, out: str, changes: dict[str, Any]) -> BacktestState:
    state = checkpoints.load(path, BacktestState, is_final=path.name == CHECKPOINT)
    work = state.work
    truth = relocated({"out": work.settings.out, "data": work.backtest.truth}, folder.path)["data"]
    # The folder may have been copied or moved since, and must not publish to its old place.
    here = {"out": out if "://" in out else str(folder.path)}
    work.settings = combine(vars(work.settings), changes, here)
    work.backtest = replace(work.backtest, truth=truth)
    state.request = replace(state.request.with_settings(work.settings), backtest=work.backtest)
    return state


def _read_again(
    request: BacktestRequest, added: dict[str, Any], terminal: Terminal
) -> tuple[BacktestRequest, dict[str, str]]:
    """With what was given. Also the files that have gone, whose stored rows stay in use."""
    paths = {**vars(request.settings), "truth": request.backtest.truth}
    objects, gone = {}, {}
    for name in ("data", "covariates", "unit_params", "truth"):
        if isinstance(given := added.get(name), str | os.PathLike):
            paths[name] = os.fspath(given)
        elif given is not None:
            paths[name], objects[name] = None, given
        elif paths[name] and "://" not in paths[name] and not os.path.exists(paths[name]):
            terminal.say(f"{paths[name]} is not there, so it is taken as it was last read.")
            gone[name], paths[name] = paths[name], None
    last, _ = split_settings({"last": added.get("last")})
    backtest = replace(request.backtest, truth=paths.pop("truth"), **last)
    fit = replace(request.fit, settings=combine(paths), objects=objects)
    return BacktestRequest(backtest, fit), gone
