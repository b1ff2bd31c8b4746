"""A fit's own settings as click options."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from mrpf._cli.options import Decorator
from mrpf._driver.config import FIT_KEYS, read_whole_config
from mrpf._driver.fit_prepare import SHARED_SETTINGS, Request
from mrpf._fitting.settings import FitSettings


def fit_options(without: tuple[str, ...] = ()) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for setting in reversed(fields(FitSettings)):
            about = setting.metadata
            if setting.name not in without:
                function = click.option(
                    f"--{about.get('flag', setting.name)}",
                    setting.name,
                    metavar=about["metavar"],
                    multiple="repeats" in about,
                    help=about["help"] + " Repeats." * ("repeats" in about),
                )(function)
        return function

    return decorate


def given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value not in (None, ())}


def take_fit_flags(config: str | None, flags: dict[str, Any]) -> dict[str, Any] | None:
    """Remove a fit's own flags. None if neither they nor a config's method ask for a fit."""
    own = given({name: flags.pop(name) for name in FIT_KEYS if name in flags})
    return own if own or (config and "method" in read_whole_config(config)[1]) else None


def fit_request(config: str | None, own: dict[str, Any], flags: dict[str, Any]) -> Request:
    """For a command that has a run's flags too."""
    shared = {name: flags[name] for name in flags if name in (*SHARED_SETTINGS, "particles")}
    return Request.of(config, {**given(shared), **own})
