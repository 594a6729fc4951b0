"""`esurge fit`."""

from typing import Any

import click

from esurge_py.cli import common


@click.command("fit")
@common.project
@common.models
@common.model_list
@common.data
@common.out_folder
@common.starts
@common.seed
@click.option(
    "--max-iterations", type=click.IntRange(0), metavar="N", help="Per start; 0 evaluates at the starting values."
)
@common.no_hessian
@click.option("--xls", is_flag=True, help="Also write each workbook in the older .xls format, as E-SURGE does.")
@click.option("--covariance", is_flag=True, help="With --json, also give the covariance of each model's betas.")
@common.force
@common.jobs
@common.scheduler
@common.as_json
def command(as_json: bool, **options: Any) -> None:
    """Fit a project's models and write their workbooks.

    PROJECT is a project file, or the folder that holds project.toml. Only the models whose data, definition
    or options have changed since the last run are fitted.
    """
    from esurge_py.commands.fit import fit

    results = fit(**options, progress=True)
    common.show(results, as_json)
    if results.reused:
        common.note(f"Unchanged, so not fitted again (--force does): {', '.join(map(repr, results.reused))}")
    if results.errors:
        common.note("\n".join(results.errors))
        click.get_current_context().exit(2 if results.bad_input else 1)
