"""--dry-run, for each command that has it."""

from collections.abc import Callable

import click

from mrpf._base.errors import InputError
from mrpf._base.terminal import Terminal
from mrpf._driver.loop.state import State

dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Print the requests that EMR would be sent."
)


def print_requests(
    runner: str, fresh: Callable[[], State], terminal: Terminal, instead: str = "check"
) -> None:
    if runner != "emr":
        raise InputError(f"--dry-run is for --runner emr. For the others, use mrpf {instead}.")
    from mrpf._driver.loop.dry_run import describe_requests

    click.echo(describe_requests(fresh(), terminal))
