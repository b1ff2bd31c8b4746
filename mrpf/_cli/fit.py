from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from mrpf._api.kinds.fit import load
from mrpf._base.terminal import Terminal
from mrpf._cli import options
from mrpf._cli.dry_run import dry_run_option, print_requests
from mrpf._driver.fits.choice import fresh_fit
from mrpf._driver.fits.prepare import Request
from mrpf._driver.fits.start import start_fit
from mrpf._driver.inputs.resolving import SHARED_SETTINGS
from mrpf._fitting.settings import FitSettings


@click.command("fit")
@options.config_argument
@options.setting_options(of=FitSettings)
@options.setting_options(*SHARED_SETTINGS)
@options.overwrite_option
@dry_run_option
@options.quiet_option
def command(config: str | None, overwrite: bool, dry_run: bool, quiet: bool, **flags: Any) -> None:
    """Estimate the parameters that have priors. --param holds one fixed.

    CONFIG.toml holds the same settings as the flags, which override it. To begin: mrpf fit nile
    """
    request, terminal = Request.of(config, options.given(flags)), Terminal(quiet)
    settings = request.settings
    if dry_run:
        print_requests(settings.runner, partial(fresh_fit, request, terminal), terminal)
        return
    if settings.out is None:
        settings = replace(settings, out=f"fits/{Path(config or settings.model or '').stem}")
    click.echo(load(start_fit(replace(request, settings=settings), terminal, overwrite)))
    click.echo(f"results in {settings.out}")
