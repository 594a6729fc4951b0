"""`esurge decode`."""

from pathlib import Path

import click

from esurge_py.cli import common


@click.command("decode")
@common.results
@common.model
@common.out_table("probabilities", "numbers")
@common.as_json
def command(results: Path, model: str | None, out: Path | None, as_json: bool) -> None:
    """Infer each animal's state at each occasion.

    Gives each animal's likeliest sequence of states, the probability of each state at each occasion given its
    whole history, and the expected number of animals in each state, by occasion and group.

    RESULTS is a project, a results folder, or one model's JSON file.
    """
    from esurge_py.commands.decode import decode

    common.show_tables(decode(results, model=model), as_json, out)
