"""`esurge import`."""

from typing import Any

import click

from esurge_py.cli import common


@click.command("import", short_help="Make a project from E-SURGE's files.")
@click.argument("file", type=common.PATH)
@click.option("--data", type=common.PATH, metavar="FILE", help="The encounter histories, if they have moved.")
@click.option(
    "--out", type=common.PATH, metavar="DIR", help="The project's folder; by default NAME-project beside FILE."
)
@common.as_json
def command(as_json: bool, **options: Any) -> None:
    """Make a project from FILE: E-SURGE's .xls, .out, .def, .pat or .mod, or our own .xlsx or .out.

    A .mod file brings all the models of its session. Estimates become starting values, and the deviance at
    them is shown beside the one in FILE. No file is overwritten.
    """
    from esurge_py.commands.import_esurge import import_esurge

    common.show(import_esurge(**options), as_json)
