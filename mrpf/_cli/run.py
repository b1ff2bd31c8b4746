from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from mrpf._base.terminal import Terminal
from mrpf._cli import options
from mrpf._cli.dry_run import dry_run_option, print_requests
from mrpf._driver.panels.choice import fresh_state, start_run
from mrpf._results.run import describe


@click.command("run")
@options.config_argument
@options.setting_options()
@options.overwrite_option
@dry_run_option
@options.quiet_option
def command(config: str | None, overwrite: bool, dry_run: bool, quiet: bool, **flags: Any) -> None:
    """Filter a series, or with --unit a panel of them.

    CONFIG.toml holds the same settings as the flags, which override it. The name of an example,
    such as nile, works too.
    """
    settings, terminal = options.settings_from(config, flags), Terminal(quiet)
    if dry_run:
        print_requests(settings.runner, partial(fresh_state, settings, terminal), terminal)
        return
    if settings.out is None:
        name = Path(config or settings.model or "").stem
        if settings.from_fit:
            name = f"{Path(settings.from_fit).resolve().name}-fitted"
        settings = replace(settings, out=f"runs/{name}")
    click.echo(describe(start_run(settings, terminal, overwrite)))
    click.echo(f"results in {settings.out}")
