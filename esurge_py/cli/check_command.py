"""`esurge check`."""

from typing import Any

import click

from esurge_py.cli import common


@click.command("check")
@common.project
@common.models
@common.model_list
@common.data
@click.option("--matrix", is_flag=True, help="Write each step's design matrix as CSV, under 'design' in --out.")
@common.out_folder
@common.as_json
def command(as_json: bool, **options: Any) -> None:
    """List each model's betas and warnings, without fitting.

    PROJECT is a project file, or the folder that holds project.toml.
    """
    from esurge_py.commands.check import check

    common.show(check(**options), as_json)
