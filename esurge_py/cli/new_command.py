"""`esurge new`."""

from pathlib import Path

import click

from esurge_py.cli import common


@click.command("new")
@click.argument("directory", type=common.PATH, metavar="DIR", required=False)
@click.option("--sample", metavar="NAME", required=False, help="Copy this sample project.")
@click.option("--list", "listing", is_flag=True, help="List the samples.")
def command(directory: Path | None, sample: str | None, listing: bool) -> None:
    """Start a project in the folder DIR, with simulated data that are ready to fit."""
    from esurge_py.api.creating import new, samples

    if listing:
        click.echo("\n".join(f"{name}  {title}" for name, title in samples().items()))
    elif directory is None or sample is None:
        raise click.UsageError("Name a folder and a sample.")
    else:
        click.echo(new(directory, sample=sample))
