"""`esurge simulate`."""

from typing import Any

import click

from esurge_py.cli import common
from esurge_py.data.options import FORMATS


@click.command("simulate")
@common.project
@common.from_fit
@click.option("--out", type=common.PATH, metavar="FILE", help="The file to write; its ending chooses the format.")
@click.option("--format", type=click.Choice(FORMATS, case_sensitive=False), help="The format, whatever the ending.")
@common.seed
@click.option("--replicate", type=click.IntRange(1), default=1, metavar="N", help="Write a study's Nth data set.")
@click.option("--force", is_flag=True, help="Replace the file, if it holds data that esurge-py simulated.")
@common.as_json
def command(as_json: bool, **options: Any) -> None:
    """Write a simulated data set.

    The true values and the releases come from the project's [simulate] table. With --from-fit they are
    the estimates of a fitted model, and the releases of the data that it was fitted to.
    """
    from esurge_py.commands.simulate import simulate

    common.show(simulate(**options), as_json)
