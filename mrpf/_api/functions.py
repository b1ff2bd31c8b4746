"""The public functions."""

import os
from dataclasses import replace
from tempfile import TemporaryDirectory
from typing import Any

from mrpf._api.result import Result
from mrpf._base.errors import InputError
from mrpf._base.settings import combine, read_settings
from mrpf._base.terminal import Terminal
from mrpf._driver.config import read_config
from mrpf._driver.places import fetch_remote
from mrpf._driver.runs import resume_run, start_run


def run(
    config: str | os.PathLike[str] | None = None,
    *,
    model: Any = None,
    data: Any = None,
    overwrite: bool = False,
    quiet: bool = False,
    **settings: Any,
) -> Result:
    """Filter `data` with `model`, as `mrpf run` does.

    `model` is a built-in name, a file, or an object or dict with a model file's attributes.
    `data` is a file, an array, or a pandas or Polars frame. `settings` are the command's flags
    with underscores, and `params={...}`; they override `config`. Without `out`, nothing is left
    on disk. Raises `InputError` for bad input and `RunError` for a failure while running.
    """
    sources = {"model": model, "data": data}
    paths = {name: s for name, s in sources.items() if isinstance(s, str | os.PathLike)}
    objects = {name: s for name, s in sources.items() if name not in paths and s is not None}
    chosen = combine(
        read_config(config) if config is not None else {},
        read_settings({**settings, **paths}),
        dict.fromkeys(objects),
    )

    def run_in(out: str) -> Result:
        given = objects.get("model"), objects.get("data")
        return Result(start_run(replace(chosen, out=out), Terminal(quiet), overwrite, *given))

    if chosen.out is not None:
        return run_in(chosen.out)
    if chosen.save_particles != "none":
        raise InputError("Saved particles need a folder to stay in. Pass out=DIR.")
    with TemporaryDirectory(prefix="mrpf-") as folder:
        result = run_in(folder)
    result.folder = None
    return result


def resume(
    folder: str | os.PathLike[str],
    *,
    data: Any = None,
    workers: int | None = None,
    hadoop: dict[str, Any] | None = None,
    emr: dict[str, Any] | None = None,
    quiet: bool = False,
) -> Result:
    """Finish an interrupted run, or carry a finished one on over the new rows of `data`."""
    changes = read_settings({"workers": workers, "hadoop": hadoop or None, "emr": emr or None})
    return Result(resume_run(os.fspath(folder), Terminal(quiet), data, changes))


def load(folder: str | os.PathLike[str]) -> Result:
    """Read the results in a run's folder."""
    return Result(fetch_remote(os.fspath(folder)))
