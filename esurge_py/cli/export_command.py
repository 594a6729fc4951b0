"""`esurge export`."""

from typing import Any

import click

from esurge_py.cli import common


@click.command("export", short_help="Write a model as E-SURGE's input files.")
@common.project
@common.model
@common.model_list
@common.data
@click.option("--results", type=common.PATH, metavar="DIR", help="Where the model's fit is, if `fit` was given --out.")
@click.option("--out", type=common.PATH, metavar="DIR", help="Where to write; by default 'export' beside the project.")
@common.as_json
def command(as_json: bool, **options: Any) -> None:
    """Write one model of PROJECT as the files that E-SURGE loads.

    These are the data, patterns, sentences, shortcuts, covariates, and the estimates as starting values.
    A model that E-SURGE cannot express is refused.
    """
    from esurge_py.commands.export import export

    common.show(export(**options), as_json)
