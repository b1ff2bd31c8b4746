"""A fit's own settings as click options."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from mrpf._cli.options import Decorator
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
