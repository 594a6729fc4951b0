"""`esurge abundance`."""

from pathlib import Path
from typing import Any

import click

from esurge_py.cli import common


@click.command("abundance")
@common.results
@common.model
@click.option("--state", multiple=True, metavar="NAME", help="Count only the animals in this state. Repeatable.")
@common.c_hat
@common.out_table("by_state", "totals")
@common.as_json
def command(as_json: bool, out: Path | None, **options: Any) -> None:
    """Estimate the number of animals, seen or not.

    Gives it by group, occasion and state. Under the conditioning "seen once" it also gives each group's total:
    the closed population, or all the animals that were ever present.

    RESULTS is a project, a results folder, or one model's JSON file.
    """
    from esurge_py.commands.abundance import abundance

    common.show_tables(abundance(**options), as_json, out)
