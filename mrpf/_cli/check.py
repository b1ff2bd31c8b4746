import sys
from typing import Any

import click

from mrpf._base.process import filtering
from mrpf._base.terminal import Terminal
from mrpf._cli import options
from mrpf._driver.checking import check


@click.command("check")
@options.config_argument
@options.setting_options()
def command(config: str | None, **flags: Any) -> None:
    """Try the model, the data and the runner before a long run."""
    stdout = sys.stdout
    with filtering():
        for line in check(options.settings_from(config, flags), Terminal()):
            click.echo(f"ok  {line}", stdout)
    click.echo("Ready to run.")
