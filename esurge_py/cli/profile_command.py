"""`esurge profile`."""

from pathlib import Path
from typing import Any

import click

from esurge_py.cli import common


@click.command("profile")
@common.results
@click.argument("parameters", nargs=-1, required=True)
@common.model
@common.c_hat
@common.jobs
@common.scheduler
@common.out_table("profiles")
@common.as_json
def command(as_json: bool, out: Path | None, **options: Any) -> None:
    """Give profile deviances and 95% profile intervals.

    RESULTS is a fitted project or its results folder. Each of the PARAMETERS is a step and a phrase, such as
    "phi: t(6)", or a beta, such as "beta(3)". The intervals hold on the boundary too, and a redundant
    parameter shows as flat.
    """
    from esurge_py.commands.profile import profile

    common.show_tables(profile(**options, progress=True), as_json, out)
