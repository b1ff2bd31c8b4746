"""Settings as click options."""

from collections.abc import Callable
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import click

from mrpf._base.errors import InputError
from mrpf._base.settings import Settings, flag, read_settings
from mrpf._base.values import whole
from mrpf._driver.inputs.from_fit import combine_over_fit

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

quiet_option = click.option("-q", "--quiet", is_flag=True, help="Show no notes and no progress.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace what is already there.")
config_argument = click.argument("config", required=False, metavar="[CONFIG.toml]")


def setting_options(*only: str, without: tuple[str, ...] = (), of: Any = Settings) -> Decorator:
    """Values stay text, so that flags, configs and Python share one set of checks."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for setting in reversed(fields(of)):
            if (only and setting.name not in only) or setting.name in without:
                continue
            about, repeats = setting.metadata["help"], setting.metadata.get("repeats", False)
            spelt = flag(setting.metadata.get("flag", setting.name))
            if setting.metadata.get("switch"):
                both = f"{spelt}/--no-{setting.name}"
                function = click.option(both, default=None, help=about)(function)
                continue
            if repeats:
                about += " Repeats."
            elif setting.default not in (None, MISSING):
                about += f"  [{setting.default}]"
            function = click.option(
                spelt,
                setting.name,
                metavar=setting.metadata["metavar"],
                multiple=repeats,
                help=about,
            )(function)
        return function

    return decorate


def settings_from(config: str | None, flags: dict[str, Any], **defaults: Any) -> Settings:
    layers = [defaults]
    if config is not None:
        from mrpf._driver.inputs.config import read_config

        layers.append(read_config(config))
    return combine_over_fit(*layers, read_settings(given(flags)))


def given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value not in (None, ())}


def new_file(name: str, overwrite: bool) -> Path:
    path = Path(name)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give --out the name of a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another --out, or pass --overwrite.")
    return path


def counts(name: str, spelt: str) -> list[int]:
    """A comma-separated list of positive whole numbers."""
    try:
        return sorted({whole(1, 10**11)(item) for item in spelt.split(",")})
    except ValueError:
        raise InputError(f"{name} must list whole numbers, as in 1,2,4; not {spelt!r}.") from None
