from pathlib import Path

import click

from mrpf._api.result import Result
from mrpf._driver.places import fetch_remote


@click.command("report")
@click.argument("folder", metavar="DIR")
@click.option(
    "--format",
    "kind",
    type=click.Choice(["html", "png", "svg"]),
    default="html",
    help="A page, or one picture.  [html]",
)
@click.option("--out", metavar="FILE", help="Its suffix sets the format.  [DIR/report.html]")
@click.option("--state", "states", metavar="NAME", multiple=True, help="Only this. Repeats.")
def command(folder: str, kind: str, out: str | None, states: tuple[str, ...]) -> None:
    """Draw a run as one self-contained page."""
    from mrpf._report.page import write_report

    home = fetch_remote(folder)
    path = Path(out) if out else home / f"report.{kind}"
    write_report(Result(home), path, list(states))
    click.echo(f"report in {path}")
