from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from mrpf._backtesting.settings import BacktestSettings
from mrpf._base.terminal import Terminal
from mrpf._cli import options
from mrpf._cli.dry_run import dry_run_option, print_requests
from mrpf._driver.backtests.prepare import prepare_backtest
from mrpf._driver.backtests.request import BacktestRequest
from mrpf._driver.backtests.start import start_backtest
from mrpf._driver.inputs.resolving import SHARED_SETTINGS
from mrpf._fitting.settings import FitSettings
from mrpf._results.backtest import StoredBacktest


@click.command("backtest")
@options.config_argument
@options.setting_options(of=BacktestSettings)
@options.setting_options(*SHARED_SETTINGS)
@options.setting_options(without=("particles", "profile"), of=FitSettings)
@options.overwrite_option
@dry_run_option
@options.quiet_option
def command(config: str | None, overwrite: bool, dry_run: bool, quiet: bool, **flags: Any) -> None:
    """Forecast from past rows with the data as it then stood, and score the forecasts.

    CONFIG.toml holds the same settings as the flags, which override it. To begin:
    mrpf backtest weekly-counts
    """
    request, terminal = BacktestRequest.of(config, options.given(flags)), Terminal(quiet)
    settings = request.settings
    if dry_run:
        print_requests(
            settings.runner, partial(prepare_backtest, request, terminal), terminal, "plan"
        )
        return
    if settings.out is None:
        settings = replace(settings, out=f"backtests/{Path(config or settings.model or '').stem}")
    click.echo(StoredBacktest(start_backtest(request.with_settings(settings), terminal, overwrite)))
    click.echo(f"results in {settings.out}")
