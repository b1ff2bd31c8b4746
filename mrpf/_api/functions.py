"""The public functions."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from mrpf._api.kinds import KINDS, kind_of_results, kind_to_resume
from mrpf._api.result import Result
from mrpf._api.scratch import scratch_folder
from mrpf._base.errors import InputError
from mrpf._base.settings import flag, read_settings
from mrpf._base.terminal import Terminal
from mrpf._driver.inputs.config import read_config
from mrpf._driver.inputs.from_fit import combine_over_fit
from mrpf._driver.inputs.objects import Objects
from mrpf._driver.panels.choice import start_run
from mrpf._driver.storage.places import fetch_remote

if TYPE_CHECKING:
    from mrpf._api.backtest_result import Backtest
    from mrpf._api.fit_result import Fit

_Stored = TypeVar("_Stored", bound="Result | Fit | Backtest")


def run(
    config: str | os.PathLike[str] | None = None,
    *,
    model: Any = None,
    data: Any = None,
    covariates: Any = None,
    unit_params: Any = None,
    overwrite: bool = False,
    quiet: bool = False,
    **settings: Any,
) -> Result:
    """Filter `data` with `model`, as `mrpf run` does.

    `model` is a built-in name, a file, or an object or dict with a model file's attributes.
    `data`, `covariates` and `unit_params` are files, arrays, or pandas or Polars frames.
    `settings` are the command's flags with underscores, and `params={...}`; they override `config`.
    Without `out`, nothing is left on disk.

    Raises `InputError` for bad input and `RunError` for a failure while running.
    """
    paths, objects = _sorted_sources(
        model=model, data=data, covariates=covariates, unit_params=unit_params
    )
    chosen = combine_over_fit(
        read_config(config) if config is not None else {},
        read_settings({**settings, **paths}),
        dict.fromkeys(objects),
    )

    def run_in(out: str) -> Result:
        placed = replace(chosen, out=out)
        return Result(start_run(placed, Terminal(quiet), overwrite, Objects(**objects)))

    if chosen.out is None and chosen.save_particles != "none":
        raise InputError("Saved particles need a folder to stay in. Pass out=DIR.")
    return _in_folder(chosen.out, run_in)


def fit(
    config: str | os.PathLike[str] | None = None,
    *,
    model: Any = None,
    data: Any = None,
    covariates: Any = None,
    unit_params: Any = None,
    overwrite: bool = False,
    quiet: bool = False,
    **settings: Any,
) -> "Fit":
    """Estimate the parameters that have priors, as `mrpf fit` does.

    The arguments are those of `run`. `settings` are the command's flags with underscores, and
    `priors={"q": "uniform(0, 5)"}` and `params={...}`. Without `out`, nothing is left on disk.
    """
    from mrpf._api.kinds.fit import load
    from mrpf._driver.fits.prepare import Request
    from mrpf._driver.fits.start import start_fit

    paths, objects = _sorted_sources(
        model=model, data=data, covariates=covariates, unit_params=unit_params
    )
    request = Request.of(config, {**settings, **paths}, **objects)

    def fit_in(out: str) -> "Fit":
        placed = replace(request, settings=replace(request.settings, out=out))
        return load(start_fit(placed, Terminal(quiet), overwrite))

    return _in_folder(request.settings.out, fit_in)


def backtest(
    config: str | os.PathLike[str] | None = None,
    *,
    model: Any = None,
    data: Any = None,
    covariates: Any = None,
    unit_params: Any = None,
    truth: Any = None,
    overwrite: bool = False,
    quiet: bool = False,
    **settings: Any,
) -> "Backtest":
    """Forecast from past rows and score the forecasts, as `mrpf backtest` does.

    The arguments are those of `fit`, and `first` and `horizon` are needed. `truth` is a file or a
    frame. Without `out`, nothing is left on disk.
    """
    from mrpf._api.backtest_result import Backtest
    from mrpf._driver.backtests.request import BacktestRequest
    from mrpf._driver.backtests.start import start_backtest

    paths, objects = _sorted_sources(
        model=model, data=data, covariates=covariates, unit_params=unit_params, truth=truth
    )
    request = BacktestRequest.of(config, {**settings, **paths}, **objects)

    def test_in(out: str) -> Backtest:
        placed = request.with_settings(replace(request.settings, out=out))
        return Backtest(start_backtest(placed, Terminal(quiet), overwrite))

    return _in_folder(request.settings.out, test_in)


def _in_folder(out: str | None, work: Callable[[str], _Stored]) -> _Stored:
    """Without `out`, the folder is a temporary one."""
    if out is not None:
        return work(out)
    with scratch_folder() as folder:
        result = work(folder)
    result.folder = None
    return result


def _sorted_sources(**sources: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those given as paths, and those given as objects."""
    paths = {name: s for name, s in sources.items() if isinstance(s, str | os.PathLike)}
    return paths, {name: s for name, s in sources.items() if name not in paths and s is not None}


def resume(
    folder: str | os.PathLike[str],
    *,
    data: Any = None,
    covariates: Any = None,
    iterations: int | None = None,
    draws: int | None = None,
    last: Any = None,
    truth: Any = None,
    workers: int | None = None,
    model_timeout: float | None = None,
    hadoop: dict[str, Any] | None = None,
    emr: dict[str, Any] | None = None,
    quiet: bool = False,
) -> Any:
    """Finish an interrupted run, fit or backtest, and return what `load` would.

    A finished run, sequential fit or backtest carries on over the new rows of `data`. A finished
    fit carries on to a new total of `iterations` or `draws`, and a backtest to the origin `last`.
    """
    out, terminal = os.fspath(folder), Terminal(quiet)
    where = {"workers": workers, "hadoop": hadoop or None, "emr": emr or None}
    changes = read_settings({**where, "model_timeout": model_timeout})
    given = {"data": data, "covariates": covariates, "iterations": iterations, "draws": draws}
    given |= {"last": last, "truth": truth}
    added = {name: value for name, value in given.items() if value is not None}
    kind = kind_to_resume(fetch_remote(out))
    if foreign := [name for name in added if name not in kind.handler.RESUME_TAKES]:
        taker = next(other for other in KINDS[::-1] if foreign[0] in other.handler.RESUME_TAKES)
        raise InputError(
            f"{flag(foreign[0])} can add to a {taker.name} only, and there is none in {out}."
        )
    return load(kind.handler.resume(out, terminal, changes, added))


def load(folder: str | os.PathLike[str]) -> Any:
    """Read the `Result`, `Fit` or `Backtest` in a folder."""
    path = fetch_remote(os.fspath(folder))
    return kind_of_results(path).handler.load(path)
