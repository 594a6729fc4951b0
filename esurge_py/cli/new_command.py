"""`esurge new`."""

from typing import Any

import click

from esurge_py.cli import common


@click.command("new", short_help="Start a project from a template or a sample.")
@click.argument("directory", type=common.PATH, metavar="DIR", required=False)
@click.option("--template", metavar="NAME", help="The kind of model; by default cjs.")
@click.option("--states", type=int, metavar="N", help="The template's number of states, not counting the dead.")
@click.option("--data", type=common.PATH, metavar="FILE", help="Your data file, in place of simulated data.")
@click.option(
    "--set", multiple=True, metavar="KEY=VALUE", help="With --data, a key such as data.group_by=sex. Repeatable."
)
@click.option("--sample", metavar="NAME", help="Copy this worked example, in place of a template.")
@click.option("--list", is_flag=True, help="List the templates and samples, and write nothing.")
@common.as_json
def command(as_json: bool, **options: Any) -> None:
    """Start a project in the folder DIR.

    A template is a commented project file with simulated data, ready to fit and then to edit for your own
    study. A sample is a worked example with a README. No file is overwritten.
    """
    from esurge_py.commands.new import new

    common.show(new(**options), as_json)
