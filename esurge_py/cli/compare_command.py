"""`esurge compare`."""

from pathlib import Path
from typing import Any

import click

from esurge_py.cli import common


@click.command("compare")
@click.argument("results", type=common.PATH, nargs=-1, required=True)
@common.models
@common.criterion
@common.c_hat
@click.option(
    "--test",
    nargs=2,
    multiple=True,
    metavar="SMALLER LARGER",
    help="A likelihood-ratio test of two nested models. Repeatable.",
)
@click.option(
    "--anodev",
    nargs=3,
    multiple=True,
    metavar="CONSTANT COVARIATE TIME",
    help="An analysis of deviance of these three models. Repeatable.",
)
@common.out_table("effects", "terms", "tests", "analysis_of_deviance")
@common.as_json
def command(as_json: bool, out: Path | None, **options: Any) -> None:
    """Rank fitted models, weigh their effects and test them.

    RESULTS is one or more projects, results folders or models' JSON files, all fitted to the same data.
    Nothing is fitted again, whatever the c-hat.
    """
    from esurge_py.commands.compare import compare

    common.show_tables(compare(**options), as_json, out)
