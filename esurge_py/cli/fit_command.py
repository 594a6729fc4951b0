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
@click.option("--no-hessian", is_flag=True, help="Skip the Hessian, and so the standard errors.")
@common.force
@common.jobs
@common.scheduler
@common.as_json
def command(no_hessian: bool, as_json: bool, **options: Any) -> None:
    """Fit a project's models and write their workbooks.

    PROJECT is a project file, or the folder that holds project.toml. Only the models whose data, definition
    or options have changed since the last run are fitted.
    """
    from esurge_py.api.fitting import fit

    results = fit(**options, hessian=False if no_hessian else None, progress=True)
    if as_json:
        common.echo_json(results.to_dict())
    elif len(results.table):
        click.echo(results)
    if results.reused:
        click.echo(f"Unchanged, so not fitted again (--force does): {', '.join(results.reused)}", err=True)
    common.warn(results.warnings)
    by_message: dict[str, list[str]] = {}
    for name, error in results.failures.items():
        by_message.setdefault(str(error), []).append(f"'{name}'")
    for message, names in by_message.items():
        click.echo(f"Error in model{'s' * (len(names) > 1)} {', '.join(names)}: {message}", err=True)
    for error in results.write_errors:
        click.echo(f"Error: {error}", err=True)
    if results.failures or results.write_errors:
        click.get_current_context().exit(2 if results.bad_input else 1)
