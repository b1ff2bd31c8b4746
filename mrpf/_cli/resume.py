from typing import Any

import click

from mrpf._api.functions import resume
from mrpf._cli import options


@click.command("resume")
@click.argument("folder", metavar="DIR")
@click.option("--data", metavar="FILE", help="The run's rows, followed by new ones.")
@options.setting_options("workers", "hadoop", "emr")
@options.quiet_option
def command(folder: str, **given: Any) -> None:
    """Finish an interrupted run, or carry one on over new rows."""
    click.echo(resume(folder, **given))
    click.echo(f"results in {folder}")
