"""`esurge new`."""

from pathlib import Path
from typing import Any

import click

from esurge_py.cli import common


@click.command("new", short_help="Start a project from a template or a sample.")
@click.argument("directory", type=common.PATH, metavar="DIR", required=False)
@click.option("--template", metavar="NAME", help="The kind of model; by default cjs.")
@click.option("--states", type=int, metavar="N", help="The template's number of states, not counting the dead.")
@click.option("--sample", metavar="NAME", help="Copy this worked example, in place of a template.")
@click.option("--list", "listing", is_flag=True, help="List the templates and samples, and write nothing.")
@common.as_json
def command(directory: Path | None, listing: bool, as_json: bool, **options: Any) -> None:
    """Start a project in the folder DIR.

    A template is a commented project file with simulated data, ready to fit and then to edit for your own
    study. A sample is a worked example with a README. No file is overwritten.
    """
    from esurge_py.api.creating import new, starting_points

    if listing:
        common.show(starting_points(), as_json)
    elif directory is None:
        raise click.UsageError("Name a folder for the project, as in: esurge new birds")
    elif as_json:
        common.echo_json(new(directory, **options).to_dict())
    else:
        click.echo(new(directory, **options))
