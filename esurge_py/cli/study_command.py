"""`esurge study`."""

from typing import Any

import click

from esurge_py.cli import common
from esurge_py.cli.compare_command import criterion
from esurge_py.cli.replicates import from_fit, show_replicated


@click.command("study")
@common.project
@click.option("--replicates", type=click.IntRange(1), metavar="N", help="How many data sets, if not as in [simulate].")
@common.models
@from_fit
@criterion
@common.starts
@click.option("--no-hessian", is_flag=True, help="Skip the Hessian, and so the coverage of intervals.")
@common.seed
@common.out_folder
@common.force
@common.jobs
@common.scheduler
@common.as_json
def command(no_hessian: bool, as_json: bool, **options: Any) -> None:
    """Fit a project's models to many simulated data sets.

    Reports how often each model is selected, importance values, and the bias and coverage of the estimates.
    The truth is the project's [simulate] table. A run that was stopped goes on where it left off.
    """
    from esurge_py.analysis.study import abridged
    from esurge_py.api.studying import study

    output = study(**options, hessian=False if no_hessian else None, progress=True)
    show_replicated(output if as_json else abridged(output), as_json)
