"""`esurge decode`."""

from pathlib import Path
from typing import Any

import click

from esurge_py.cli import common


def _weights(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> list[tuple[str, float]]:
    try:
        return [(name.strip(), float(value)) for name, value in (text.rsplit("=", 1) for text in texts)]
    except ValueError:
        raise click.BadParameter("Write a state, = and a number, such as breeder=1.5.") from None


@click.command("decode")
@common.results
@common.model
@click.option("--paths", type=int, default=1, metavar="K", help="Also list each record's K likeliest paths.")
@click.option(
    "--weight",
    multiple=True,
    metavar="STATE=X",
    callback=_weights,
    help="Add X to an animal's total for each occasion in this state, such as its number of young. Repeatable.",
)
@common.out_table("probabilities", "numbers", "animals", "histories", "best_paths")
@common.as_json
def command(as_json: bool, out: Path | None, **options: Any) -> None:
    """Infer each animal's state at each occasion.

    Gives each animal's likeliest sequence of states, the probability of each state at each occasion given its
    whole history, and its expected number of occasions in each state; the expected number of animals in each state,
    by occasion and group; and each history's probability and expected count.

    RESULTS is a project, a results folder, or one model's JSON file.
    """
    from esurge_py.commands.decode import decode

    common.show_tables(decode(**options), as_json, out)
