"""`esurge regress`."""

from pathlib import Path
from typing import Any

import click

from esurge_py.cli import common


@click.command("regress")
@common.results
@click.argument("selection")
@click.option("--covariates", type=common.PATH, metavar="FILE", help="The table of covariates: text, CSV or .xlsx.")
@common.model
@click.option("--use", multiple=True, metavar="COLUMN", help="Only this column of the table. Repeatable.")
@click.option(
    "--scale",
    type=click.Choice(["logit", "probability"], case_sensitive=False),
    default="logit",
    show_default=True,
    help="Regress the logits, or the probabilities themselves.",
)
@click.option("--ridge", type=float, metavar="X", help="Add X to every variance, to keep estimates on the boundary.")
@click.option("--drop-boundary", is_flag=True, help="Leave out the estimates that are at 0 or 1.")
@click.option("--backward", is_flag=True, help="Drop the least significant covariate until all are significant.")
@click.option("--alpha", type=float, default=0.05, show_default=True, metavar="P", help="The level for --backward.")
@common.c_hat
@common.out_table("backward_selection", "estimates", "covariance")
@common.as_json
def command(as_json: bool, out: Path | None, **options: Any) -> None:
    """Regress estimates on covariates, allowing for their covariance.

    RESULTS is a project, a results folder or a model's JSON file. SELECTION is a step, or a step and a GEMACO
    phrase such as "psi: f(1:4)". Without --covariates, the command makes the table for you to add them to.
    """
    from esurge_py.commands.regress import regress

    common.show_tables(regress(**options), as_json, out)
