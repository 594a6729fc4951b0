"""`esurge average`."""

from pathlib import Path
from typing import Any

import click

from esurge_py.cli import common


@click.command("average")
@common.results
@click.argument("selections", nargs=-1)
@click.option(
    "--derive",
    multiple=True,
    metavar="EXPRESSION",
    help='Average an expression of `esurge derive`, such as "mean([phi: t])", or a name under [derived]. Repeatable.',
)
@common.models
@common.criterion
@common.c_hat
@common.out_table("derived", "models")
@common.as_json
def command(as_json: bool, out: Path | None, **options: Any) -> None:
    """Average probabilities over models, by their weights.

    RESULTS is a project or its results folder. Each selection is a step, such as phi, or a step and a GEMACO
    phrase, such as "phi: t.g(2)". With none, and no --derive, every step is averaged. The errors include
    the uncertainty about which model is right.
    """
    from esurge_py.commands.average import average

    common.show_tables(average(**options), as_json, out)
