"""`esurge bootstrap`."""

from pathlib import Path
from typing import Any

import click

from esurge_py.cli import common


@click.command("bootstrap")
@common.results
@common.model
@click.option(
    "--method",
    type=click.Choice(["parametric", "animals"], case_sensitive=False),
    default="parametric",
    show_default=True,
    help="Simulate from the fit, or resample the animals.",
)
@click.option(
    "--replicates", type=click.IntRange(1), default=1000, show_default=True, metavar="N", help="How many data sets."
)
@common.starts
@common.seed
@common.force
@common.jobs
@common.scheduler
@common.out_table("betas", "random_effects")
@common.as_json
def command(as_json: bool, out: Path | None, **options: Any) -> None:
    """Bootstrap standard errors and intervals for a fitted model.

    RESULTS is a project that has been fitted, or its results folder. Each data set is fitted from the model's
    own estimates. A run that was stopped goes on where it left off.
    """
    from esurge_py.commands.bootstrap import bootstrap

    common.show_tables(bootstrap(**options, progress=True), as_json, out)
