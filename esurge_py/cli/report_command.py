"""`esurge report`."""

from typing import Any

import click

from esurge_py.cli import common


@click.command("report")
@common.results
@click.option("--model", multiple=True, metavar="NAME", help="Show this model in detail, not the best 3. Repeatable.")
@click.option("--out", type=common.PATH, metavar="FILE", help="The page; by default report.html among the results.")
@click.option(
    "--plots",
    type=click.Choice(["png", "svg", "pdf"], case_sensitive=False),
    help="Also save each figure, in a folder beside the page.",
)
@common.as_json
def command(as_json: bool, **options: Any) -> None:
    """Write a web page of the results, to read, print or send.

    It is one file that works offline. It has the model table, and for the best models their estimates as plots
    and tables, a diagram of the states, the minima found, warnings, and the definition for a paper's appendix.

    RESULTS is a project, a results folder, or one model's JSON file.
    """
    from esurge_py.commands.report import report

    common.show(report(**options), as_json)
