"""What the commands that simulate share."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from esurge_py.cli import common

if TYPE_CHECKING:
    from esurge_py.analysis.table import Output

from_fit = click.option("--from-fit", metavar="NAME", help="Simulate from this fitted model, not from [simulate].")


def show_replicated(output: "Output", as_json: bool, out: Path | None = None) -> None:
    """The exit status is 1 if a fit failed or a file could not be written."""
    common.show(output, as_json, out)
    if output.values["failed"] or output.values["folder"] is None:
        click.get_current_context().exit(1)
