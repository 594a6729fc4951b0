"""`esurge study`."""

from typing import Any

import click

from esurge_py.cli import common


@click.command("study")
@common.project
@click.option("--replicates", type=click.IntRange(1), metavar="N", help="How many data sets, if not as in [simulate].")
@common.models
@common.from_fit
@common.criterion
@common.starts
@common.no_hessian
@common.seed
@common.out_folder
@common.force
@common.jobs
@common.scheduler
@common.as_json
def command(as_json: bool, **options: Any) -> None:
    """Fit a project's models to many simulated data sets.

    Reports how often each model is selected, importance values, and the bias and coverage of the estimates.
    The truth is the project's [simulate] table. A run that was stopped goes on where it left off.
    """
    from esurge_py.commands.study import study

    common.show_tables(study(**options, progress=True), as_json)
